"""
The estimator. With w = 1 / the chance of the arm that a thing is in, an arm's level is

    m = (sum w N - b sum w C) / sum w D,

over the things in that arm. N and D are a thing's total numerator and denominator. C is its total prediction,
less the mean of all units' predictions, so that it totals zero over both arms together.

With b = 0 this is Hajek's estimator. It is one ratio over all blocks: a mean of each block's own ratio would be
biased where blocks hold few clusters. Otherwise b is the slope of N on C, in each arm (Lin, 2013) or, where an
arm has too little data for a slope of its own, in both together (ANCOVA).
"""

from typing import NamedTuple

import numpy as np

from mlfrt.metrics.estimate import Estimate
from mlfrt.metrics.things import Things
from mlfrt.metrics.variance import design_covariance, in_small_block

NUMERATOR, DENOMINATOR, PREDICTION, UNITS = np.eye(4)  # each picks its own out of a thing's totals

_FEWEST_TO_ADJUST = 12  # things; with fewer, a slope adds more noise than it removes
_FEWEST_FOR_OWN_SLOPE = 100, 15  # things and events in each arm; with fewer, its variance is understated
_STEEPEST = 4.0  # predictions are calibrated to a slope near 1, so far beyond that the fit has found only noise
_FEW_EVENTS = 10  # with fewer, a rate's own variance says little


class _Slopes(NamedTuple):
    values: np.ndarray  # for each arm
    loadings: np.ndarray  # by thing and arm: what each slope gains from 1 more in a thing's numerator
    leverages: np.ndarray


def estimate_levels(things: Things, *, adjusted: bool, is_rate: bool = False) -> Estimate:
    arms, counts = things.arms, things.counts
    numerators, denominators, predictions, units = things.totals.T
    weights = 1 / np.where(arms, things.chances, 1 - things.chances)
    sizes = np.bincount(arms, weights * denominators, 2)
    if not (sizes > 0).all():
        return Estimate.unknown()
    weights /= sizes[arms]
    plain = np.bincount(arms, weights * numerators, 2)

    centred_prediction = PREDICTION - predictions.sum() / units.sum() * UNITS
    imbalances = np.bincount(arms, weights * (things.totals @ centred_prediction), 2)
    slopes = _slopes(things, weights, plain) if adjusted else _no_slopes(things)
    levels = plain - slopes.values * imbalances

    # To first order, a level's error is the sum of loading * residual.
    to_residual = NUMERATOR - np.outer(levels, DENOMINATOR) - np.outer(slopes.values, centred_prediction)
    residuals = _by_arm(things, to_residual)
    loadings = np.eye(2)[arms] * weights[:, None] - imbalances * slopes.loadings
    parts = design_covariance(
        things,
        loadings,
        residuals,
        within=_scatter(things, to_residual, to_residual),
        shares=np.abs(weights * denominators) / counts,
        slope_leverages=slopes.leverages,
    )
    n_control, n_treated = np.rint(np.bincount(arms, units, 2)).astype(int).tolist()
    levels = levels + things.offset
    variances = np.sum([part.covariance.diagonal() for part in parts], axis=0)
    return Estimate(
        levels,
        parts,
        n_control,
        n_treated,
        third_moments=_third_moments(things, weights, residuals),
        rate_sizes=_rate_sizes(levels, variances, 1 / np.bincount(arms, weights**2 * units, 2)) if is_rate else None,
    )


def _by_arm(things: Things, combinations: np.ndarray) -> np.ndarray:
    """Each thing's totals, combined by its own arm's row of `combinations`."""
    return np.take_along_axis(things.totals @ combinations.T, things.arms[:, None], 1)[:, 0]


