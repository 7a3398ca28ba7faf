"""What all hypotheses share: cutting the draws into chunks, scoring a chunk, and reading the tail."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mlfrt.designs import BATCH
from mlfrt.designs.draws import Draws
from mlfrt.errors import InputError
from mlfrt.execution.jobs import Chunk, Scores
from mlfrt.hypotheses.pvalues import tail
from mlfrt.statistics.base import Scorer, Statistic
from mlfrt.statistics.comparison import Options

logger = logging.getLogger("mlfrt")

_MOST_CHUNKS = 64
_LONG_SECONDS = 60


@dataclass(frozen=True)
class Redrawing:
    test: str
    outcome: str
    arm: str
    statistic: Statistic
    draws: Draws
    regressors: Callable[[np.ndarray], np.ndarray]  # from a batch of assignments
    options: Options
    may_stop: bool = True  # not where several tests must share their draws

    @property
    def label(self) -> str:
        return f"{self.test} of {self.outcome!r} in {self.arm!r}" if self.outcome else f"{self.test} in {self.arm!r}"

    @property
    def stop_after(self) -> int | None:
        # An enumeration is in no random order, so stopping early would bias it.
        return self.statistic.stop_after if self.may_stop and self.draws.weights is None else None

    def chunks(self, *, batched: bool, effects: tuple[float, ...] = ()) -> list[Chunk]:
        total = self.draws.count + 1
        size = self.options.chunk_size
        if size is None and self.stop_after is not None:
            size = 4
        elif size is None and batched:
            batches = np.clip(2_000_000 // len(self.draws.observed), 1, 8)
            size = BATCH * int(max(batches, -(-total // (BATCH * _MOST_CHUNKS))))
        elif size is None:
            size = max(8, -(-total // _MOST_CHUNKS))
        return [Chunk(start, min(start + size, total), effects) for start in range(0, total, size)]

    def pending(self, chunks: list[Chunk], scores: Scores, tolerance: float | np.ndarray) -> list[Chunk]:
        """The chunks still to score: all at once, or in doubling waves if the test may stop early."""
        waiting = [chunk for chunk in chunks if chunk not in scores]
        if self.stop_after is None:
            return waiting
        if done := len(chunks) - len(waiting):
            scored = gather(chunks, scores)
            if ((scored[1:] >= scored[0] - tolerance).sum(axis=0) >= self.stop_after).all():
                return []
        return waiting[: max(done // 2, 1)]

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

    def fields(
        self, scores: np.ndarray, gain: float, tolerance: float, *, n_units: int, variance: float
    ) -> dict[str, Any]:
        """The fields of a TestResult that one column of scores settles."""
        weights = self.draws.weights
        found = tail(scores, tolerance=tolerance, seed=self.options.seed, weights=weights, stop_after=self.stop_after)
        return {
            "test": self.test,
            "outcome": self.outcome,
            "arm": self.arm,
            "method": self.statistic.name,
            "statistic": float(scores[0]),
            **asdict(found),
            "exact": weights is not None,
            "n_units": n_units,
            "null_distribution": scores[1 : found.n_draws + 1],
            "null_weights": weights if weights is not None and np.ptp(weights) > 1e-9 * weights.max() else None,
            "cv_gain": None if np.isnan(gain) else float(gain),
            "sobol_index": None if np.isnan(gain) or variance == 0 else float(gain / variance),
            "conditioning": self.draws.conditioning,
            "acceptance_rate": self.draws.acceptance_rate,
        }

    def announce_cost(self, seconds_per_draw: float) -> None:
        seconds = seconds_per_draw * (self.draws.count + 1)
        if seconds >= _LONG_SECONDS:
            cost = f"{seconds / 3600:.1f} CPU hours" if seconds >= 5400 else f"{seconds / 60:.0f} CPU minutes"
            logger.warning(
                "The %s refits %s for %s draws, which will take %s %s. The fast statistic takes seconds.",
                self.label,
                self.statistic.name,
                f"{self.draws.count:,}",
                "up to" if self.stop_after else "about",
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
