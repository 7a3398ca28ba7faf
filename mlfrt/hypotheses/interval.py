"""An exact interval for a constant effect: every tau0 that the randomization test does not reject."""

import numpy as np

from mlfrt.designs.draws import Draws
from mlfrt.execution.jobs import Scores
from mlfrt.hypotheses.pvalues import draw_weights
from mlfrt.hypotheses.redrawing import Redrawing, SingleScorer, gather
from mlfrt.statistics import Fast
from mlfrt.statistics.additive import smoother_residuals
from mlfrt.statistics.base import Scorer
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.folds import centre
from mlfrt.statistics.kernels import weighted_totals


class _TreatedTotals(Scorer):
    def __init__(self, weights: np.ndarray) -> None:
        self._weights = weights

    def score(self, regressors: np.ndarray) -> np.ndarray:
        return weighted_totals(self._weights, regressors).T


class ConstantEffectInterval(SingleScorer):
    """
    The statistic is the treated units' total residual of Y - tau0 Z. It is linear in tau0, so each draw
    passes the observed value at one point, and the interval's ends are quantiles of those points.
    """

    def __init__(self, comparison: Comparison, outcome: np.ndarray, name: str, draws: Draws, alpha: float) -> None:
        problem, rows = comparison.problem(outcome, name)
        targets = np.array([problem.outcome, rows(comparison.observed)], float)
        residuals = smoother_residuals(targets, problem.covariates, problem.seed)
        redrawing = Redrawing("exact interval", name, comparison.arm, Fast(), draws, rows, comparison.options)
        super().__init__(redrawing, _TreatedTotals(np.array([centre(row, problem.blocks) for row in residuals])))
        self.subject, self._alpha = (name, comparison.arm), alpha

    def conclude(self, scores: Scores) -> tuple[float, float]:
        totals, draws = gather(self.chunks, scores), self.redrawing.draws
        of_outcome, of_arm = (totals[0] - totals).T
        weights = draw_weights(draws.count, draws.weights)
        # Draws that never cross, the observed among them, count against rejection on both sides.
        crosses = of_arm > 1e-9
        allowance = self._alpha / 2 * weights.sum() - weights[~crosses].sum()
        if allowance < 0:
            return -np.inf, np.inf
        points = of_outcome[crosses] / of_arm[crosses]
        order = np.argsort(points)
        low, high = (
            float(points[way][np.searchsorted(np.cumsum(weights[crosses][way]), allowance, side="right")])
            for way in (order, order[::-1])
        )
        return low, high
