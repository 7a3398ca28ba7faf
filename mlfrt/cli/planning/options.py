"""The flags that every plan reads."""

from argparse import Namespace
from typing import Any

from mlfrt.errors import InputError
from mlfrt.planning.sizing import REPLICATIONS


def refuse(options: Namespace, flags: tuple[str, ...], reason: str) -> None:
    if given := [flag for flag in flags if getattr(options, flag) is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} {reason}.")


def question(options: Namespace) -> dict[str, Any]:
    shared = ("effect", "units", "power", "alpha", "arms", "shares", "sizes", "seed")
    return {name: getattr(options, name) for name in shared} | {"replications": options.replications or REPLICATIONS}
