"""The flags of mlfrt power."""

import re
from argparse import ArgumentTypeError

from mlfrt.cli.flags.shared import Command, add_columns, add_json, positive, words


def number(text: str) -> float:
    """3% is 0.03."""
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ArgumentTypeError(f"must be a number such as 0.03 or 3%, not {text!r}") from None


def declare(command: Command) -> None:
    purpose = "Plan how many units a change needs, or what so many units can show."
    power = command("power", "planning.command:power", purpose)
    power._negative_number_matcher = re.compile(r"-\.?\d")  # or argparse takes -2% for a flag
    power.add_argument("pilot", metavar="PILOT", nargs="?", help="a table or an experiment file; it need have no arms")
    power.add_argument(
        "--effect",
        metavar="SIZE",
        help="the change to plan for: 10%% (relative) or 0.5 (absolute); default: the goal's mde, or the pilot's own",
    )
    power.add_argument(
        "--units", type=positive, metavar="N", help="in all arms: find the least effect, or with --effect the power"
    )
    power.add_argument("--power", type=number, default=0.8, help="the wanted chance of shipping (default: 0.8)")
    power.add_argument("--alpha", type=number, help="the review's level (default: the pilot's, or 0.05)")
    power.add_argument("--arms", type=positive, metavar="N", help="with the control (default: the pilot's, or 2)")
    power.add_argument(
        "--shares",
        type=lambda text: [number(word) for word in words(text)],
        metavar="A,B,...",
        help="the arms' relative sizes, the control first",
    )
    power.add_argument(
        "--guardrail",
        metavar="COL|NAME=RATE|NAME=MEAN,SD",
        action="append",
        help="an outcome that must not be harmed: a table's column, or its level if there is no pilot; may be repeated",
    )
    power.add_argument("--margin", metavar="[NAME=]SIZE", action="append", help="the harm that a guardrail can bear")
    power.add_argument(
        "--lower-is-better",
        metavar="NAME",
        action="append",
        nargs="?",
        const="",
        help="a fall in this outcome is good; with no name, in every outcome",
    )
    add_json(power)

    stated = power.add_argument_group("without a pilot")
    level = stated.add_mutually_exclusive_group()
    level.add_argument("--baseline", type=number, metavar="RATE", help="the base rate of a 0/1 outcome")
    level.add_argument("--mean", type=float, help="the mean of any other outcome")
    stated.add_argument("--sd", type=float, help="its standard deviation among units")
    stated.add_argument("--cluster-size", type=positive, metavar="N", help="units in each cluster that is assigned")
    stated.add_argument("--icc", type=number, help="the correlation between two units of one cluster")

    table = power.add_argument_group("with a pilot")
    add_columns(table)
    table.add_argument("--goal", metavar="COL", action="append", help="may be repeated; the first is planned for")
    table.add_argument("--block", metavar="COL", help="treatment is assigned within these blocks")
    table.add_argument("--cluster", metavar="COL", help="these clusters are assigned whole")
    table.add_argument("--arm", metavar="LABEL", help="plan for only this arm and the control")
    table.add_argument("--start", metavar="DATE|latest", help="plan from past events, as if it had begun then")
    table.add_argument("--duration", metavar="SPAN", help="of that notional experiment (default: the file's, or 14d)")

    simulation = power.add_argument_group("the simulation")
    simulation.add_argument(
        "--sizes",
        type=lambda text: [positive(word) for word in words(text)],
        metavar="N,N,...",
        help="default: the planned size",
    )
    simulation.add_argument(
        "--replications", type=positive, metavar="N", help="for each size (default: 400; 100 for a pilot's own effect)"
    )
    simulation.add_argument("--seed", type=int, default=0, metavar="N")

    bound = power.add_argument_group("the paper's bound for the refitted test")
    bound.add_argument("--gain", type=float, metavar="L", help="CV(M0) - CV(M1), if there is no pilot")
    bound.add_argument("--loss-bound", type=float, metavar="M0", help="the larger of the two losses")
    bound.add_argument("--folds", type=positive, default=10, metavar="K", help="default: 10")
