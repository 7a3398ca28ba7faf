"""Speed, as ratios of measurements made in one run. Wall times need an otherwise idle machine."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import CACHE
from benchmarks.timing import Measure, perfect_split, review, review_on_a_server, workload
from benchmarks.workloads import LEARNERS

_ROUNDS = 5  # where the ratio is close to its target, and a shared machine's noise could decide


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
    """Quick mode has a fiftieth of the rows and one round: it checks the study, and says little about the targets."""

    def __init__(self, *, quick: bool, fresh: bool) -> None:
        self._path = CACHE / ("speed-quick.json" if quick else "speed.json")
        self._saved: dict[str, Measure] = {} if fresh or not self._path.exists() else json.loads(self._path.read_text())
        self.small, self.large, self.huge = (rows // (50 if quick else 1) for rows in (10**5, 10**6, 10**7))
        self.rounds = range(1 if quick else _ROUNDS)

    def measure(
        self, function: Callable[..., Measure], *arguments: object, turn: int = 0, **options: object
    ) -> Measure:
        if (key := f"{function.__name__} {arguments} {options} {turn}") not in self._saved:
            self._saved[key] = function(*arguments, **options)
            print(f"{time.strftime('%X')} {key}: {self._saved[key]}", file=sys.stderr, flush=True)
            CACHE.mkdir(exist_ok=True)
            self._path.write_text(json.dumps(self._saved, indent=1))
        return self._saved[key]

    def cpu(self, name: str, rows: int) -> float:
        return self.measure(workload, name, rows)["cpu"]


def figures(*, quick: bool, fresh: bool) -> Iterator[Figure]:
    study = _Study(quick=quick, fresh=fresh)
    for part in (_single_tests, _whole_reviews, _refitting):
        yield from part(study)


def _single_tests(study: _Study) -> Iterator[Figure]:
    cpu, small, large = study.cpu, study.small, study.large
    for rows in (small, large):
        yield Figure(f"C at {rows:,} rows", cpu("C", rows), "CPU s")
        yield Figure(f"Fast global test, {rows:,} rows", cpu("global", rows) / cpu("C", rows), "C", at_most=1)
    ratio = cpu("three refits", small) / 3 * 1_000 / cpu("global", small)
    yield Figure(f"Refitting LightGBM, over the fast test, {small:,} rows", ratio, "times", at_least=1_000)
    ratio = cpu("wide", small) / cpu("global", small)
    yield Figure(f"Global test, 200 covariates over 10, {small:,} rows", ratio, "times", at_most=30)
    ratio = cpu("spillover", large) / cpu("C", large)
    yield Figure(f"Spillover test, {large:,} nodes and {10 * large:,} ties", ratio, "C", at_most=5)
    ratio = cpu("scipy", small) / cpu("mean difference", small)
    yield Figure(f"SciPy's `permutation_test` over `mean_difference`, {small:,} rows", ratio, "times", at_least=3)


def _whole_reviews(study: _Study) -> Iterator[Figure]:
    measure, large, c = study.measure, study.large, study.cpu("C", study.large)
    # They take turns, so that a slow spell of the machine falls on them alike.
    rounds = [
        (
            measure(review, large, cores=1, turn=turn),
            measure(review, large, turn=turn),
            measure(review_on_a_server, large, turn=turn),
            measure(perfect_split, turn=turn),
        )
        for turn in study.rounds
    ]
    one, two, served, ideal = (
        {kind: np.array([taken[kind] for taken in way]) for kind in way[0]} for way in zip(*rounds, strict=True)
    )
    yield Figure(f"Whole direct review, {large:,} rows", two["cpu"] / c, "C", at_most=5)
    yield Figure("Its peak memory", two["gb"], "GB", at_most=3)
    yield Figure("Its wall time on two cores", two["wall"], "s")
    yield Figure("Its wall time on two cores over one", two["wall"] / one["wall"], "times", at_most=0.6)
    yield Figure("The same for work with no serial part", ideal["two"] / ideal["one"], "times")
    added = 100 * (served["wall"] / two["wall"] - 1)
    yield Figure("Its wall time added by Prefect, on a running server", added, "%", at_most=15)
    yield Figure("The same review with 10% treated", measure(review, large, even=False)["cpu"] / c, "C", at_most=5)
    huge = measure(review, study.huge)
    for kind, name in (("cpu", "CPU time"), ("gb", "peak memory")):
        ratio = huge[kind] / np.median(two[kind])
        yield Figure(f"Whole review, {name} at {study.huge:,} rows over {large:,}", ratio, "times", at_most=10)
    ratio = measure(review, study.small, covariates=200)["cpu"] / measure(review, study.small)["cpu"]
    yield Figure(f"Whole review, 200 covariates over 10, {study.small:,} rows", ratio, "times", at_most=30)


def _refitting(study: _Study) -> Iterator[Figure]:
    for learner in LEARNERS:
        rows = study.small if learner == "linear" else max(study.small // 100, 200)
        pairs = [
            [study.measure(workload, f"{way}:{learner}", rows, turn=turn) for way in ("plain refit", "refit")]
            for turn in study.rounds[:3]
        ]
        for kind, name in (("cpu", "CPU"), ("wall", "wall")):
            what = f"A scikit-learn loop over the refit path, {learner}, {rows:,} rows, {name} time"
            yield Figure(what, np.array([plain[kind] / ours[kind] for plain, ours in pairs]), "times", at_least=1)
