"""Nulls under which the outcomes stay as they are in every draw: Procedure 1 of the paper."""

from dataclasses import replace
from typing import Any

import numpy as np

from mlfrt.designs.draws import Draws
from mlfrt.execution.jobs import Scores
from mlfrt.hypotheses.redrawing import Redrawing, SingleScorer, gather, observed_gains
from mlfrt.records.results import TestResult
from mlfrt.statistics import Statistic
from mlfrt.statistics.base import Scorer
from mlfrt.statistics.bundled import Awaiting, Bundled, then
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.fast.statistic import effect_form
from mlfrt.statistics.target import Target


class SharpNull(SingleScorer):
    def __init__(self, redrawing: Redrawing, scorer: Scorer, outcome: np.ndarray, n_units: int, **extras: Any) -> None:
        """`extras` are fields of the result."""
        super().__init__(redrawing, scorer)
        self._n_units, self._variance, self._extras = n_units, float(outcome.var(ddof=1)), extras

    def conclude(self, scores: Scores) -> TestResult:
        scored, gain = gather(self.chunks, scores)[:, 0], observed_gains(self.chunks, scores)[0]
        tolerance = float(self.scorer.tolerance)
        result = self.redrawing.result(scored, gain, tolerance, n_units=self._n_units, variance=self._variance)
        return replace(result, **self._extras)


def no_effect_on(
    target: Target, test: str, comparison: Comparison, statistic: Statistic, draws: Draws, n_units: int
) -> SharpNull | Awaiting[SharpNull]:
    """The null that the arm changes no unit's value of the target."""
    problem, rows = target.pose_explained(comparison)
    redrawing = Redrawing.of(test, target.name, comparison, statistic, draws, rows)
    if isinstance(comparison, Bundled):
        scorer = comparison.scorer(effect_form(problem), target.pose_explained, n_drawn=2)
    else:
        scorer = statistic.prepare(problem)
    return then(scorer, lambda ready: SharpNull(redrawing, ready, problem.outcome, n_units))