def _scatter(things: Things, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of two combinations' products within each bundle."""
    if things.scatter is None:
        return np.zeros(len(things.arms))
    return np.einsum("ti,tij,tj->t", first[things.arms], things.scatter, second[things.arms])


def _no_slopes(things: Things) -> _Slopes:
    return _Slopes(np.zeros(2), np.zeros((len(things.arms), 2)), np.zeros(len(things.arms)))


def _slopes(things: Things, weights: np.ndarray, plain: np.ndarray) -> _Slopes:
    """b = sum(o c r) / sum(o c^2), for the plain residuals r, and predictions c centred by arm and block."""
    arms, counts, (_, _, predictions, units) = things.arms, things.counts, things.totals.T
    present = np.bincount(arms, np.minimum(units, counts), 2)
    arm_means = np.bincount(arms, weights * predictions, 2) / np.bincount(arms, weights * units, 2)
    to_c, to_r = PREDICTION - np.outer(arm_means, UNITS), NUMERATOR - np.outer(plain, DENOMINATOR)
    c, r = _by_arm(things, to_c), _by_arm(things, to_r)
    # For a 0/1 outcome this is the number of events.
    events = np.bincount(arms, np.abs(r), 2) ** 2 / np.maximum(4 * np.bincount(arms, r**2, 2), 1e-300)
    enough = (present >= _FEWEST_FOR_OWN_SLOPE[0]).all() and (events >= _FEWEST_FOR_OWN_SLOPE[1]).all()
    own = enough and not in_small_block(things).any()
    if things.blocks is not None:
        cells = 2 * things.blocks + arms if own else things.blocks
        c = c - counts * (np.bincount(cells, c) / np.maximum(np.bincount(cells, counts), 1))[cells]
    # A cluster counts by its size, as in a regression of its units on its mean.
    o = (weights if own else 1) / np.maximum(units / counts, 1)
    fitted_on = np.eye(2)[arms] if own else np.ones((len(arms), 2))
    squares = o * (c**2 / counts + _scatter(things, to_c, to_c))
    spreads = squares @ fitted_on
    if present.sum() < _FEWEST_TO_ADJUST or not (spreads > 1e-18 * (o * (r**2 + predictions**2)) @ fitted_on).all():
        return _no_slopes(things)
    slopes = o * (c * r / counts + _scatter(things, to_c, to_r)) @ fitted_on / spreads
    # Out-of-fold predictions lean against a thing's own outcome, effect included: a negative slope would use that.
    kept = np.clip(slopes, 0, _STEEPEST)
    loadings = (o * c / counts)[:, None] * fitted_on / spreads * (kept == slopes)
    return _Slopes(kept, loadings, squares / counts / spreads[arms] * (kept == slopes)[arms])


def _third_moments(things: Things, weights: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Of each level: from its own arm, and from both, since a small arm may have missed the long tail."""
    if (groups := things.blocks if things.clusters is None else things.clusters) is not None:
        # What sets the groups apart is in both arms alike, and leaves the comparison.
        means = np.bincount(groups, residuals) / np.maximum(np.bincount(groups, things.counts), 1)
        residuals = residuals - things.counts * means[groups]
    # A bundle's cube stands for those of its things. But k identical things have k cubes of a kth of their total.
    cubes = residuals**3 if things.scatter is not None else residuals**3 / things.counts**2
    own = np.bincount(things.arms, weights**3 * cubes, 2)
    pooled = np.bincount(things.arms, weights**3 * things.counts, 2) * cubes.sum() / things.counts.sum()
    return np.array([own, pooled])


def _rate_sizes(rates: np.ndarray, variances: np.ndarray, n_weighted: np.ndarray) -> np.ndarray:
    """n = p (1 - p) / variance (Korn and Graubard, 1998). With few events, no more than the units can be worth."""
    spreads = np.clip(rates, 0, 1) * np.clip(1 - rates, 0, 1)
    informed = (variances > 1e-24) & (spreads > 1e-12)
    own = np.where(informed, spreads / np.maximum(variances, 1e-24), np.inf)
    efficiency = min(spreads @ (1 / n_weighted) / variances.sum(), 1) if informed.any() else 1.0
    return np.where(informed & (spreads * n_weighted >= _FEW_EVENTS), own, np.minimum(own, efficiency * n_weighted))
