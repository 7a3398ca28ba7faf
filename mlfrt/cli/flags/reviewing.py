"""The flags of mlfrt demo and review."""

from mlfrt.cli.flags.shared import Command, add_columns, add_running, positive, words


def declare(command: Command) -> None:
    add_running(command("demo", "nightly:demo", "Review the bundled examples."))

    review = command("review", "reviewing:review", "Review one experiment.")
    review.add_argument("source", metavar="EXPERIMENT.yaml|TABLE")
    review.add_argument(
        "--tests", type=words, help="of global,balance,heterogeneity,spillover (default: all that apply)"
    )
    review.add_argument(
        "--statistic", metavar="NAME", help="fast (default), forest, lightgbm, linear, mean_difference, ..."
    )
    review.add_argument("--draws", type=positive, metavar="N", help="default: 999, or more for a large family of tests")
    review.add_argument("--seed", type=int, metavar="N")
    review.add_argument("--as-of", metavar="TIME", help="the data is complete up to here; it also stands for the clock")
    add_running(review)
    table = review.add_argument_group("for a table with no experiment file")
    add_columns(table)
    table.add_argument("--unit", metavar="COL", help="the column of ids")
    table.add_argument("--block", metavar="COL", help="treatment was assigned within these blocks or pairs")
    table.add_argument("--cluster", metavar="COL", help="these clusters were assigned whole")
    table.add_argument(
        "--probability", metavar="P", help="each unit had this chance of treatment: a number or a column"
    )
    table.add_argument("--edges", metavar="TABLE", help="ties between units, in columns source and target")
    table.add_argument("--id", help="the experiment's name (default: the table's)")
