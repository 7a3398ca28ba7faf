"""The flags of mlfrt units."""

from mlfrt.cli.flags.shared import Command, add_store


def declare(command: Command) -> None:
    units = command("units", "exporting:units", "Write out the table that a review works on: one row for each unit.")
    units.add_argument("experiment", metavar="EXPERIMENT.yaml")
    units.add_argument("--output", "-o", metavar="FILE", required=True, help="a new .parquet or .csv file")
    units.add_argument("--as-of", metavar="TIME", help="the data is complete up to here")
    add_store(units)  # it may hold the experiment's close
