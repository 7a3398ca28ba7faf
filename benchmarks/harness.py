"""Runs a study's cells, and saves every few replications so that a stopped study resumes."""

import json
import multiprocessing
import re
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from scipy.stats import binomtest

ALPHA = 0.05
CACHE = Path(__file__).parent / ".cache"
PUBLISHED = Path(__file__).parent / "published"
_NAMING = ["study", "setup", "method"]
_SAVED_TOGETHER = 10
_QUICK_REPLICATIONS = 4


@dataclass(frozen=True)
class Cell:
    """`run` takes a seed and says whether the event counted (a rejection, a miss) happened, or None for no trial."""

    study: str
    setup: str
    method: str
    replications: int
    run: Callable[[int], bool | None]

    @property
    def name(self) -> str:
        return f"{self.study} / {self.setup} / {self.method}"

    def seed(self, replication: int) -> int:
        """Every method of a set-up sees the same data sets."""
        return zlib.crc32(f"{self.study} / {self.setup}".encode()) * 100_000 + replication


def _replicate(cell: Cell, start: int, stop: int, fresh: bool) -> list[bool | None]:
    path = CACHE / re.sub(r"[^\w.=]+", "-", cell.name) / f"{start}-{stop}.json"
    if fresh or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        events = [cell.run(cell.seed(replication)) for replication in range(start, stop)]
        path.with_suffix(".part").write_text(json.dumps([None if event is None else bool(event) for event in events]))
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def run_cells(cells: Sequence[Cell], *, quick: bool, workers: int, fresh: bool) -> pd.DataFrame:
    """One row a cell, with its events and trials."""
    rows = []
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for cell in cells:
            total = _QUICK_REPLICATIONS if quick else cell.replications
            starts = range(0, total, _SAVED_TOGETHER)
            parts = [pool.submit(_replicate, cell, at, min(at + _SAVED_TOGETHER, total), fresh) for at in starts]
            events = [event for part in parts for event in part.result() if event is not None]
            if not events:
                continue
            rows.append([cell.study, cell.setup, cell.method, sum(events), len(events)])
            print(f"{cell.name}: {sum(events) / len(events):.3f} of {len(events)}", flush=True)
    return pd.DataFrame(rows, columns=[*_NAMING, "events", "trials"])


def published(study: str, cells: Sequence[Cell], new: pd.DataFrame) -> pd.DataFrame:
    """
    Every cell's published counts, with the `new` ones saved over theirs, and its rate and exact 95% interval.
    So a change need only rerun the cells that it touches.
    """
    path = PUBLISHED / f"{study}.csv"
    known = pd.concat([pd.read_csv(path), new]) if path.exists() else new
    order = pd.DataFrame([[cell.study, cell.setup, cell.method] for cell in cells], columns=_NAMING)
    counts = order.merge(known.drop_duplicates(_NAMING, keep="last"))
    counts.to_csv(path, index=False)
    ends = [binomtest(*own).proportion_ci() for own in zip(counts["events"], counts["trials"], strict=True)]
    return counts.assign(
        rate=counts["events"] / counts["trials"], lower=[end.low for end in ends], upper=[end.high for end in ends]
    )
