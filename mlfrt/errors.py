"""Errors that are the user's to fix. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the place and the remedy."""


class UntestableError(InputError):
    """This one hypothesis cannot be tested on this experiment. A review says so and goes on."""


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists the known ones."""
    names = {str(candidate).casefold(): str(candidate) for candidate in known}
    if nearest := get_close_matches(str(name).casefold(), names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = ", ".join(repr(candidate) for candidate in list(names.values())[:12])
    return f"Choose from {listed}{', ...' if len(names) > 12 else '.'}"
