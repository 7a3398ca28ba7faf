"""The textbook analyses that a review must keep up with. They share no code with mlfrt."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.harness import ALPHA


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float
    freedom: float = np.inf

    @property
    def rejects(self) -> bool:
        return bool(abs(self.value) > stats.t.isf(ALPHA / 2, self.freedom) * self.standard_error)


def centred(covariates: pd.DataFrame) -> np.ndarray:
    """Categories as indicators, and gaps as the mean."""
    numbers = pd.get_dummies(covariates, drop_first=True).astype(float)
    return (numbers - numbers.mean()).fillna(0).to_numpy()


def linearized(numerator: np.ndarray, denominator: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """The delta method: r + (N - r D) / mean(D) has the mean and variance of r, each arm's ratio of totals."""
    ratio = (np.bincount(treated, numerator) / np.bincount(treated, denominator))[treated]
    mean_denominator = (np.bincount(treated, denominator) / np.bincount(treated))[treated]
    return ratio + (numerator - ratio * denominator) / mean_denominator


def cuped(outcome: np.ndarray, treated: np.ndarray, history: np.ndarray) -> Estimate:
    """Deng, Xu, Kohavi and Walker (2013): Welch's comparison of Y - theta X, with theta = cov(Y, X) / var(X)."""
    theta = np.cov(outcome, history)[0, 1] / history.var(ddof=1)
    control, arm = ((outcome - theta * history)[treated == which] for which in (0, 1))
    variance = control.var(ddof=1) / len(control) + arm.var(ddof=1) / len(arm)
    return Estimate(arm.mean() - control.mean(), np.sqrt(variance))


def _interacted(
    outcome: np.ndarray, treated: np.ndarray, covariates: np.ndarray, power: int
) -> tuple[np.ndarray, np.ndarray]:
    """Least squares on 1, Z, X and Z X, with the sandwich of e^2 / (1 - h)^power: HC2 for 1, and HC3 for 2."""
    regressors = np.column_stack([np.ones(len(outcome)), treated, covariates, treated[:, None] * covariates])
    solver = np.linalg.pinv(regressors)
    coefficients = solver @ outcome
    leverage = np.einsum("ij,ji->i", regressors, solver)
    squares = (outcome - regressors @ coefficients) ** 2 / (1 - leverage) ** power
    return coefficients, (solver * squares) @ solver.T


def lin(outcome: np.ndarray, treated: np.ndarray, covariates: np.ndarray) -> Estimate:
    """Lin (2013): the coefficient of Z beside the centred covariates and their products with Z."""
    coefficients, covariance = _interacted(outcome, treated, covariates, power=1)
    return Estimate(coefficients[1], np.sqrt(covariance[1, 1]), len(outcome) - len(coefficients))


def robust_f_pvalue(outcome: np.ndarray, treated: np.ndarray, covariates: np.ndarray) -> float:
    """Wald's test that every product of Z and a covariate has the coefficient 0."""
    coefficients, covariance = _interacted(outcome, treated, covariates, power=2)
    count = covariates.shape[1]
    slopes = coefficients[-count:]
    statistic = slopes @ np.linalg.solve(covariance[-count:, -count:], slopes) / count
    return float(stats.f.sf(statistic, count, len(outcome) - len(coefficients)))


def cluster_ancova(outcome: np.ndarray, treated: np.ndarray, history: np.ndarray, clusters: np.ndarray) -> Estimate:
    """Ordinary least squares of the clusters' mean outcomes on their arms and mean histories."""
    sizes = np.bincount(clusters)
    means, arms, histories = (np.bincount(clusters, values) / sizes for values in (outcome, treated, history))
    solver = np.linalg.pinv(regressors := np.column_stack([np.ones(len(sizes)), arms, histories]))
    coefficients, freedom = solver @ means, len(sizes) - 3
    variance = np.sum((means - regressors @ coefficients) ** 2) / freedom
    return Estimate(coefficients[1], np.sqrt(variance * solver[1] @ solver[1]), freedom)
