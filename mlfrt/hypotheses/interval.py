"""An exact interval for a constant effect: every tau0 that the randomization test does not reject."""

from dataclasses import replace

import numpy as np

from mlfrt.designs.draws import Draws
from mlfrt.execution.jobs import Scores
from mlfrt.hypotheses.pvalues import draw_weights
from mlfrt.hypotheses.redrawing import Redrawing, SingleScorer, gather
from mlfrt.statistics import Fast
from mlfrt.statistics.additive import fit_smoother
from mlfrt.statistics.base import Scorer
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.folds import centre
from mlfrt.statistics.kernels import weighted_totals
from mlfrt.statistics.target import Target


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

    def __init__(self, comparison: Comparison, target: Target, draws: Draws, alpha: float) -> None:
        problem, rows = target.pose(comparison)
        residuals = [
            centre(
                values - fit_smoother(values, problem.covariates, problem.seed).predict(problem.covariates),
                problem.blocks,
            )
            for values in (problem.outcome, rows(comparison.observed * target.gained(comparison)))
        ]
        redrawing = Redrawing.of("exact interval", target.name, comparison, Fast(), draws, rows)
        super().__init__(replace(redrawing, may_stop=False), _TreatedTotals(np.array(residuals)))
        self._alpha = alpha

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
