"""
The finer ranking: LightGBM's regression of the scores on the covariates, weighted by their precision. That is the
R-learner's loss (Nie and Wager, 2021) with known chances. One model leaves out each fold, all stop when the folds'
error does, and their predictions are averaged. Whom the rule treats is one more feature, since trees that grow
greedily can miss an interaction that the rule's search finds.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mlfrt.designs.base import column_of
from mlfrt.seeds import Stream, generator
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.encoding import Encoder, Levels
from mlfrt.statistics.folds import make_folds
from mlfrt.targeting.columns import Kind, kind_of, level_text, read_levels, read_numbers
from mlfrt.targeting.policy import Policy
from mlfrt.targeting.scores import Scores

if TYPE_CHECKING:
    import lightgbm

_FOLDS = 3  # more would stop at a better place, and take longer
_ROUNDS_AT_ONCE = 10  # between looks at the folds' error
_MOST_ROUNDS = 300
_PATIENCE = 2  # looks without a better error; more can find an effect that hides in an interaction, and take longer
_LARGE = 10_000  # units, from which trees are deeper


@dataclass(frozen=True, eq=False)
class Ranking:
    encoders: dict[str, Encoder]
    kinds: dict[str, Kind]
    policy: Policy | None
    boosters: list["lightgbm.Booster"]
    n_rounds: int
    level: float  # the scores' mean
    scale: float  # and their standard deviation

    def predict(self, frame: pd.DataFrame, covariates: Covariates | None = None) -> np.ndarray:
        """Each unit's expected gain. `covariates` are the frame's, if they are encoded already."""
        features = _features(frame, covariates or self._encode(frame), self.policy)
        if len(features) == 0:
            return np.zeros(0)
        each = [booster.predict(features, num_iteration=self.n_rounds, num_threads=1) for booster in self.boosters]
        return self.level + self.scale * np.mean(np.array(each), axis=0)

    def _encode(self, frame: pd.DataFrame) -> Covariates:
        typed = {name: self._typed(name, column_of(frame, name, "covariate")) for name in self.encoders}
        return Covariates.encode(pd.DataFrame(typed), self.encoders)

    def _typed(self, name: str, column: pd.Series) -> np.ndarray | pd.Categorical:
        encoder = self.encoders[name]
        if not isinstance(encoder, Levels):
            return read_numbers(column, self.kinds[name])
        labels = {level_text(label): label for label in encoder.labels}
        places, levels = read_levels(column)
        return pd.Categorical([labels.get(level, level) for level in levels])[places]


def _features(frame: pd.DataFrame, covariates: Covariates, policy: Policy | None) -> np.ndarray:
    treated = [] if policy is None else [policy.treats(frame)]
    return np.column_stack([*covariates.values, *treated])


def fit_ranking(units: Comparison, scores: Scores, policy: Policy | None) -> Ranking:
    import lightgbm  # slow, because it loads scikit-learn

    covariates, clusters, size = units.covariates, units.randomizer.clusters, len(scores.units)
    seed = int(generator(units.options.seed, Stream.TARGETING).integers(2**31))
    folds = make_folds(size, _FOLDS, seed, None if clusters is None else clusters[scores.units], Stream.TARGETING)
    settings = {
        "objective": "l2",
        "metric": "none",
        "learning_rate": 0.1,
        "num_leaves": 6 if size < _LARGE else 12,
        "min_data_in_leaf": int(np.clip(size // 50, 10, 200)),
        "extra_trees": True,  # random thresholds average into a smooth fit, which noisy scores need
        "min_data_per_group": 20,
        "min_data_in_bin": 1,
        "max_bin": 31,
        "bin_construct_sample_cnt": _LARGE,
        "feature_pre_filter": False,
        "boost_from_average": False,
        "num_threads": 1,
        "deterministic": True,
        "force_col_wise": True,
        "verbose": -1,
    }
    features = _features(units.frame, covariates, policy)[scores.units]
    categories = [index for index, categorical in enumerate(covariates.categorical) if categorical]
    level, scale = float(scores.gains.mean()), float(scores.gains.std()) or 1.0
    target, weights = (scores.gains - level) / scale, scores.precisions / scores.precisions.mean()

    def untrained(fold: int) -> lightgbm.Booster:
        rows, own = folds != fold, settings | {"seed": seed // 2 + fold}
        table = lightgbm.Dataset(
            features[rows], target[rows], weight=weights[rows], categorical_feature=categories, params=own
        )
        return lightgbm.Booster(own, table)

    boosters = [untrained(fold) for fold in range(folds.max() + 1)]
    n_rounds = _train(boosters, features, folds, target, weights)
    kinds = {name: kind_of(units.frame[name]) for name in covariates.names}
    boosters = [booster.free_dataset() for booster in boosters]
    return Ranking(covariates.encoders, kinds, policy, boosters, n_rounds, level, scale)


def _train(
    boosters: list["lightgbm.Booster"], features: np.ndarray, folds: np.ndarray, target: np.ndarray, weights: np.ndarray
) -> int:
    """The number of rounds with the least error on the left-out folds."""
    residuals, errors = target.copy(), []
    for start in range(0, _MOST_ROUNDS, _ROUNDS_AT_ONCE):
        for fold, booster in enumerate(boosters):
            done = booster.current_iteration()
            for _ in range(_ROUNDS_AT_ONCE):
                booster.update()
            if booster.current_iteration() > done:  # a round that finds no split adds no tree
                residuals[folds == fold] -= booster.predict(features[folds == fold], done, num_threads=1)
        errors.append(weights @ residuals**2)
        if start // _ROUNDS_AT_ONCE - np.argmin(errors) >= _PATIENCE:
            break
    return _ROUNDS_AT_ONCE * (int(np.argmin(errors)) + 1)
