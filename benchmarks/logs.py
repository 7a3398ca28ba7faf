"""
Building and reviewing 5,000,000 units from 100,000,000 simulated events, beside a query written by hand.

Each is measured in a process of its own (Linux). `python -m benchmarks.logs WAY FOLDER` is that process.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

import mlfrt
from benchmarks.speed import Figure
from mlfrt.experiment.loading import load_experiment
from mlfrt.logs.building import build_units

_UNITS, _EVENTS_A_UNIT, _FILES = 5_000_000, 20, 20
_STARTS = np.datetime64("2026-03-01", "us")
_DAY = 86_400 * 10**6

# The same table, as an analyst would write it: on DuckDB's own reader and settings, with no ledger and no checks.
_BY_HAND = """
WITH units AS (
  SELECT user_id, min(exposed_at) AS entry, arg_min(variant, exposed_at) AS variant FROM read_parquet($exposures)
  WHERE exposed_at >= '2026-03-01' AND exposed_at < '2026-03-15' GROUP BY user_id
), totals AS (
  SELECT user_id,
    sum(CASE WHEN ordered_at >= entry AND ordered_at < entry + INTERVAL 7 DAY THEN amount END) AS revenue,
    {history},
    min(CASE WHEN ordered_at < entry THEN epoch(entry) - epoch(ordered_at) END) / 86400 AS days_since_last
  FROM read_parquet($orders) JOIN units USING (user_id) WHERE ordered_at < '2026-03-22' GROUP BY user_id
)
SELECT user_id, variant, entry AS exposed_at, coalesce(COLUMNS('revenue|events'), 0),
  days_since_last AS orders_days_since_last, days_since_last IS NULL AS orders_no_history
FROM units LEFT JOIN totals USING (user_id)
"""
_HISTORY = "{aggregate}(CASE WHEN ordered_at < entry AND ordered_at >= entry - INTERVAL {days} DAY THEN amount END)"


def write_logs(folder: Path, n_units: int) -> None:
    """Each file of orders covers a stretch of time, and holds its customers in no order."""
    rng = np.random.default_rng(0)
    ids, entries = rng.permutation(4 * n_units)[:n_units], rng.integers(14 * _DAY, size=n_units)
    seen = np.concatenate([np.arange(n_units), rng.integers(n_units, size=n_units)])
    delays = np.concatenate([np.zeros(n_units, int), rng.integers(3 * _DAY, size=n_units)])
    variants = pd.Categorical.from_codes(rng.integers(2, size=n_units)[seen], ["control", "new"])
    exposures = {"user_id": ids[seen], "exposed_at": _STARTS + entries[seen] + delays, "variant": variants}
    pd.DataFrame(exposures).sort_values("exposed_at").to_parquet(folder / "exposures.parquet", index=False)
    (folder / "orders").mkdir()
    edges = np.linspace(-90 * _DAY, 21 * _DAY, _FILES + 1).astype(int)
    size = n_units * _EVENTS_A_UNIT // _FILES
    for part in range(_FILES):
        buyers = (n_units * rng.random(size) ** 2).astype(int)  # a few order far more often than the rest
        times = _STARTS + np.sort(rng.integers(edges[part], edges[part + 1], size))
        orders = {"user_id": ids[buyers], "ordered_at": times, "amount": rng.lognormal(3, 0.7, size).round(2)}
        pd.DataFrame(orders).to_parquet(folder / "orders" / f"{part:02}.parquet", index=False)


def _settings(folder: Path) -> dict[str, object]:
    return {
        "id": "logs",
        "data": str(folder / "exposures.parquet"),
        "unit": "user_id",
        "time": "exposed_at",
        "starts_at": "2026-03-01",
        "closes_at": "2026-03-15",
        "as_of": "2026-03-22",
        "treatment": "variant",
        "design": {"kind": "bernoulli", "probability": 0.5},
        "events": {"orders": {"data": str(folder / "orders"), "time": "ordered_at"}},
        "outcomes": [{"name": "revenue", "events": "orders", "column": "amount", "window": "7d"}],
    }


def _by_hand(folder: Path) -> pd.DataFrame:
    history = ", ".join(
        f"{_HISTORY.format(aggregate=aggregate, days=days)} AS {name}_{days}d_before"
        for name, aggregate in (("revenue", "sum"), ("orders_events", "count"))
        for days in (7, 28, 90)
    )
    paths = {"exposures": str(folder / "exposures.parquet"), "orders": str(folder / "orders" / "*.parquet")}
    return pa.table(duckdb.sql(_BY_HAND.format(history=history), params=paths)).to_pandas()


def _run(way: str, folder: Path) -> dict[str, object]:
    wall, cpu = time.perf_counter(), time.process_time()
    if way == "review":
        table = mlfrt.review(_settings(folder), store=folder / "store").runs
    else:
        table = _by_hand(folder) if way == "hand" else build_units(load_experiment(_settings(folder))).table
    times = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    totals = {name: float(column.sum()) for name, column in table.select_dtypes(["number", "bool"]).items()}
    # Unlike getrusage's, this peak does not start from the parent's.
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return times | {"gb": int(peak.split()[1]) * 1024e-9, "totals": totals}


def figures(*, quick: bool) -> Iterator[Figure]:
    """Quick mode has a hundredth of the rows."""
    n_units = _UNITS // (100 if quick else 1)
    with TemporaryDirectory(prefix="mlfrt-benchmark-") as folder:
        write_logs(Path(folder), n_units)
        hand, built, reviewed = (
            json.loads(subprocess.check_output([sys.executable, "-m", __spec__.name, way, folder]))
            for way in ("hand", "build", "review")
        )
    pd.testing.assert_series_equal(pd.Series(hand["totals"]), pd.Series(built["totals"]), check_like=True, rtol=1e-9)
    size = f"{n_units:,} units from {n_units * _EVENTS_A_UNIT:,} events"
    yield Figure(f"A DuckDB query written by hand, {size}", hand["cpu"], "CPU s")
    yield Figure("Its peak memory", hand["gb"], "GB")
    yield Figure("Building the same table, over that query", built["cpu"] / hand["cpu"], "times", at_most=2)
    yield Figure("Its peak memory", built["gb"], "GB")
    yield Figure("The whole direct review", reviewed["cpu"], "CPU s")
    yield Figure("Its peak memory", reviewed["gb"], "GB", at_most=4)


if __name__ == "__main__":
    print(json.dumps(_run(sys.argv[1], Path(sys.argv[2]))))
