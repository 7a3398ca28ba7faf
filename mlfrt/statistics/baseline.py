"""
M0: out-of-fold predictions of the outcome from the covariates alone.

It is a stack (Breiman, 1996): the non-negative blend of several ridge fits and boosted trees that has the
least out-of-fold squared error within strata.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from mlfrt.statistics.additive import Additive, AdditiveBasis, Penalty
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.folds import FOLDS, centre
from mlfrt.statistics.trees import Trees, fit_trees

_OFF = 1e12
_PENALTIES = (  # from plain lines, through curves, to nearly nothing
    Penalty(1e-3, bent=_OFF, clipped=_OFF, unclipped=1e-3),
    Penalty(1e-3, bent=_OFF, clipped=1e-3, unclipped=_OFF),
    Penalty(1e-3, bent=1.0, clipped=1e-3, unclipped=_OFF),
    Penalty(1e-3, bent=0.01, clipped=1e-3, unclipped=_OFF),
    Penalty(10.0, bent=30.0, clipped=10.0, unclipped=_OFF),
    Penalty(300.0, bent=1e4, clipped=300.0, unclipped=_OFF),
)
_FEWEST_UNITS = 10
_FEWEST_FOR_TREES = 40


@dataclass(frozen=True, eq=False)
class Baseline:
    level: float
    additive: Additive | None = None
    trees: Trees | None = None
    trees_weight: float = 0.0
    reach: float = np.inf  # from the level: a wild covariate, unseen in training, must not predict a wild outcome

    def predict(self, covariates: Covariates, folds: np.ndarray) -> np.ndarray:
        """Each unit's prediction, by models that were not trained on its fold."""
        return covariates.shared(self, lambda: self._predict(covariates, folds))

    def _predict(self, covariates: Covariates, folds: np.ndarray) -> np.ndarray:
        deviations = np.zeros(len(folds)) if self.additive is None else self.additive.predict(covariates, folds)
        if self.trees is not None:
            deviations += self.trees_weight * self.trees.predict(covariates, folds)
        return self.level + np.clip(deviations, -self.reach, self.reach)


def fit_baseline(
    outcome: np.ndarray, covariates: Covariates, folds: np.ndarray, strata: np.ndarray | None, seed: int
) -> Baseline:
    """Units whose outcome is NaN are left out."""
    if not (known := ~np.isnan(outcome)).all():
        outcome, covariates, folds = outcome[known], covariates.take(np.flatnonzero(known)), folds[known]
        strata = None if strata is None else strata[known]
    level = float(outcome.mean()) if len(outcome) else 0.0
    if covariates.width == 0 or len(outcome) < _FEWEST_UNITS or np.ptp(outcome) == 0:
        return Baseline(level)
    basis, scale = AdditiveBasis.of(covariates, seed), float(outcome.std())
    training = basis.training
    target, folds = (outcome[training] - level) / scale, folds[training]
    strata = None if strata is None else strata[training]

    coefficients = _ridge_by_fold(
        basis, covariates.shared("fold grams", lambda: _fold_grams(basis, folds)), target, folds
    )
    candidates = np.empty((len(_PENALTIES), len(training)))
    for fold in range(FOLDS):
        candidates[:, folds == fold] = coefficients[:, fold] @ basis.features[:, folds == fold]
    blend, trees = _blend(candidates, target, strata), None
    if len(outcome) >= _FEWEST_FOR_TREES:
        trained = covariates if len(training) == len(outcome) else covariates.take(training)
        trees = fit_trees(trained, target, folds, target - centre(target - blend @ candidates, strata))
        if trees is not None:
            blend = _blend(np.vstack([candidates, trees.predict(trained, folds)]), target, strata)
    trees_weight = float(blend[len(_PENALTIES) :].sum())
    additive = basis.model(scale * np.tensordot(blend[: len(_PENALTIES)], coefficients, 1), 0.0)
    # A heavy tail's largest values are rarely in a sample, so leave room beyond those seen.
    reach = 10 * float(np.abs(outcome - level).max())
    return Baseline(level, additive, trees if trees_weight else None, scale * trees_weight, reach)


def _fold_grams(basis: AdditiveBasis, folds: np.ndarray) -> np.ndarray:
    parts = (basis.features[:, folds == fold] for fold in range(FOLDS))
    return np.array([part @ part.T for part in parts])


def _ridge_by_fold(basis: AdditiveBasis, grams: np.ndarray, target: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """
    Coefficients by penalty, left-out fold and feature. There is no intercept, as all is centred: one for each
    fold would put a share of the fold's own outcome, effect included, into its predictions.
    """
    moments = (np.equal.outer(np.arange(FOLDS), folds) * target) @ basis.features.T
    other_grams, other_moments = grams.sum(axis=0) - grams, moments.sum(axis=0) - moments
    return np.array(
        [
            np.linalg.solve(other_grams + basis.penalty(penalty), other_moments[..., None])[..., 0]
            for penalty in _PENALTIES
        ]
    )


def _blend(candidates: np.ndarray, target: np.ndarray, strata: np.ndarray | None) -> np.ndarray:
    """The w >= 0 that minimizes |target - w candidates|^2 within strata."""
    centred = np.array([centre(candidate, strata) for candidate in candidates])
    gram = centred @ centred.T
    # The slight ridge makes the blend unique when candidates coincide.
    root = np.linalg.cholesky(gram + 1e-9 * np.diag(len(target) + gram.diagonal()))
    return scipy.optimize.nnls(root.T, np.linalg.solve(root, centred @ centre(target, strata)), maxiter=1_000)[0]
