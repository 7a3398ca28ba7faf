"""
Both arms' levels m0 and m1 with their uncertainty, and the intervals that follow.

Every interval is one for m1 - k m0. The effect's has k = 1, and the lift's holds each k - 1 for which that
interval covers 0 (Fieller, 1954). So the two never disagree, with each other or with a test of a margin.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

_LEAST_SKEW = 0.1  # of the estimate; below it the t interval misses on neither side by more than a point
_MOST_SKEW = 3.0  # a tenth of an event; past it the variance, and not the tail, is what is unknown
_CLEAR_OF_ZERO = 0.01  # the level at which the control must be above zero, for a ratio to it to mean anything
_LARGEST_RATIO = 1e6


class Part(NamedTuple):
    """An independent share of the levels' covariance."""

    covariance: np.ndarray  # 2 by 2
    freedom: float


@dataclass(frozen=True, eq=False)
class Estimate:
    levels: np.ndarray  # the control's, then the arm's
    parts: tuple[Part, ...]
    n_control: int
    n_treated: int
    third_moments: np.ndarray = field(default_factory=lambda: np.zeros((1, 2)))  # each row is a guess at the levels'
    rate_sizes: np.ndarray | None = None  # for a 0/1 outcome: the independent units that each level is worth

    @staticmethod
    def unknown() -> "Estimate":
        return Estimate(np.full(2, np.nan), (Part(np.full((2, 2), np.nan), 1.0),), 0, 0)

    @property
    def effect(self) -> float:
        return float(self.levels[1] - self.levels[0])

    @property
    def covariance(self) -> np.ndarray:
        return np.sum([part.covariance for part in self.parts], axis=0)

    @property
    def standard_error(self) -> float:
        return self.error(1.0)

    @property
    def lift(self) -> float:
        """m1 / m0 - 1. NaN unless m0 is clearly above zero."""
        if not self._reaches(np.array([1.0, 0.0]), _CLEAR_OF_ZERO)[0] < self.levels[0]:
            return np.nan
        return float(self.levels[1] / self.levels[0] - 1)

    def error(self, k: float) -> float:
        """The standard error of m1 - k m0."""
        return float(np.sqrt(self._variances(np.array([-k, 1.0])).sum()))

    def z(self, k: float = 1.0) -> float:
        """Wald's, for m1 = k m0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return float((self.levels[1] - k * self.levels[0]) / np.float64(self.error(k)))

    @property
    def freedom(self) -> float:
        return self._freedom(np.array([-1.0, 1.0]))

    @property
    def t_pvalue(self) -> float:
        """Of no effect, from the plain t distribution."""
        if self.standard_error == 0:
            return float(self.effect == 0)
        return float(2 * stdtr(self.freedom, -abs(self.z())))

    def interval(self, alpha: float, k: float = 1.0) -> tuple[float, float]:
        """Two-sided, for m1 - k m0."""
        below, above = self._reaches(np.array([-k, 1.0]), alpha)
        centre = self.levels[1] - k * self.levels[0]
        return float(centre - below), float(centre + above)

    def pvalue(self, k: float = 1.0, difference: float = 0.0) -> float:
        """Two-sided, for m1 - k m0 = `difference`: the alpha at which the interval just leaves it out."""
        gap = self.levels[1] - k * self.levels[0] - difference

        def slack(log_alpha: float) -> float:
            return self._reaches(np.array([-k, 1.0]), np.exp(log_alpha))[int(gap < 0)] - abs(gap)

        least, most = np.log(1e-15), -1e-9
        if np.isnan(slack(least)):
            return np.nan
        if slack(most) >= 0 or slack(least) <= 0:
            return 1.0 if slack(most) >= 0 else 1e-15
        return float(np.exp(brentq(slack, least, most, xtol=1e-9)))

    def lift_interval(self, alpha: float) -> tuple[float, float]:
        """An end is infinite where, at this alpha, the control's level may be zero."""
        if np.isnan(self.lift) or np.isnan(self.interval(alpha)[0]):
            return np.nan, np.nan
        return self._ratio_end(alpha, 0) - 1, self._ratio_end(alpha, 1) - 1

    def _ratio_end(self, alpha: float, side: int) -> float:
        """The k at which this side of the interval for m1 - k m0 is zero."""
        ratio, outward = self.lift + 1, 2 * side - 1

        def slack(k: float) -> float:
            return outward * self.interval(alpha, k)[side]

        step = max(slack(ratio) / self.levels[0], 1e-15)
        while slack(ratio + outward * step) > 0:
            if (step := 2 * step) > _LARGEST_RATIO * max(abs(ratio), 1):
                return outward * np.inf
        return float(brentq(slack, ratio, ratio + outward * step, xtol=1e-12)) if slack(ratio) > 0 else ratio

    def _variances(self, weights: np.ndarray) -> np.ndarray:
        return np.maximum([weights @ part.covariance @ weights for part in self.parts], 0)

    def _freedom(self, weights: np.ndarray) -> float:
        """Satterthwaite's: (sum of v)^2 / sum of (v^2 / freedom), over the parts."""
        variances, freedoms = self._variances(weights), np.array([part.freedom for part in self.parts])
        if not variances.sum() > 0:
            return float(freedoms.sum())
        return float(1 / np.sum((variances / variances.sum()) ** 2 / freedoms))

    def _reaches(self, weights: np.ndarray, alpha: float) -> tuple[float, float]:
        """How far the interval for weights @ levels goes below and above its estimate."""
        quantile, variance = -stdtrit(self._freedom(weights), alpha / 2), self._variances(weights).sum()
        if np.isnan(variance):
            return np.nan, np.nan
        if self.rate_sizes is not None:
            return self._rate_reaches(weights, quantile, self.rate_sizes)
        if variance == 0:  # values that never differ show nothing of their spread
            return np.nan, np.nan
        skews = self.third_moments @ weights**3 / variance**1.5
        below, above = (_score_reach(quantile, skew) for skew in (-skews.min(), skews.max()))
        return below * np.sqrt(variance), above * np.sqrt(variance)

    def _rate_reaches(self, weights: np.ndarray, quantile: float, sizes: np.ndarray) -> tuple[float, float]:
        """Newcombe's (1998) hybrid: each rate has Wilson's interval, and their reaches add like errors."""
        rates, pull = np.clip(self.levels, 0, 1), quantile**2 / sizes
        towards_half = pull * (0.5 - rates) / (1 + pull)
        half_width = np.sqrt(pull * rates * (1 - rates) + pull**2 / 4) / (1 + pull)
        covariance = self.covariance
        correlation = np.clip(covariance[0, 1] / max(np.sqrt(covariance[0, 0] * covariance[1, 1]), 1e-300), -1, 1)

        def reach(sign: int) -> float:
            control, treated = weights * (half_width + sign * np.sign(weights) * towards_half)
            return float(np.sqrt(max(control**2 + treated**2 + 2 * correlation * control * treated, 0)))

        return reach(-1), reach(1)


def _score_reach(quantile: float, skew: float) -> float:
    """
    In standard errors, towards the side on which an estimate with this skewness has its long tail. There a
    higher truth brings a higher variance, 1 + skew * d at a distance d, and d^2 = quantile^2 (1 + skew * d).
    For a count this is Wilson's score interval. The other side is never shortened.
    """
    if skew < _LEAST_SKEW:
        return quantile
    shift = quantile**2 * min(skew, _MOST_SKEW) / 2
    return float(shift + np.sqrt(quantile**2 + shift**2))
