"""Flags that several commands take."""

import os
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import Any

from mlfrt.locations import DEFAULT_STORE

Command = Callable[[str, str, str], ArgumentParser]  # from its name, "module:function" and purpose


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def add_store(parser: ArgumentParser, default: str | None = DEFAULT_STORE) -> None:
    described = default or "that of the last `mlfrt serve`"
    default = os.environ.get("MLFRT_STORE") or default
    parser.add_argument("--store", metavar="DIR_OR_URL", default=default, help=f"default: $MLFRT_STORE, or {described}")


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")


def add_running(parser: ArgumentParser, *, direct: bool = True) -> None:
    add_store(parser)
    parser.add_argument("--workers", type=positive, metavar="N", help="default: one for each core")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--dask", metavar="ADDRESS", help="run on Dask: 'local' or a scheduler (default: $MLFRT_DASK)")
    if direct:
        where.add_argument("--direct", action="store_true", help="run the same steps without Prefect")
        add_json(parser)


def add_timeout(parser: ArgumentParser) -> None:
    purpose = "for each experiment that has no `timeout` of its own (default: 3600)"
    parser.add_argument("--timeout", type=_seconds, metavar="SECONDS", help=purpose)


def _seconds(text: str) -> float:
    from mlfrt.operations.deadlines import seconds_in

    try:
        return seconds_in(text)
    except ValueError:
        raise ArgumentTypeError(f"must be a number of seconds, at least 1, or like 30m, not {text!r}") from None


def add_notify(parser: ArgumentParser) -> None:
    parser.add_argument("--notify", metavar="BLOCK", help="a Prefect notification block, as type/name")


def add_columns(parser: Any, *, covariates: bool = True) -> None:
    parser.add_argument("--treatment", metavar="COL", help="the column of arms")
    parser.add_argument("--control", metavar="LABEL", help="needed unless it is 0, false or control")
    parser.add_argument("--outcome", metavar="COL", action="append", help="may be repeated")
    if covariates:
        parser.add_argument(
            "--covariate", metavar="COL", action="append", help="measured before treatment; may be repeated"
        )
