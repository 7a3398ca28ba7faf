"""
What treating a group gains, measured on the units that did not choose it.

A group with a share s of the units and an average effect d gains s (sign d - cost) for each unit of the population.
d is the review's own adjusted estimate on the group's held-out units, with the design's variance. s is known from
all units' covariates, and its own sampling error is added.

A rule gains A = the gain of its group over treating no one, and B = minus the gain of the rest over treating
everyone. Over the better of the two it gains min(A, B). The lesser lower bound is too high only if the true
minimum's own is, so each may miss with chance alpha / 2. The lesser upper bound is too low if either is, so each
gets alpha / 4.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from mlfrt.metrics.base import Fitted
from mlfrt.metrics.estimate import Estimate
from mlfrt.statistics.comparison import Comparison
from mlfrt.targeting.scores import Terms


class Gain(NamedTuple):
    estimate: float
    lower: float
    upper: float

    @classmethod
    def each(cls, effect: Estimate, terms: Terms, alpha: float) -> "Gain":
        """For each unit that is treated."""
        lower, upper = np.sort(terms.sign * np.array(effect.interval(alpha))) - terms.cost
        return cls(terms.sign * effect.effect - terms.cost, float(lower), float(upper))

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite(self).all())


class Advantage(NamedTuple):
    """Of treating some units, for each unit of the population."""

    over_better: Gain
    over_none: float
    over_all: float


@dataclass(frozen=True)
class Group:
    share: float
    share_error: float
    effect: Estimate
    terms: Terms

    def each(self, alpha: float) -> Gain:
        return Gain.each(self.effect, self.terms, alpha)

    def overall(self, alpha: float) -> Gain:
        """For each unit of the population. The effect's error and the share's add as independent ones do."""
        if self.share == 0:
            return Gain(0.0, 0.0, 0.0)
        each = self.each(alpha)
        from_share = -stdtrit(self.effect.freedom, alpha / 2) * self.share_error * each.estimate
        below = np.hypot(self.share * (each.estimate - each.lower), from_share)
        above = np.hypot(self.share * (each.upper - each.estimate), from_share)
        gain = self.share * each.estimate
        return Gain(gain, float(gain - below), float(gain + above))


@dataclass(frozen=True, eq=False)
class HeldOut:
    fitted: Fitted
    units: Comparison
    population: np.ndarray  # a mask of the informative units, in both halves
    terms: Terms

    @property
    def measuring(self) -> np.ndarray:
        return self.population & ~self.units.layout.exploring

    def group(self, members: np.ndarray) -> Group:
        inside, clusters = members[self.population], self.units.randomizer.clusters
        deviations = inside - inside.mean()
        if clusters is not None:
            deviations = np.bincount(clusters[self.population], deviations)
        share_error = float(np.sqrt(deviations @ deviations) / len(inside))
        measured = members & self.measuring
        effect = self.fitted.estimate(self.units, measured) if measured.any() else Estimate.unknown()
        return Group(float(inside.mean()), share_error, effect, self.terms)

    def advantage(self, treated: np.ndarray, alpha: float) -> Advantage:
        ours, rest = self.group(treated), self.group(~treated)
        over_none, forgone = ours.overall(alpha), rest.overall(alpha)
        estimate = np.minimum(over_none.estimate, -forgone.estimate)
        lower = np.minimum(over_none.lower, -forgone.upper)
        upper = np.minimum(ours.overall(alpha / 2).upper, -rest.overall(alpha / 2).lower)
        return Advantage(Gain(float(estimate), float(lower), float(upper)), over_none.estimate, -forgone.estimate)
