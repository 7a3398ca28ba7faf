"""
Each unit's own noisy, unbiased estimate of what treating it gains: the doubly robust score

    G = sign (a1 - a0 + (Z - p) / (p (1 - p)) (R - aZ)) - cost,

where p is the design's chance of treatment, R is the outcome less its out-of-fold prediction from the covariates,
and a0 and a1 are the arms' weighted means of R. Since p is known, a poor prediction adds noise and no bias.
"""

from dataclasses import dataclass

import numpy as np

from mlfrt.errors import UntestableError
from mlfrt.metrics.base import Fitted
from mlfrt.statistics.comparison import Comparison, has_small_blocks
from mlfrt.statistics.folds import centre

FEWEST_PER_ARM = 10  # in a group that is treated differently; with fewer, its mean is far from normal


@dataclass(frozen=True)
class Terms:
    """What turns an effect into a gain."""

    lower_is_better: bool = False
    cost: float = 0.0

    @property
    def sign(self) -> int:
        return -1 if self.lower_is_better else 1


@dataclass(frozen=True, eq=False)
class Scores:
    units: np.ndarray  # their places in the comparison
    gains: np.ndarray
    precisions: np.ndarray  # p (1 - p), to which the inverse of a score's variance is proportional
    design_effect: float  # how many times the variance of their total exceeds that of independent units
    smaller_arm: float  # as a share of these units


def informative(fitted: Fitted, units: Comparison) -> np.ndarray:
    """A mask of the units that have an outcome, and could have had either arm."""
    chances = units.randomizer.probabilities
    return ~np.isnan(fitted.values(units)) & (chances > 0) & (chances < 1)


def score_units(fitted: Fitted, units: Comparison, among: np.ndarray, terms: Terms) -> Scores:
    """`among` is a mask of informative units."""
    places, design, strata = np.flatnonzero(among), units.randomizer, units.layout.strata
    arms, chances = units.observed[places], design.probabilities[places]
    if np.bincount(arms, minlength=2).min() < 2 * FEWEST_PER_ARM:
        raise UntestableError("there are too few units in one of the arms to choose a rule and then measure it.")
    explained = fitted.explained(units)
    residuals = (fitted.values(units) if explained is None else explained[1])[places]
    # Centring a pair would hand each unit's effect to its partner.
    residuals = centre(residuals, None if strata is None or has_small_blocks(design) else strata[places])
    precisions = chances * (1 - chances)
    weights = (arms - chances) / precisions
    means = np.bincount(arms, weights * residuals) / np.bincount(arms, weights)
    noise = weights * (residuals - means[arms])
    design_effect = 1.0
    if design.clusters is not None and noise.any():
        design_effect = max(np.sum(np.bincount(design.clusters[places], noise) ** 2) / (noise @ noise), 1.0)
    gains = terms.sign * (means[1] - means[0] + noise) - terms.cost
    return Scores(places, gains, precisions, design_effect, float(min(arms.mean(), 1 - arms.mean())))
