"""
Evidence of one effect for everyone.

With e_i the residual of thing i, the contrast is t = sum e_i (z_i - pi_i) / sqrt(sum e_i^2 pi_i (1 - pi_i)).
"""

import numpy as np

from mlfrt.statistics.base import Problem, Scorer
from mlfrt.statistics.fast.candidates import signal
from mlfrt.statistics.fast.cells import Cells
from mlfrt.statistics.fast.totals import Form, Redrawn, Totals, Weights
from mlfrt.statistics.folds import Centring

_FEWEST_CLUSTERS = 8  # to fit anything to their means
_WORTH_A_TERM = 2.0  # the t^2 at which a regressor saves more than its degree of freedom costs (Akaike)


def basic_weights(residuals: np.ndarray, predictions: np.ndarray) -> list[np.ndarray]:
    """The `whole` weights that `Constants` reads first. Any after them are further versions of the residual."""
    return [np.ones(len(residuals)), residuals**2, predictions, residuals]


class Constants:
    """One contrast for each version of the residual, the plain one first."""

    def __init__(self, totals: Totals, *, on_average: bool) -> None:
        self._things = things = totals.things
        sizes, squares, predictions, *versions = totals.whole
        versions = [_within_strata(version, sizes, things) for version in versions]
        if things.clustered:
            versions = [_of_cluster_means(version, sizes, squares, predictions, things) for version in versions]
        variances = np.square(versions) @ things.variances
        self._weights = versions / np.sqrt(np.maximum(variances, 1e-300))[:, None]
        # A draw's own variance is the sum of e^2 (z - pi)^2, and (z - pi)^2 = pi (1 - pi) + (1 - 2 pi)(z - pi).
        self._variance_weights = self._weights**2 * (1 - 2 * things.means) if on_average else None
        self._loss = squares.sum() / sizes.sum() ** 2

    def standardized(self, regressors: np.ndarray) -> np.ndarray:
        t = self._things.totals(self._weights, regressors)
        if self._variance_weights is None:
            return t
        return t / np.sqrt(np.maximum(1 + self._things.totals(self._variance_weights, regressors), 1e-6))

    def cv_gain(self, regressors: np.ndarray) -> float:
        """Leave-one-out, a feature gains t^2 - 2 times the mean squared error of one unit, over n."""
        return float((self.standardized(regressors)[0, 0] ** 2 - 2) * self._loss)


def _within_strata(totals: np.ndarray, sizes: np.ndarray, things: Redrawn) -> np.ndarray:
    """Each total, less its size times its stratum's mean."""
    strata = np.zeros(len(sizes), int) if things.strata is None else things.strata
    means = np.bincount(strata, totals) / np.maximum(np.bincount(strata, sizes), 1e-300)
    return totals - sizes * means[strata]


def _of_cluster_means(
    totals: np.ndarray, sizes: np.ndarray, squares: np.ndarray, predictions: np.ndarray, things: Redrawn
) -> np.ndarray:
    """
    The score of an ANCOVA on the clusters' means: w_c r_c, where w_c = 1 / (between + within / n_c) and r_c
    is the weighted residual on the mean prediction and log size. Totals would let large clusters drown the rest.
    """
    if np.count_nonzero(sizes) < _FEWEST_CLUSTERS:
        return totals
    filled = np.maximum(sizes, 1)
    means = totals / filled
    within = max(squares.sum() - totals @ means, 0) / max(sizes.sum() - np.count_nonzero(sizes), 1)
    weights, residuals = sizes, means
    for _ in range(3):  # the weights need the residuals, and the residuals the weights
        reliability = weights**2 / np.sum(weights**2)
        between = max(reliability @ (residuals**2 - within / filled), 0)
        weights = (sizes > 0) / np.maximum(between + within / filled, 1e-100)
        weights /= weights.max()
        residuals = _regressed(means, [predictions / filled, np.log(filled)], weights, things)
    return weights * residuals


def _regressed(means: np.ndarray, regressors: list[np.ndarray], weights: np.ndarray, things: Redrawn) -> np.ndarray:
    """Weighted residuals within strata, on each regressor in turn that is worth a term."""

    def centred(values: np.ndarray) -> np.ndarray:
        return _within_strata(weights * values, weights, things) / np.maximum(weights, 1e-300)

    freedom = np.count_nonzero(weights) - (1 if things.strata is None else len(np.unique(things.strata)))
    residuals, used = centred(means), list[np.ndarray]()
    for regressor in regressors:
        rest = centred(regressor)
        for earlier in used:
            rest = rest - earlier * (weights * earlier @ rest)
        if (length := np.sqrt(weights @ rest**2)) <= 1e-7 * np.sqrt(weights @ regressor**2):
            continue
        slope = weights * rest @ residuals / length
        if freedom >= _FEWEST_CLUSTERS - 1 and slope**2 * freedom > _WORTH_A_TERM * (weights @ residuals**2):
            used.append(rest / length)
            residuals = residuals - slope * used[-1]
    return residuals


class ConstantForm(Form[Scorer]):
    """With no covariates the only candidate is a constant, and this is the classical permutation test."""

    def __init__(self, problem: Problem) -> None:
        self.cells, self._on_average = Cells(problem.covariates, ()), problem.on_average
        self._centring = Centring.learn(problem.outcome, problem.blocks)

    def weights(self, problem: Problem) -> Weights:
        residuals = problem.outcome - self._centring.of(problem.blocks)
        return Weights(self.cells.codes(problem.covariates.bins), [], [], basic_weights(residuals, 0 * residuals))

    def scorer(self, totals: Totals) -> Scorer:
        return _ConstantScorer(Constants(totals, on_average=self._on_average))


class _ConstantScorer(Scorer):
    def __init__(self, constants: Constants) -> None:
        self._constants = constants

    def score(self, regressors: np.ndarray) -> np.ndarray:
        shrinkage = signal(1) / (1 + signal(1))
        return (shrinkage * self._constants.standardized(regressors)[0] ** 2 + np.log(1 - shrinkage)) / 2

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> float:
        return self._constants.cv_gain(regressors)
