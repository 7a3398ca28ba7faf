"""From a batch of regressors to the standardized contrasts of one fixed residual."""

import numpy as np

from mlfrt.statistics.base import Problem
from mlfrt.statistics.fast.cells import Cells
from mlfrt.statistics.fast.mixture import Mixture, standardize


class Contrasts:
    def __init__(self, problem: Problem, residuals: np.ndarray, cells: Cells, mixture: Mixture) -> None:
        self._cells, self._matrix = cells, mixture.contrasts
        self._weights = residuals.astype(np.float32)
        self._centres = problem.regressor_mean.astype(np.float32)
        unit_variances = problem.regressor_variance * residuals**2
        self.cell_variances = cells.sums(unit_variances)
        variances = self._matrix.power(2) @ self.cell_variances
        self._variances = variances[:, None].astype(np.float32)
        # With unequal arms, a few large residuals make a contrast's long tail far heavier than a
        # normal's. Bernstein's correction keeps small regions from drowning out the rest.
        self._skew = None
        lopsided = 1 - 2 * problem.regressor_mean
        if problem.regressor_is_arm and np.abs(lopsided).max() > 0.05:
            thirds = self._matrix.power(3) @ cells.sums(unit_variances * lopsided * residuals)
            self._skew = (thirds / np.maximum(3 * variances, 1e-6))[:, None].astype(np.float32)

    def cell_totals(self, regressors: np.ndarray) -> np.ndarray:
        return self._cells.totals(self._weights, self._centres, regressors)

    def standardized(self, regressors: np.ndarray) -> np.ndarray:
        totals = self._matrix @ self.cell_totals(regressors)
        if self._skew is None:
            return standardize(totals, self._variances)
        return standardize(totals, self._variances + np.maximum(self._skew * totals, 0))
