"""
python -m benchmarks.looks: the cost of a look at 1,000,000 simulated units beside that of a closing review, in CPU
time from the files to the stored report. It rewrites its table in docs/looks.md.
"""

import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mlfrt
from benchmarks import publishing
from benchmarks.logs import write_logs
from benchmarks.speed import Figure
from benchmarks.workloads import write_table
from mlfrt.store.logbook import logbook_file

_UNITS, _FEWER = 1_000_000, 60_000
_RUN = {"id": "cost", "starts_at": "2026-03-01", "closes_at": "2026-03-15"}
_LAST_NIGHT = "2026-03-14T23:59"  # so that the look has every unit


def _table(folder: Path, n_units: int) -> dict[str, Any]:
    """Nothing has an effect, which is when a closing review costs least."""
    keys = json.loads(write_table(folder, n_units, 3).read_text())
    outcomes = [{"name": "y1", "role": "goal"}, {"name": "y2", "role": "guardrail", "margin": 0.1}]
    return keys | {"data": str(folder / "units"), "outcomes": outcomes}


def _logs(folder: Path, n_units: int) -> dict[str, Any]:
    write_logs(folder, n_units)
    return {
        "data": str(folder / "exposures.parquet"),
        "unit": "user_id",
        "time": "exposed_at",
        "treatment": "variant",
        "design": "bernoulli",
        "events": {"orders": {"data": str(folder / "orders"), "time": "ordered_at"}},
        "outcomes": [{"name": "revenue", "events": "orders", "column": "amount", "role": "goal"}],
    }


def _costs(write: Callable[[Path, int], dict[str, Any]], n_units: int) -> dict[str, float]:
    with TemporaryDirectory() as scratch:
        keys, store = write(Path(scratch), n_units) | _RUN, Path(scratch, "store")

        def cpu(where: Path, as_of: str, looks: str | None) -> float:
            started = time.process_time()
            mlfrt.review(keys, store=where, as_of=as_of, looks=looks)
            return time.process_time() - started

        return {
            "look": cpu(store, _LAST_NIGHT, "nightly"),
            "bytes": (store / logbook_file(_RUN["id"])).stat().st_size,
            "closing": cpu(store, _RUN["closes_at"], "nightly"),
            "plain": cpu(Path(scratch, "plain"), _RUN["closes_at"], None),
        }


def figures() -> Iterator[Figure]:
    for name, write in (("a table", _table), ("logs of 20 events a unit", _logs)):
        fewer, costs = _costs(write, _FEWER), _costs(write, _UNITS)  # the first also loads libraries and kernels
        yield Figure(f"A look at {_UNITS:,} units, from {name}", costs["look"], "CPU s")
        yield Figure("Over its closing review", costs["look"] / costs["closing"], "times", at_most=1)
        yield Figure("Over a closing review without `looks`", costs["look"] / costs["plain"], "times")
        yield Figure(f"Its record, over that of {_FEWER:,} units", costs["bytes"] / fewer["bytes"], "times")


if __name__ == "__main__":
    print(table := publishing.speed_table(list(figures())))
    publishing.rewrite("looks.md", "cost", table)
