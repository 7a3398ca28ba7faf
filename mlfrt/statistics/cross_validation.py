"""The refitted statistic's scorer: one cross-validation for each draw."""

import time
from typing import Any

import lightgbm  # by its top name: entering a package at two points at once can deadlock
import numpy as np
import sklearn
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import ParameterGrid
from threadpoolctl import ThreadpoolController

from mlfrt.errors import InputError
from mlfrt.statistics.base import Problem, Scorer
from mlfrt.statistics.folds import make_folds
from mlfrt.statistics.least_squares import LeastSquares

# Only libraries that are already loaded can be found, and the learners' are by now.
_OPENMP = ThreadpoolController().select(user_api="openmp")


def grid_models(learner: Any, grid: dict[str, Any], seed: int) -> list[Any]:
    """Each has the same seed in every draw, and one thread: the chunks are what runs in parallel."""
    models = [clone(learner).set_params(**point) for point in ParameterGrid(grid)]
    for model in models:
        for key, value in model.get_params().items():
            if key.rpartition("__")[2] == "n_jobs":
                model.set_params(**{key: 1})
            elif key.rpartition("__")[2] == "random_state" and not isinstance(value, int):
                model.set_params(**{key: seed % 2**31})
    return models


class RefitScorer(Scorer):
    batched = False

    def __init__(self, problem: Problem, models: list[Any], n_folds: int) -> None:
        self._models, self._outcome, self._covariates = models, problem.outcome, problem.covariates
        self._ignore_constant, self._chances = problem.ignore_constant, problem.regressor_mean
        self._studentized = problem.ignore_constant and problem.lumpy
        folds = make_folds(len(problem.outcome), n_folds, problem.seed, problem.clusters)
        self._splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]

        started, features = time.thread_time(), problem.covariates.matrix()
        try:
            errors = [self._outcome - self._predict(_without_regressor(m, features), features)[0] for m in models]
        except (ValueError, TypeError, lightgbm.basic.LightGBMError) as error:
            raise InputError(f"The learner cannot be fitted: {str(error).strip()} Check its parameters.") from error
        self._errors = min(errors, key=lambda error: float(error @ error))
        self.null_loss = float(np.mean(self._errors**2))
        self.seconds_per_draw = time.thread_time() - started
        # A gain is a difference of losses, and carries their rounding error however small it is.
        self.tolerance = 1e-9 if self._studentized else 1e-10 * self.null_loss + 1e-24 * self._outcome.mean() ** 2

    def _predict(self, model: Any, features: np.ndarray, *counterfactuals: np.ndarray) -> np.ndarray:
        """Out-of-fold predictions at the features, and at each counterfactual table."""
        predictions = np.empty((1 + len(counterfactuals), len(features)))
        model = clone(model)
        reusable = not any(key.endswith("warm_start") and on for key, on in model.get_params().items())
        with _OPENMP.limit(limits=1):
            for train, test in self._splits:
                fitted = model if reusable else clone(model)
                fitted.fit(features[train], self._outcome[train])
                for row, table in enumerate((features, *counterfactuals)):
                    predictions[row, test] = np.ravel(fitted.predict(table[test]))
        return predictions

    def score(self, regressors: np.ndarray) -> np.ndarray:
        features = np.column_stack([self._covariates.matrix(), np.zeros(len(regressors), np.float32)])
        scores = np.empty(regressors.shape[1])
        # M0's fit has already checked the data and the parameters.
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            for lane in range(len(scores)):
                features[:, -1] = regressors[:, lane]
                scores[lane] = self._agreement(features) if self._studentized else self._gain(features)
        return scores

    def _null_errors(self, regressor: np.ndarray) -> np.ndarray:
        """M0's out-of-fold errors, after a constant effect where the null allows one."""
        if not self._ignore_constant:
            return self._errors
        errors, deviations = self._errors.copy(), regressor - self._chances
        for train, test in self._splits:
            centred = deviations[train] - deviations[train].mean()
            slope = centred @ self._errors[train] / max(centred @ centred, 1e-12)
            errors[test] -= slope * (deviations[test] - deviations[train].mean())
        return errors

    def _gain(self, features: np.ndarray) -> float:
        least = min(np.mean((self._outcome - self._predict(model, features)[0]) ** 2) for model in self._models)
        return float(np.mean(self._null_errors(features[:, -1]) ** 2) - least)

    def _agreement(self, features: np.ndarray) -> float:
        """
        The gain's cross term, studentized: do the effects that M1 predicts match the held-out outcomes?
        The gain itself also moves with the arms' variances, which a 0/1 outcome ties to their means.
        """
        switched = features.copy()
        switched[:, -1] = 1 - features[:, -1]
        fits = [self._predict(model, features, switched) for model in self._models]
        as_drawn, as_switched = min(fits, key=lambda fit: float(np.mean((self._outcome - fit[0]) ** 2)))
        effects = (as_drawn - as_switched) * (2 * features[:, -1] - 1)
        for _, test in self._splits:
            effects[test] -= effects[test].mean()
        terms = effects * (features[:, -1] - self._chances) * self._null_errors(features[:, -1])
        return float(terms.sum() / np.sqrt(terms @ terms + 1e-18 * self._errors.var() ** 2 + 1e-300))

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> float | np.ndarray:
        if self._studentized:
            return self._gain(np.column_stack([self._covariates.matrix(), regressors[:, 0]]))
        return score


def _without_regressor(model: Any, features: np.ndarray) -> Any:
    if features.shape[1] == 0:
        return DummyRegressor()
    return LeastSquares() if isinstance(model, LeastSquares) else model
