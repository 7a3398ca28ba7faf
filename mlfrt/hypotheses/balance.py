"""The null that the arm predicts no covariate."""

from dataclasses import replace

import numpy as np

from mlfrt.designs.draws import Draws
from mlfrt.errors import UntestableError
from mlfrt.execution.jobs import Scores
from mlfrt.hypotheses.pvalues import westfall_young
from mlfrt.hypotheses.redrawing import Redrawing, SingleScorer, gather, observed_gains
from mlfrt.records.results import BalanceResult, TestResult
from mlfrt.statistics import Statistic
from mlfrt.statistics.base import Scorer
from mlfrt.statistics.comparison import Comparison


def balance_scorer(comparison: Comparison, statistic: Statistic, draws: Draws, test: str) -> tuple[Scorer, Redrawing]:
    if comparison.covariates.width == 0:
        raise UntestableError("There are no covariates to balance. List some.")
    problem, rows = comparison.problem(np.zeros(len(comparison.observed)), "balance")
    redrawing = Redrawing(test, "", comparison.arm, statistic, draws, rows, comparison.options)
    return statistic.prepare_balance(problem), replace(redrawing, may_stop=False)


class Balance(SingleScorer):
    def __init__(self, comparison: Comparison, statistic: Statistic) -> None:
        scorer, redrawing = balance_scorer(comparison, statistic, comparison.draws(), "balance")
        super().__init__(redrawing, scorer)
        self._names = comparison.covariates.names
        self._differences = [_standardized_difference(comparison, index) for index in range(len(self._names))]

    def conclude(self, scores: Scores) -> BalanceResult:
        scored, gains = gather(self.chunks, scores), observed_gains(self.chunks, scores)
        tolerances = np.broadcast_to(self.scorer.tolerance, len(self._names))
        adjusted = westfall_young(scored, self.redrawing.draws.weights, tolerances)
        size, results = len(self.redrawing.draws.observed), {}
        for index, name in enumerate(self._names):
            fields = self.redrawing.fields(scored[:, index], gains[index], tolerances[index], n_units=size, variance=1)
            fields["outcome"] = name
            results[name] = TestResult(
                **fields, pvalue_adjusted=float(adjusted[index]), standardized_difference=self._differences[index]
            )
        return BalanceResult(results, float(adjusted.min()))


def _standardized_difference(comparison: Comparison, index: int) -> float:
    """Treated less control, over the pooled standard deviation. A category gives its largest level's."""
    covariates, arms = comparison.covariates, comparison.observed
    chances = comparison.randomizer.probabilities
    own = np.where(arms, chances, 1 - chances)
    weights = ((own > 0) & (own < 1)) / np.maximum(own, 1e-12)
    if covariates.categorical[index]:
        counts = np.bincount(covariates.bins[index] * 2 + arms, weights, 64).reshape(-1, 2)
        means = counts / np.maximum(counts.sum(axis=0), 1e-12)
        variances = means * (1 - means)
    else:
        weights *= ~np.isnan(covariates.values[index])
        values = covariates.linear(index).astype(float)
        total, first, second = (np.bincount(arms, weights * term, 2) for term in (1, values, values**2))
        means = first[None] / np.maximum(total, 1e-12)
        variances = second[None] / np.maximum(total, 1e-12) - means**2
    differences = (means[:, 1] - means[:, 0]) / np.sqrt(np.maximum(variances.mean(axis=1), 1e-6))
    return float(differences[np.abs(differences).argmax()])
