"""The job of a null with an unknown effect tau0 in it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mlfrt.execution.jobs import Chunk, Scores
from mlfrt.hypotheses.redrawing import Redrawing, gather, observed_gains
from mlfrt.records.notes import Note
from mlfrt.records.results import TestResult
from mlfrt.statistics import Fast, Refit
from mlfrt.statistics.base import Problem, ShiftScorer

_CLEARLY_NOT_SIGNIFICANT = 0.25  # past it, a finer grid could only say so more exactly
_REFINEMENTS = 2


@dataclass(frozen=True)
class Search:
    grid: tuple[float, ...]
    gamma: float


class Supremum:
    """The largest p-value over effects tau0, each tested with the same draws. The grid is refined around its peak."""

    def __init__(
        self, redrawing: Redrawing, scorers: ShiftScorer, search: Search, problem: Problem, n_units: int
    ) -> None:
        self.label, self._redrawing, self._scorers, self._search = redrawing.label, redrawing, scorers, search
        self._one_pass = isinstance(redrawing.statistic, Fast)
        self._n_units, self._variance = n_units, float(problem.outcome.var(ddof=1))
        of_spread = not isinstance(redrawing.statistic, Fast | Refit)
        self._notes = (_lumpy_note(redrawing),) if of_spread and (problem.lumpy or problem.on_average) else ()
        redrawing.announce_cost(scorers.seconds_per_draw * (len(search.grid) + 2 * _REFINEMENTS))

    def _series(self, effects: tuple[float, ...]) -> list[list[Chunk]]:
        """The chunks of each group of effects that are scored together."""
        groups = [effects] if self._one_pass else [(effect,) for effect in effects]
        return [self._redrawing.chunks(batched=self._scorers.batched, effects=group) for group in groups]

    def _results(self, chunks: list[Chunk], scores: Scores) -> dict[float, TestResult]:
        scored, gains, tolerance = gather(chunks, scores), observed_gains(chunks, scores), self._scorers.tolerance
        if made := self._redrawing.draws_made(scored, tolerance):
            scored = scored[: made + 1]
        result = partial(self._redrawing.result, tolerance=tolerance, n_units=self._n_units, variance=self._variance)
        return {effect: result(scored[:, place], gains[place]) for place, effect in enumerate(chunks[0].effects)}

    def _advance(self, scores: Scores) -> tuple[list[Chunk], dict[float, TestResult]]:
        """Replay the search on what is scored: the chunks that it needs next, and each finished effect."""
        finished: dict[float, TestResult] = {}
        effects, highest = self._search.grid, 0.0
        for refinements in range(_REFINEMENTS + 1):
            series = self._series(effects)
            waiting = [c for chunks in series for c in self._redrawing.pending(chunks, scores, self._scorers.tolerance)]
            if waiting:
                return waiting, finished
            for chunks in series:
                finished |= self._results(chunks, scores)
            best = _peak(finished)
            before, highest = highest, finished[best].pvalue
            stopped = finished[best].stopped and self._redrawing.statistic.stop_after is None
            settled = refinements > 0 and (highest == before or highest > _CLEARLY_NOT_SIGNIFICANT)
            effects = _around(best, sorted(finished), 2 if self._one_pass else 1)
            if stopped or settled or not effects:
                break
        return [], finished

    def next_chunks(self, scores: Scores) -> list[Chunk]:
        return self._advance(scores)[0]

    def score(self, chunk: Chunk) -> np.ndarray:
        return self._redrawing.score(self._scorers.at(chunk.effects), chunk)

    def conclude(self, scores: Scores) -> TestResult:
        finished, gamma = dict(sorted(self._advance(scores)[1].items())), self._search.gamma
        pvalues = [result.pvalue for result in finished.values()]
        return replace(
            finished[_peak(finished)],
            pvalue=min(1.0, max(pvalues) + gamma),
            pvalue_randomized=min(1.0, max(result.pvalue_randomized for result in finished.values()) + gamma),
            gamma=gamma,
            curve=pd.DataFrame({"tau0": list(finished), "pvalue": pvalues}),
            notes=self._notes,
        )


def _peak(finished: dict[float, TestResult]) -> float:
    """The effect with the largest p-value; the middle one if several share it."""
    largest = max(result.pvalue for result in finished.values())
    tied = sorted(effect for effect, result in finished.items() if result.pvalue == largest)
    return tied[len(tied) // 2]


def _around(best: float, tried: list[float], each_side: int) -> tuple[float, ...]:
    place = tried.index(best)
    neighbours = [effect for effect in tried[max(place - 1, 0) : place + 2] if effect != best]
    between = {float(point) for other in neighbours for point in np.linspace(best, other, each_side + 2)}
    return tuple(sorted(between - set(tried)))


def _lumpy_note(redrawing: Redrawing) -> Note:
    message = (
        f"The spread of {redrawing.outcome!r} moves with its mean, so {redrawing.statistic.name} rejects for any "
        "effect, even one that is the same for everyone. Use the fast statistic for heterogeneity."
    )
    return Note("warning", "heterogeneity", message, redrawing.outcome)
