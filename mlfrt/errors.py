"""Errors with a message for the user. The command line prints them without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib.util import find_spec
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the place and the remedy."""


class UntestableError(InputError):
    """This one hypothesis cannot be tested on this experiment. A review says so and goes on."""


class UnavailableError(RuntimeError):
    """A store, database or server failed. Trying again may help."""


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists the known ones."""
    names = {str(candidate).casefold(): str(candidate) for candidate in known}
    if nearest := get_close_matches(str(name).casefold(), names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = ", ".join(repr(candidate) for candidate in list(names.values())[:12])
    return f"Choose from {listed}{', ...' if len(names) > 12 else '.'}"


@contextmanager
def concerning(place: str) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def require_whole(name: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")


def require_share(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise InputError(f"{name} must be between 0 and 1, not {value}.")


def require_extra(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"{purpose} needs the optional package {module}. Install mlfrt with its [{extra}] extra.")
