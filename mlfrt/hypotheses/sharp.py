"""Nulls under which the outcomes stay as they are in every draw: Procedure 1 of the paper."""

from typing import Any

from mlfrt.execution.jobs import Scores
from mlfrt.hypotheses.redrawing import Redrawing, SingleScorer, gather, observed_gains
from mlfrt.records.results import TestResult
from mlfrt.statistics.base import Problem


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
