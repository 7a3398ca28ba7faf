"""The candidate that the effect grows with the predicted outcome, for the heterogeneity statistic."""

import numpy as np

from mlfrt.statistics.base import Problem
from mlfrt.statistics.fast.candidates import main_shapes, shape_correlations, shape_totals, signal
from mlfrt.statistics.fast.mixture import MixtureBuilder
from mlfrt.statistics.fast.priors import prior_of_variation

_STRAIGHT_PENALTY, _BENT_PENALTY = 10.0, 100.0  # in units: they matter on small tables only


class AlongBaseline:
    """Its feature is a ridge fit of Y - tau0 Z on the covariates' shapes, so it is a sum of their contrasts."""

    def __init__(self, problem: Problem, shapes: list[np.ndarray], builder: MixtureBuilder) -> None:
        covariates, self._size = problem.covariates, len(problem.outcome)
        counts = main_shapes(covariates, covariates.width, numeric=3)
        self._read = np.concatenate([rows[:count] for rows, count in zip(shapes, counts, strict=True)])
        self._made = builder.reserve(1)
        builder.each(self._made, prior_of_variation(problem).baseline, signal(1))
        targets = np.array([problem.outcome, problem.shifted], float)
        self._covariance, self._correlations = np.cov(targets), shape_correlations(covariates, counts)
        moments = np.column_stack([shape_totals(covariates, counts, target) for target in targets])
        penalties = [_BENT_PENALTY if shape else _STRAIGHT_PENALTY for count in counts for shape in range(count)]
        self._slopes = np.linalg.solve(self._size * self._correlations + np.diag(penalties), moments)

    def rotation(self, effect: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row that it makes, the rows that it reads, and the unit-variance direction between."""
        shift = np.array([1, -effect])
        slopes = self._slopes @ shift
        fitted_variance = slopes @ self._correlations @ slopes
        noise = max(shift @ self._covariance @ shift - fitted_variance, 0)
        # Where the arms' variances differ, the fit's own noise passes for an effect: it adds to t about
        # k / sqrt(chi-squared) for k shapes. So the fit is followed only where that is under a half or so.
        clear = self._size * fitted_variance > 3 * len(slopes) ** 2 * noise
        direction = slopes / np.sqrt(fitted_variance) if clear else 0 * slopes
        return self._made, self._read, direction[None].astype(np.float32)
