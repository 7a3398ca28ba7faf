"""The linear learners."""

from typing import Self

import numpy as np
from scipy.linalg import lstsq
from sklearn.base import BaseEstimator, RegressorMixin


class LeastSquares(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression. With `interact`, the last feature (the regressor) multiplies each of the others."""

    def __init__(self, interact: bool = False) -> None:
        self.interact = interact

    def _terms(self, features: np.ndarray) -> np.ndarray:
        products = [features[:, :-1] * features[:, -1:]] if self.interact else []
        return np.hstack([features, *products], dtype=float)

    def fit(self, features: np.ndarray, outcome: np.ndarray) -> Self:
        terms = self._terms(features)
        centres = terms.mean(axis=0)
        terms -= centres
        gram, moments = terms.T @ terms, terms.T @ outcome
        self.coef_ = lstsq(gram, moments, cond=1e-11, check_finite=False, lapack_driver="gelsy")[0]
        self.intercept_ = outcome.mean() - centres @ self.coef_
        return self

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self._terms(features) @ self.coef_ + self.intercept_
