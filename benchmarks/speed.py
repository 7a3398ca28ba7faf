"""Speed, as ratios of measurements made in one run. Wall times need an otherwise idle machine."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import CACHE
from benchmarks.timing import Measure, review, workload


@dataclass(frozen=True)
class Figure:
    what: str
    values: float | np.ndarray  # one for each round
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def value(self) -> float:
        return float(np.median(self.values))

    @property
    def met(self) -> bool:
        return (self.at_least or -np.inf) <= self.value <= (self.at_most or np.inf)


class _Study:
    """Quick mode has a fiftieth of the rows: it checks the study, and says little about the targets."""

    def __init__(self, *, quick: bool, fresh: bool) -> None:
        self._path = CACHE / ("speed-quick.json" if quick else "speed.json")
        self._saved: dict[str, Measure] = {} if fresh or not self._path.exists() else json.loads(self._path.read_text())
        self.small, self.large, self.huge = (rows // (50 if quick else 1) for rows in (10**5, 10**6, 10**8))

    def measure(self, function: Callable[..., Measure], *arguments: object) -> Measure:
        if (key := f"{function.__name__} {arguments}") not in self._saved:
            self._saved[key] = function(*arguments)
            print(f"{time.strftime('%X')} {key}: {self._saved[key]}", file=sys.stderr, flush=True)
            CACHE.mkdir(exist_ok=True)
            self._path.write_text(json.dumps(self._saved, indent=1))
        return self._saved[key]

    def cpu(self, function: Callable[..., Measure], *arguments: object) -> float:
        return self.measure(function, *arguments)["cpu"]


def figures(*, quick: bool, fresh: bool) -> Iterator[Figure]:
    study = _Study(quick=quick, fresh=fresh)
    cpu, small, large = study.cpu, study.small, study.large
    study.measure(review, 60_000, 1)  # the first run after installing compiles the kernels
    for rows, target in ((small, 10), (large, 3)):
        c = cpu(workload, "C", rows, 1)
        yield Figure(f"C at {rows:,} rows", c, "CPU s")
        yield Figure("A whole review of 20 outcomes", cpu(review, rows, 20) / c, "C", at_most=target)
        yield Figure("Its peak memory", study.measure(review, rows, 20)["gb"], "GB")
        yield Figure("tea-tasting's CUPED on them, in memory", cpu(workload, "tea-tasting", rows, 20) / c, "C")
        yield Figure("Reading their file", cpu(workload, "read", rows, 20) / c, "C")
    test = cpu(workload, "global", large, 1) / cpu(workload, "C", large, 1)
    yield Figure(f"The global test, {large:,} rows and 999 draws", test, "C", at_most=0.1)
    yield Figure("Refitting for each draw, over that", 1_000 / test, "times", at_least=10_000)
    ratio = cpu(review, large, 20) / cpu(review, large, 5)
    yield Figure(f"20 outcomes over 5, {large:,} rows", ratio, "times", at_most=4)
    ratio = cpu(review, 2 * small, 5, 4) / cpu(review, small, 5)
    yield Figure(
        f"Three arms and a control over one and a control, {small // 2:,} rows in each", ratio, "times", at_most=3
    )
    tenth, huge = (study.measure(review, rows, 3) for rows in (study.huge // 10, study.huge))
    yield Figure(f"A whole review of 3 outcomes, {study.huge:,} rows", huge["cpu"], "CPU s")
    yield Figure("Its peak memory", huge["gb"], "GB", at_most=4)
    yield Figure("Its time over that of a tenth of the rows", huge["cpu"] / tenth["cpu"], "times", at_most=10)
