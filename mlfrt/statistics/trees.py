"""Boosted trees for the baseline, one model for each fold that they leave out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mlfrt.statistics.covariates import Covariates

if TYPE_CHECKING:
    import lightgbm

_LARGE = 10_000  # units, from which there are deeper trees and fewer folds
_ROUNDS = 35
_TRIAL_ROUNDS = 8  # enough to tell whether the rest are worth their time
_LEAST_GAIN = 0.01  # the share of the squared error that trees must remove, to be worth predicting from
_ROWS_AT_ONCE = 65_536


@dataclass(frozen=True)
class Trees:
    boosters: list["lightgbm.Booster"]  # the k-th left out the folds that are k modulo their number

    def predict(self, covariates: Covariates, folds: np.ndarray) -> np.ndarray:
        predictions = np.zeros(len(folds))
        for number, booster in enumerate(self.boosters):
            units = np.flatnonzero(folds % len(self.boosters) == number)
            for start in range(0, len(units), _ROWS_AT_ONCE):
                part = units[start : start + _ROWS_AT_ONCE]
                predictions[part] = booster.predict(covariates.values[:, part].T, num_threads=1)
        return predictions


def fit_trees(covariates: Covariates, outcome: np.ndarray, folds: np.ndarray, to_beat: np.ndarray) -> Trees | None:
    """
    None if they would add nothing to the predictions `to_beat`. That is judged on a table of over a few
    hundred units by a short trial on those predictions' errors, which costs a twentieth of the whole.
    """
    import lightgbm  # slow, because it loads scikit-learn

    size = len(outcome)
    settings = {
        "objective": "l2",
        "metric": "none",
        "learning_rate": 0.2,
        "num_leaves": 6 if size < _LARGE else 16,
        "min_data_in_leaf": int(np.clip(size // 50, 3, 40)),
        "min_data_in_bin": 1,
        "max_bin": 255 if size < 1_000 else 63,
        "bin_construct_sample_cnt": _LARGE,
        "boost_from_average": False,  # a fold's own mean would leak into its predictions, with the wrong sign
        "num_threads": 1,
        "deterministic": True,
        "force_col_wise": True,
        "verbose": -1,
    }
    features = np.ascontiguousarray(covariates.values.T)
    categories = [index for index, categorical in enumerate(covariates.categorical) if categorical]
    n_boosters = 5 if size < _LARGE else 2

    def boost(target: np.ndarray, rows: np.ndarray, rounds: int) -> lightgbm.Booster:
        table = lightgbm.Dataset(features[rows], target[rows], categorical_feature=categories, params=settings)
        booster = lightgbm.Booster(settings, table)
        for _ in range(rounds):
            booster.update()
        return booster.free_dataset()

    if any((folds % n == k).all() for n in (2, n_boosters) for k in range(n)):
        return None
    if size >= 500:
        errors, held_out = outcome - to_beat, folds % 2 == 0
        trial = np.asarray(boost(errors, ~held_out, _TRIAL_ROUNDS).predict(features[held_out], num_threads=1))
        if trial @ errors[held_out] <= np.sqrt(_LEAST_GAIN * (trial @ trial) * np.sum(errors[held_out] ** 2)):
            return None
    return Trees([boost(outcome, folds % n_boosters != number, _ROUNDS) for number in range(n_boosters)])
