"""mlfrt units."""

import sys
from argparse import Namespace
from pathlib import Path

from mlfrt.cli.main import DONE
from mlfrt.experiment.loading import load_experiment
from mlfrt.logs.exporting import check_destination, table_of, write_table
from mlfrt.report.escaping import printable
from mlfrt.reviews.loading import build_from_logs
from mlfrt.reviews.storing import Store


def units(options: Namespace) -> int:
    experiment, path = load_experiment(options.experiment, {"as_of": options.as_of}), Path(options.output)
    check_destination(path)  # a mistake here should not wait for the build
    built = build_from_logs(experiment, Store(options.store).files) if experiment.from_logs else None
    table = table_of(experiment, built)
    write_table(table, path)
    for note in built.notes if built else ():
        if note.kind != "info":
            print(printable(note.message), file=sys.stderr)
    print(f"Wrote {len(table):,} units and {table.shape[1]:,} columns to {path}.")
    return DONE
