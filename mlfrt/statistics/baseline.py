"""M0: out-of-fold predictions of the outcome from the covariates alone."""

from typing import TYPE_CHECKING

import numpy as np
import scipy

from mlfrt.statistics.additive import AdditiveBasis, training_units
from mlfrt.statistics.base import Problem
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.folds import centre, make_folds

if TYPE_CHECKING:
    import lightgbm

_PENALTIES = ((1e-3, 1e6), (1e-3, 1.0), (1e-3, 0.01), (10.0, 30.0), (300.0, 1e4))  # straight, bent
_FEWEST_UNITS = 10
_FEWEST_FOR_TREES = 40
_LARGE = 10_000
_ROWS_AT_ONCE = 65_536


def fit_baseline(problem: Problem) -> np.ndarray:
    """A non-negative blend of ridge fits and boosted trees. Its level is arbitrary: centre the residuals."""
    covariates, size = problem.covariates, len(problem.outcome)
    if covariates.width == 0 or size < _FEWEST_UNITS or np.ptp(problem.outcome) == 0:
        return np.zeros(size)
    training = training_units(size, problem.seed)
    clusters = None if problem.clusters is None else problem.clusters[training]
    blocks = None if problem.blocks is None else problem.blocks[training]
    scale = problem.outcome.std()
    outcome = (problem.outcome[training] - problem.outcome.mean()) / scale

    # Ridge folds cost next to nothing, so there are more of them. Each lies inside one fold of the trees.
    folds = make_folds(len(training), 10, problem.seed, clusters)
    basis = AdditiveBasis(covariates, training)
    candidates, coefficients = _ridge(basis, training, outcome, folds)
    boosters: list[lightgbm.Booster] = []
    if size >= _FEWEST_FOR_TREES:
        boosted, boosters = _boost(covariates, training, outcome, folds % (5 if size < _LARGE else 2))
        candidates = np.vstack([candidates, boosted])

    centred = np.array([centre(candidate, blocks) for candidate in candidates])
    # The slight ridge makes the blend unique when candidates coincide.
    root = np.linalg.cholesky(centred @ centred.T + 1e-9 * size * np.eye(len(centred)))
    blend = scipy.optimize.nnls(root.T, np.linalg.solve(root, centred @ centre(outcome, blocks)))[0]
    predictions = np.zeros(size)
    if len(training) < size:
        predictions = basis.predict(blend[None, : len(coefficients)] @ coefficients)[0]
        if blend[-1] > 0.02:
            for start in range(0, size, _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                predictions[rows] += blend[-1] * boosters[0].predict(covariates.values[:, rows].T, num_threads=1)
    predictions[training] = blend @ candidates
    return predictions * scale


def _ridge(
    basis: AdditiveBasis, training: np.ndarray, outcome: np.ndarray, folds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each penalty, out-of-fold predictions and the coefficients on all folds."""
    members = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
    features = basis.features(training)
    parts = [features[:, units].astype(float) for units in members]
    grams = [part @ part.T for part in parts]
    moments = [part @ outcome[units] for part, units in zip(parts, members, strict=True)]
    gram, moment = np.sum(grams, axis=0), np.sum(moments, axis=0)
    penalties = np.array([basis.penalty(*penalty) for penalty in _PENALTIES])
    predictions = np.empty((len(penalties), len(training)))
    for units, part, own_gram, own_moment in zip(members, parts, grams, moments, strict=True):
        predictions[:, units] = np.linalg.solve(gram - own_gram + penalties, moment - own_moment) @ part
    return predictions, np.linalg.solve(gram + penalties, moment)


def _boost(
    covariates: Covariates, training: np.ndarray, outcome: np.ndarray, folds: np.ndarray
) -> tuple[np.ndarray, list["lightgbm.Booster"]]:
    """Out-of-fold predictions: of the whole booster last and, on a small table, of its first trees."""
    import lightgbm  # slow, because it loads scikit-learn

    size = len(training)
    settings = {
        "objective": "l2",
        "metric": "none",
        "learning_rate": 0.2,
        "num_leaves": 6 if size < _LARGE else 16,
        "min_data_in_leaf": int(np.clip(size // 50, 3, 40)),
        "min_data_in_bin": 1,
        "max_bin": 255 if size < 1_000 else 63,
        "num_threads": 1,
        "deterministic": True,
        "force_col_wise": True,
        "verbose": -1,
    }
    features = np.ascontiguousarray(covariates.values[:, training].T)
    categories = [index for index, categorical in enumerate(covariates.categorical) if categorical]
    table = lightgbm.Dataset(features, outcome, categorical_feature=categories, params=settings).construct()
    stages = (10, 35) if size < _LARGE else (35,)
    predictions, boosters = np.zeros((len(stages), size)), []
    for fold in np.unique(folds):
        held_out = folds == fold
        booster = lightgbm.Booster(settings, table.subset(np.flatnonzero(~held_out).tolist()))
        for _ in range(stages[-1]):
            booster.update()
        for row, stage in enumerate(stages):
            predictions[row, held_out] = booster.predict(features[held_out], num_iteration=stage, num_threads=1)
        boosters.append(booster)
    return predictions, boosters
