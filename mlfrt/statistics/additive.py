"""Ridge regression on each covariate's linear term, hinges or levels."""

import numpy as np

from mlfrt.seeds import Stream, generator
from mlfrt.statistics.covariates import MISSING, Covariates

_FEATURE_BUDGET = 600
_MOST_HINGES = 11
_ROWS_AT_ONCE = 16_384
_FARTHEST = 8.0  # standard deviations; one wild value must not steer the line


def training_units(size: int, seed: int) -> np.ndarray:
    """All units of a small table, and a random part of a large one."""
    wanted = max(50_000, size // 16)
    if size <= wanted:
        return np.arange(size)
    return np.flatnonzero(generator(seed, Stream.SUBSAMPLE).random(size) < wanted / size)


class AdditiveBasis:
    """Features of the covariates alone: an intercept, then straight and bent terms."""

    def __init__(self, covariates: Covariates, training: np.ndarray) -> None:
        self._covariates = covariates
        allowance = max(_FEATURE_BUDGET // max(covariates.width, 1), 2)
        self._knots, self._tables, bent = [], [], [False]
        for index in range(covariates.width):
            knots, table = np.empty(0, np.float32), covariates.shapes[index][:allowance]
            if not covariates.categorical[index]:
                values = np.clip(covariates.linear(index, training), -_FARTHEST, _FARTHEST)
                levels = np.linspace(0, 1, min(_MOST_HINGES, allowance - 1) + 2)
                knots = np.unique(np.quantile(values, levels, method="lower"))[1:-1]
                table = np.eye(MISSING + 1)[[MISSING] if covariates.masses[index, MISSING] else []]
                bent += [False, *[True] * len(knots)]
            self._knots.append(knots)
            self._tables.append(table.astype(np.float32))
            bent += [False] * len(table)
        self.bent = np.array(bent)

    def features(self, units: np.ndarray | slice) -> np.ndarray:
        """One row a feature."""
        covariates = self._covariates
        rows = [np.ones((1, len(np.empty(covariates.bins.shape[1], bool)[units])), np.float32)]
        for index, (knots, table) in enumerate(zip(self._knots, self._tables, strict=True)):
            if not covariates.categorical[index]:
                values = np.clip(covariates.linear(index, units), -_FARTHEST, _FARTHEST)
                rows += [values[None], np.maximum(values - knots[:, None], 0)]
            if len(table):
                rows.append(table[:, covariates.bins[index, units]])
        return np.vstack(rows)

    def penalty(self, straight: float, bent: float) -> np.ndarray:
        return np.diag([1e-9, *np.where(self.bent[1:], bent, straight)])

    def predict(self, coefficients: np.ndarray) -> np.ndarray:
        """For every unit, with one row for each row of coefficients."""
        starts = range(0, self._covariates.bins.shape[1], _ROWS_AT_ONCE)
        return np.hstack([coefficients @ self.features(slice(at, at + _ROWS_AT_ONCE)) for at in starts])


def smoother_residuals(targets: np.ndarray, covariates: Covariates, seed: int) -> np.ndarray:
    """
    Residuals of each row of `targets` from one fixed ridge fit. Nothing is tuned, so they are linear in
    the target: the residual of Y - tau0 Z is that of Y less tau0 times that of Z.
    """
    training = training_units(targets.shape[1], seed)
    basis = AdditiveBasis(covariates, training)
    features = basis.features(training).astype(float)
    crowded = (~basis.bent).sum() > len(training) / 4
    penalty = basis.penalty(len(training) / 4 if crowded else 0.01, 3.0)
    coefficients = np.linalg.solve(features @ features.T + penalty, features @ targets[:, training].T)
    return targets - basis.predict(coefficients.T)
