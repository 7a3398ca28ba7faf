"""The learners that the refitted statistic knows by name."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from lightgbm import LGBMRegressor
from scipy.linalg import lstsq
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestRegressor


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


LEARNERS: dict[str, Callable[[], Any]] = {
    "forest": lambda: RandomForestRegressor(n_estimators=100, min_samples_split=5),  # ranger's default node size
    "lightgbm": lambda: LGBMRegressor(verbose=-1, deterministic=True, force_col_wise=True),
    "linear": LeastSquares,
    "interaction": lambda: LeastSquares(interact=True),
}
