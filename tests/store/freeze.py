"""
Stores simulated reviews that together fill every table, to be kept as a release's sample of its format.

    python -m tests.store.freeze tests/store/format-2

Run it once, from the top of the checkout, when the format is final. The folder must never be written again.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mlfrt
from mlfrt.records.review import SCHEMAS
from mlfrt.store.closes import record_close
from tests.experiments import write_experiment

START = pd.Timestamp("2026-03-01")
SPEND = {"name": "spend", "events": "orders", "column": "amount", "role": "goal"}


def write_logs(folder, n=600):
    """The change helps the young, harms the old, and spills over within homes."""
    random = np.random.default_rng(0)
    treated, age = random.integers(2, size=n), random.integers(18, 70, n)
    units = pd.DataFrame({"id": np.arange(n), "variant": np.where(treated, "B", "A"), "age": age})
    units = units.assign(home=units["id"] // 4, region=random.choice(["north", "south"], n))
    units["at"] = START + pd.to_timedelta(random.integers(10 * 24, size=n), "h")
    neighbours = pd.Series(treated).groupby(units["home"]).transform("mean")
    amount = 20 + treated * np.where(age < 45, 6, -4) + neighbours + random.normal(size=n)
    orders = pd.DataFrame({"id": units["id"], "at": units["at"] + pd.Timedelta("1h"), "amount": amount.round(2)})
    orders.to_csv(folder / "orders.csv", index=False)
    keys = {
        "table": units,
        "time": "at",
        "starts_at": "2026-03-01",
        "closes_at": "2026-03-15",
        "design": {"kind": "bernoulli", "probability": 0.5},
        "events": {"orders": {"data": "orders.csv", "time": "at"}},
        "history": False,
        "outcomes": [SPEND | {"window": "1d"}],
    }
    return (
        write_experiment(folder, "everything", segments=["region"], network={"cluster": "home"}, **keys),
        write_experiment(folder, "watched", looks="nightly", **keys | {"outcomes": [SPEND]}),
    )


def freeze(location):
    """Returns the names of the tables that stayed empty."""
    store = mlfrt.Store(location)
    with tempfile.TemporaryDirectory(prefix="experiments-") as scratch:
        everything, watched = write_logs(Path(scratch))
        record_close(store.files, "everything")
        for seed in (0, 1):  # the second is a revision
            mlfrt.review(everything, store=location, as_of="2026-03-20", seed=seed)
        for night in ("2026-03-05", "2026-03-08"):
            mlfrt.review(watched, store=location, as_of=night)
    for leftover in (".lock", "catalogue.arrow"):  # a cache is no part of the format
        Path(location, leftover).unlink()
    shutil.rmtree(Path(location, "locks"), ignore_errors=True)
    return [name for name in SCHEMAS if store.table(name).empty]


if __name__ == "__main__":
    if Path(sys.argv[1]).exists():
        sys.exit(f"{sys.argv[1]} exists, and a frozen store is never written again.")
    if empty := freeze(sys.argv[1]):
        sys.exit(f"These tables are empty: {', '.join(empty)}. Extend the sample, remove the folder and run it again.")
