"""Nulls under which the outcomes stay as they are in every draw: Procedure 1 of the paper."""

from dataclasses import replace
from typing import Any

import numpy as np

from mlfrt.designs.draws import Draws
from mlfrt.errors import UntestableError
from mlfrt.hypotheses.comparison import Comparison
from mlfrt.hypotheses.job import Scores
from mlfrt.hypotheses.redrawing import Redrawing, SingleScorer, gather, observed_gains
from mlfrt.results import TestResult
from mlfrt.statistics import Fast, Statistic
from mlfrt.statistics.base import Problem
from mlfrt.statistics.covariates import Covariates


class SharpNull(SingleScorer):
    def __init__(self, redrawing: Redrawing, problem: Problem, **extras: Any) -> None:
        super().__init__(redrawing, redrawing.statistic.prepare(problem))
        self._size, self._variance, self._extras = len(problem.outcome), float(problem.outcome.var(ddof=1)), extras

    def conclude(self, scores: Scores) -> TestResult:
        fields = self.redrawing.fields(
            gather(self.chunks, scores)[:, 0],
            observed_gains(self.chunks, scores)[0],
            float(self.scorer.tolerance),
            n_units=self._size,
            variance=self._variance,
        )
        return TestResult(**fields, **self._extras)


def global_null(
    comparison: Comparison, outcome: np.ndarray, name: str, statistic: Statistic, draws: Draws
) -> SharpNull:
    """The treatment changes no unit's outcome."""
    problem, rows = comparison.problem(outcome, name)
    return SharpNull(Redrawing("global", name, comparison.arm, statistic, draws, rows, comparison.options), problem)


def missingness_null(comparison: Comparison, outcome: np.ndarray, name: str) -> SharpNull:
    """The treatment does not change whose outcome is missing."""
    missing = np.isnan(outcome)
    if missing.all():
        raise UntestableError(f"{name!r} is missing for every unit.")
    problem, rows = comparison.problem(missing.astype(float), name)
    nothing = Covariates.encode(comparison.frame[[]])
    redrawing = Redrawing("missingness", name, comparison.arm, Fast(), comparison.draws(), rows, comparison.options)
    return SharpNull(redrawing, replace(problem, covariates=nothing))
