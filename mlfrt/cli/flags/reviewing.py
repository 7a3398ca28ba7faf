"""The flags of mlfrt demo and review."""

from typing import Any

from mlfrt.cli.flags.shared import Command, add_columns, add_running, positive, words


def declare(command: Command) -> None:
    add_running(command("demo", "nightly:demo", "Review the bundled examples, and replay a harmful one."))

    review = command("review", "reviewing:review", "Review one experiment.")
    review.add_argument("source", metavar="EXPERIMENT.yaml|TABLE")
    review.add_argument(
        "--tests", type=words, help="such as global,balance,heterogeneity,spillover (default: all that apply)"
    )
    review.add_argument(
        "--statistic", metavar="NAME", help="fast (default), forest, lightgbm, linear, mean_difference, ..."
    )
    review.add_argument("--draws", type=positive, metavar="N", help="default: 999, or more for a large family of tests")
    review.add_argument("--seed", type=int, metavar="N")
    review.add_argument("--as-of", metavar="TIME", help="the data is complete up to here; it also stands for the clock")
    review.add_argument(
        "--alternative", metavar="SIDE", help="two_sided (default), greater or less; for the signed statistics"
    )
    add_running(review)
    table = review.add_argument_group("for a table with no experiment file")
    add_columns(table)
    table.add_argument("--unit", metavar="COL", help="the column of ids")
    table.add_argument(
        "--block",
        metavar="COL",
        action="append",
        help="treatment was assigned within these blocks or pairs; may be repeated",
    )
    table.add_argument(
        "--cluster", metavar="COL", action="append", help="these clusters were assigned whole; may be repeated"
    )
    table.add_argument(
        "--probability", metavar="P", help="each unit had this chance of treatment: a number or a column"
    )
    table.add_argument("--edges", metavar="TABLE", help="ties between units, in columns source and target")
    _add_roles(table)
    table.add_argument("--id", help="the experiment's name (default: the table's)")


def _add_roles(table: Any) -> None:
    repeated = {
        "--goal": ("COL", "an outcome that the change is meant to improve; with one, the review ends in a decision"),
        "--mde": ("[COL=]SIZE", "the least gain in a goal that is worth having: 2%% (relative) or 0.5 (absolute)"),
        "--guardrail": ("COL", "an outcome that the change must not harm"),
        "--margin": ("[COL=]SIZE", "the greatest harm to a guardrail that can be borne: 1%% or 0.5"),
        "--cost": ("[COL=]SIZE", "what treating one unit costs, in the outcome's units, for the rule of who to treat"),
        "--segment": ("COL", "estimate the effect in each of this column's slices"),
    }
    for flag, (metavar, purpose) in repeated.items():
        table.add_argument(flag, metavar=metavar, action="append", help=f"{purpose}; may be repeated")
    table.add_argument(
        "--lower-is-better",
        metavar="COL",
        action="append",
        nargs="?",
        const="",
        help="a fall in this outcome is good; with no name, in every outcome",
    )
