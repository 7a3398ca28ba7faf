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
    """One row a cell, with its rate and exact 95% binomial interval."""
    rows = []
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for cell in cells:
            total = _QUICK_REPLICATIONS if quick else cell.replications
            starts = range(0, total, _SAVED_TOGETHER)
            parts = [pool.submit(_replicate, cell, at, min(at + _SAVED_TOGETHER, total), fresh) for at in starts]
            events = [event for part in parts for event in part.result() if event is not None]
            if not events:
                continue
            lower, upper = binomtest(sum(events), len(events)).proportion_ci()
            counted = {"events": sum(events), "trials": len(events), "rate": sum(events) / len(events)}
            rows.append(
                {
                    "study": cell.study,
                    "setup": cell.setup,
                    "method": cell.method,
                    **counted,
                    "lower": lower,
                    "upper": upper,
                }
            )
            print(f"{cell.name}: {counted['rate']:.3f} ({lower:.3f} to {upper:.3f}) of {len(events)}", flush=True)
    return pd.DataFrame(rows)
