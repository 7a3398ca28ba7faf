"""What all hypotheses share: cutting the draws into chunks, scoring a chunk, and reading the tail."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from mlfrt.designs import BATCH
from mlfrt.designs.draws import Draws
from mlfrt.errors import InputError
from mlfrt.execution.jobs import Chunk, Scores
from mlfrt.hypotheses.pvalues import Stopping, tail
from mlfrt.records.results import TestResult
from mlfrt.statistics.base import Scorer, Statistic
from mlfrt.statistics.comparison import Comparison, Options, Rows

logger = logging.getLogger("mlfrt")

_MOST_CHUNKS = 64  # each is a task
_LONG_SECONDS = 60
_EXTREMES_TO_STOP = 20  # a stopped test's p-value is then known to about a fifth of itself


@dataclass(frozen=True)
class Redrawing:
    test: str
    outcome: str
    arm: str
    statistic: Statistic
    draws: Draws
    regressors: Callable[[np.ndarray], np.ndarray]  # from a batch of assignments
    options: Options
    n_bundles: int | None = None
    may_stop: bool = True  # not where several tests must share their draws

    @classmethod
    def of(cls, test: str, name: str, comparison: Comparison, statistic: Statistic, draws: Draws, rows: Rows) -> Self:
        """For a statistic of the arms of these `rows` of the comparison, or else of its bundles' labels."""
        regressors = rows if comparison.n_bundles is None else Rows(None)
        return cls(test, name, comparison.arm, statistic, draws, regressors, comparison.options, comparison.n_bundles)

    @property
    def label(self) -> str:
        return f"{self.test} of {self.outcome!r} in {self.arm!r}" if self.outcome else f"{self.test} in {self.arm!r}"

    @property
    def stop(self) -> Stopping | None:
        # An enumeration is in no random order, so stopping early would bias it.
        if not self.may_stop or self.draws.weights is not None:
            return None
        if self.statistic.stop_after is not None:
            return Stopping(self.statistic.stop_after)
        if self.options.stop_above is not None:
            return Stopping(_EXTREMES_TO_STOP, int(_EXTREMES_TO_STOP / self.options.stop_above))
        return None

    def chunks(self, *, batched: bool, effects: tuple[float, ...] = ()) -> list[Chunk]:
        total, size, stop = self.draws.count + 1, self.options.chunk_size, self.stop
        starts = {0}
        if size is None and stop is not None and stop.within is None:
            size = 4
        elif size is None and batched:
            batches = np.clip(2_000_000 // len(self.draws.observed), 1, 16)
            size = BATCH * int(max(batches, -(-total // (BATCH * _MOST_CHUNKS))))
            if stop is not None and stop.within is not None:  # most tests stop in the first batch
                starts |= {BATCH, -(-(stop.within + 1) // BATCH) * BATCH}
        elif size is None:
            size = max(8, -(-total // _MOST_CHUNKS))
        edges = sorted(edge for edge in {*starts, *range(0, total, size), total} if edge <= total)
        return [Chunk(start, end, effects) for start, end in pairwise(edges)]

    def draws_made(self, scored: np.ndarray, tolerance: float | np.ndarray) -> int | None:
        """Where the test stops, if it does. Several columns stop with the first: the largest p-value is wanted."""
        if (stop := self.stop) is None:
            return None
        return min(filter(None, (stop.draws_made(column, float(tolerance)) for column in scored.T)), default=None)

    def pending(self, chunks: list[Chunk], scores: Scores, tolerance: float | np.ndarray) -> list[Chunk]:
        """The chunks still to score: all at once, or in growing waves while the test may stop early."""
        waiting, stop = [chunk for chunk in chunks if chunk not in scores], self.stop
        if stop is None or not waiting:
            return waiting
        done = len(chunks) - len(waiting)
        if done and self.draws_made(gather(chunks, scores), tolerance):
            return []
        too_late_to_stop = stop.within is not None and waiting[0].start > stop.within
        return waiting if too_late_to_stop else waiting[: max(done // 2, 1)]

    def score(self, scorer: Scorer, chunk: Chunk) -> np.ndarray:
        """Draws by scores. Chunk 0 has one more row, before the others: the observed CV gains."""
        rows = []
        for index in range(chunk.start // BATCH, -(-chunk.stop // BATCH)):
            regressors = self.regressors(self.draws.batch(index))
            lanes = slice(max(chunk.start - index * BATCH, 0), chunk.stop - index * BATCH)
            scored = scorer.score(regressors)[lanes] if scorer.batched else scorer.score(regressors[:, lanes])
            scored = scored.reshape(len(scored), -1)
            if not np.isfinite(scored).all():
                raise InputError(
                    f"The {self.statistic.name} statistic is not finite in the {self.label}, {chunk.label}. "
                    "Check the data for huge values, and the learner's predictions."
                )
            if chunk.start == index == 0:
                scored[0] = scorer.discounted(regressors, scored[0])
                gain = scorer.cv_gain(regressors, scored[0] if scored.shape[1] > 1 else scored[0, 0])
                rows.append(np.full((1, scored.shape[1]), np.nan if gain is None else np.ravel(gain)))
            rows.append(scored)
        return np.vstack(rows)

    def result(self, scores: np.ndarray, gain: float, tolerance: float, *, n_units: int, variance: float) -> TestResult:
        """From one column of scores, the observed first."""
        weights = self.draws.weights
        found = tail(scores, tolerance=tolerance, seed=self.options.seed, weights=weights, stop=self.stop)
        unequal = weights is not None and np.ptp(weights) > 1e-9 * weights.max()
        return TestResult(
            test=self.test,
            outcome=self.outcome,
            arm=self.arm,
            method=self.statistic.name,
            statistic=float(scores[0]),
            pvalue=found.pvalue,
            pvalue_randomized=found.pvalue_randomized,
            mc_error=found.mc_error,
            n_draws=found.n_draws,
            exact=weights is not None,
            n_units=n_units,
            null_distribution=scores[1 : found.n_draws + 1],
            null_weights=weights if unequal else None,
            cv_gain=None if np.isnan(gain) else float(gain),
            sobol_index=None if np.isnan(gain) or not variance > 0 else float(gain / variance),
            conditioning=self.draws.conditioning,
            acceptance_rate=self.draws.acceptance_rate,
            n_bundles=self.n_bundles,
            tolerance=float(tolerance),
            stopped=found.n_draws < self.draws.count,
        )

    def announce_cost(self, seconds_per_draw: float) -> None:
        seconds = seconds_per_draw * (self.draws.count + 1)
        if seconds >= _LONG_SECONDS:
            cost = f"{seconds / 3600:.1f} CPU hours" if seconds >= 5400 else f"{seconds / 60:.0f} CPU minutes"
            logger.warning(
                "The %s refits %s for %s draws, which will take %s %s. The fast statistic takes seconds.",
                self.label,
                self.statistic.name,
                f"{self.draws.count:,}",
                "up to" if self.stop else "about",
                cost,
            )


class SingleScorer:
    """The part of a job that puts every draw through one scorer. A subclass concludes."""

    def __init__(self, redrawing: Redrawing, scorer: Scorer) -> None:
        self.label, self.redrawing, self.scorer = redrawing.label, redrawing, scorer
        self.chunks = redrawing.chunks(batched=scorer.batched)
        redrawing.announce_cost(scorer.seconds_per_draw)

    def next_chunks(self, scores: Scores) -> list[Chunk]:
        return self.redrawing.pending(self.chunks, scores, self.scorer.tolerance)

    def score(self, chunk: Chunk) -> np.ndarray:
        return self.redrawing.score(self.scorer, chunk)


def gather(chunks: list[Chunk], scores: Scores) -> np.ndarray:
    """The scored chunks in order, from the observed assignment on."""
    return np.vstack([scores[chunk] for chunk in chunks if chunk in scores])[1:]


def observed_gains(chunks: list[Chunk], scores: Scores) -> np.ndarray:
    return scores[chunks[0]][0]
