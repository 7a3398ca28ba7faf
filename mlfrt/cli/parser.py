"""Commands and flags. A command's `run` is "module:function" within mlfrt.cli."""

import os
from argparse import ArgumentParser, ArgumentTypeError
from typing import Any

from mlfrt import __version__
from mlfrt.locations import DEFAULT_STORE


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _store(parser: ArgumentParser, default: str | None = DEFAULT_STORE) -> None:
    described = default or "that of the last `mlfrt serve`"
    default = os.environ.get("MLFRT_STORE") or default
    parser.add_argument("--store", metavar="DIR_OR_URL", default=default, help=f"default: $MLFRT_STORE, or {described}")


def _json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")


def _running(parser: ArgumentParser, *, direct: bool = True) -> None:
    _store(parser)
    parser.add_argument("--workers", type=_positive, metavar="N", help="default: one for each core")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--dask", metavar="ADDRESS", help="score on Dask: 'local' or a scheduler (default: $MLFRT_DASK)")
    if direct:
        where.add_argument("--direct", action="store_true", help="run the same steps without Prefect")
        _json(parser)


def _notify(parser: ArgumentParser) -> None:
    parser.add_argument("--notify", metavar="BLOCK", help="a Prefect notification block, as type/name")


def _columns(parser: Any, *, covariates: bool = True) -> None:
    parser.add_argument("--treatment", metavar="COL", help="the column of arms")
    parser.add_argument("--control", metavar="LABEL", help="needed unless it is 0, false or control")
    parser.add_argument("--outcome", metavar="COL", action="append", help="may be repeated")
    if covariates:
        parser.add_argument(
            "--covariate", metavar="COL", action="append", help="measured before treatment; may be repeated"
        )


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="mlfrt", description="Review a finished A/B experiment with ML-assisted randomization tests."
    )
    parser.add_argument("--version", action="version", version=f"mlfrt {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: str, purpose: str) -> ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    _running(command("demo", "reviewing:demo", "Review the bundled examples."))

    review = command("review", "reviewing:review", "Review one experiment.")
    review.add_argument("source", metavar="EXPERIMENT.yaml|TABLE")
    review.add_argument(
        "--tests", type=_words, help="of global,balance,heterogeneity,spillover (default: all that apply)"
    )
    review.add_argument(
        "--statistic", metavar="NAME", help="fast (default), forest, lightgbm, linear, mean_difference, ..."
    )
    review.add_argument(
        "--draws", type=_positive, metavar="N", help="default: 999, or more for a large family of tests"
    )
    review.add_argument("--seed", type=int, metavar="N")
    _running(review)
    table = review.add_argument_group("for a table with no experiment file")
    _columns(table)
    table.add_argument("--unit", metavar="COL", help="the column of ids")
    table.add_argument("--block", metavar="COL", help="treatment was assigned within these blocks or pairs")
    table.add_argument("--cluster", metavar="COL", help="these clusters were assigned whole")
    table.add_argument(
        "--probability", metavar="P", help="each unit had this chance of treatment: a number or a column"
    )
    table.add_argument("--edges", metavar="TABLE", help="ties between units, in columns source and target")
    table.add_argument("--id", help="the experiment's name (default: the table's)")

    init = command("init", "drafting:init", "Draft an experiment file for a table.")
    init.add_argument("table", metavar="TABLE")
    init.add_argument("--output", "-o", metavar="FILE", help="default: the table's name with .yaml; '-' prints it")
    _columns(init, covariates=False)

    nightly = command("nightly", "reviewing:nightly", "Review what has changed in a folder of experiment files.")
    nightly.add_argument("directory", metavar="DIR")
    _running(nightly)
    _notify(nightly)

    serve = command("serve", "serving:serve", "Run the Prefect server and UI, nightly reviews and reviews on close.")
    serve.add_argument("directory", metavar="DIR")
    when = serve.add_mutually_exclusive_group()
    when.add_argument("--time", metavar="HH:MM", default="02:00", help="of the nightly run (default: 02:00)")
    when.add_argument("--cron", metavar="EXPRESSION", help="instead of a time")
    serve.add_argument("--timezone", metavar="ZONE", default="UTC", help="such as Europe/Berlin (default: UTC)")
    serve.add_argument("--host", default="127.0.0.1", help="beyond loopback needs PREFECT_SERVER_API_AUTH_STRING")
    serve.add_argument("--port", type=int, default=4200, help="default: 4200")
    _running(serve, direct=False)
    _notify(serve)

    close = command("close", "serving:close", "Record that an experiment has closed, and trigger its review.")
    close.add_argument("id", metavar="ID")
    close.add_argument("--dir", dest="directory", metavar="DIR", help="the experiment files, to check the id against")
    _store(close, None)

    show = command("show", "showing:show", "List stored reviews, or reopen one.")
    show.add_argument("id", metavar="ID", nargs="?", help="an experiment, for its latest review, or a review")
    show.add_argument("--open", action="store_true", help="open the page in a browser")
    _store(show)
    _json(show)

    power = command("power", "planning:power", "Plan a sample size, from given values or from a pilot.")
    power.add_argument("pilot", metavar="PILOT", nargs="?", help="a table or an experiment file")
    power.add_argument("--gain", type=float, metavar="L", help="CV(M0) - CV(M1), if there is no pilot")
    power.add_argument("--loss-bound", type=float, metavar="M0", help="the larger of the two losses")
    power.add_argument("--folds", type=_positive, default=10, metavar="K", help="default: 10")
    power.add_argument("--power", type=float, default=0.8, help="the target (default: 0.8)")
    _columns(power)
    power.add_argument("--arm", metavar="LABEL", help="if the pilot has several")
    power.add_argument("--effect", type=float, help="simulate this constant effect and not the pilot's")
    power.add_argument(
        "--sizes",
        type=lambda text: [_positive(word) for word in _words(text)],
        metavar="N,N,...",
        help="default: search",
    )
    power.add_argument("--replications", type=_positive, default=100, metavar="N", help="for each size (default: 100)")
    power.add_argument("--seed", type=int, default=0, metavar="N")
    _json(power)
    return parser
