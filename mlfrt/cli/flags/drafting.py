"""The flags of mlfrt init."""

from mlfrt.cli.flags.shared import Command, add_columns


def declare(command: Command) -> None:
    init = command(
        "init", "drafting:init", "Draft an experiment file for a table of units, a log or a table of totals."
    )
    init.add_argument("table", metavar="TABLE")
    init.add_argument("--output", "-o", metavar="FILE", help="default: the table's name with .yaml; '-' prints it")
    add_columns(init, covariates=False)
