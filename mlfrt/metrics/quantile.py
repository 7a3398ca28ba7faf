"""
The p-quantile of a column of the units, or of all the units' events.

Tests see a ratio: values above a threshold, over values. The threshold is the quantile of both arms pooled, so
it is the same under every redraw, and the test is exact and takes covariates.

An arm's level is Q(p), where Q is the quantile function of its values under the design's weights. Its variance
follows Deng, Knoblich and Lu (2018). If the n values were independent, Q(p - z d) to Q(p + z d) would be a 95%
interval, with d^2 = p (1 - p) / n. So the slope of Q is

    s = (Q(p + z d) - Q(p - z d)) / (2 z d),

and the variance of Q(p) is s^2 times that of the share of values above it. That share is a ratio, whose variance
allows for units, clusters and blocks. Covariates move the share by some a, and so the level to Q(p + a).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mlfrt.errors import UntestableError
from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.base import Metric
from mlfrt.metrics.estimate import Estimate, Part
from mlfrt.metrics.levels import estimate_levels
from mlfrt.metrics.ratio import FittedRatio, Ratio
from mlfrt.metrics.things import chances_of, frequency_of, of_units
from mlfrt.records.notes import Note
from mlfrt.statistics.comparison import Comparison

_Z = 1.96  # a wider stretch gives a steadier slope, and a more biased one
_HEAVY_TIE = 0.02  # the share of values at the quantile; more, and it cannot follow a modest change
_FEWEST_BEYOND = 10  # values past the quantile in an arm; with fewer, its slope is little more than a guess


class _Values(NamedTuple):
    values: np.ndarray
    owners: np.ndarray  # the row of each value's unit
    n_units: int

    @classmethod
    def of(cls, outcome: Outcome, frame: pd.DataFrame) -> Self:
        if outcome.listed_in is None:
            column = frame[outcome.name].to_numpy()
            known = np.flatnonzero(~np.isnan(column))
            return cls(column[known], known, len(frame))
        lists = frame[outcome.listed_in].list
        owners = np.repeat(np.arange(len(frame)), lists.len().to_numpy(int))
        return cls(lists.flatten().to_numpy(float), owners, len(frame))

    def per_unit(self, weights: np.ndarray | None = None) -> np.ndarray:
        """For each unit, the number of its values, or their total weight."""
        return np.bincount(self.owners, weights, self.n_units).astype(float)


def _threshold_near(quantile: float, values: np.ndarray) -> float:
    """Where the quantile is the largest value, nothing would be above it, so those that reach it count."""
    return quantile if quantile < values.max() else float(np.nextafter(quantile, -np.inf))


class Quantile(Metric):
    needs_all_rows = True
    can_vary = False  # on the tests' scale, even a constant shift moves most the units near the threshold

    @staticmethod
    def fits(outcome: Outcome) -> bool:
        return outcome.quantile is not None

    def raw(self, frame: pd.DataFrame) -> np.ndarray:
        """Over events, the total of a unit's values: like a ratio, it is not missing for want of events."""
        if self.outcome.listed_in is None:
            return frame[self.outcome.name].to_numpy()
        listed = _Values.of(self.outcome, frame)
        return np.bincount(listed.owners, listed.values, listed.n_units)

    def fit(self, comparison: Comparison) -> "FittedQuantile":
        pooled = _Values.of(self.outcome, comparison.frame).values
        if not len(pooled):
            raise UntestableError(f"{self.outcome.name!r} has no values.")
        level = self.outcome.quantile or 0.0
        threshold = _threshold_near(float(np.quantile(pooled, level)), pooled)
        return FittedQuantile(level=level, **vars(_ShareAbove(self.outcome, threshold).fit(comparison)))


@dataclass(frozen=True)
class _ShareAbove(Ratio):
    threshold: float

    def sides(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        listed = _Values.of(self.outcome, frame)
        above, counts = listed.per_unit(listed.values > self.threshold), listed.per_unit()
        if self.outcome.listed_in is None:
            return np.where(counts > 0, above, np.nan), np.ones(len(frame))
        return above, counts


class _Distribution:
    """One arm's values. With equal weights, `at` is NumPy's and R's default quantile."""

    def __init__(self, values: np.ndarray, weights: np.ndarray, repeats: np.ndarray) -> None:
        """Each value occurs `repeats` times, and each time with its weight."""
        self._size = (repeats @ weights) ** 2 / (repeats @ weights**2)  # Kish's effective number of values
        order = np.argsort(values, kind="stable")
        self.values, weights, repeats = values[order], weights[order], repeats[order]
        middles = np.cumsum(repeats * weights) - weights / 2  # of each value's last occurrence
        if (repeated := np.flatnonzero(repeats > 1)).size:
            firsts = (middles - (repeats - 1) * weights)[repeated]
            middles = np.insert(middles, repeated, firsts)
            self.values = np.insert(self.values, repeated, self.values[repeated])
        self._shares = (middles - middles[0]) / (middles[-1] - middles[0])

    def at(self, share: float) -> float:
        return float(np.interp(share, self._shares, self.values))

    def slope(self, share: float) -> float:
        """NaN if the values end too near the quantile to show it."""
        reach = _Z * np.sqrt(share * (1 - share) / self._size)
        if reach >= min(share, 1 - share):
            return np.nan
        low, high = self.at(share - reach), self.at(share + reach)
        return (high - low + self._step(low, high)) / (2 * reach)

    def _step(self, low: float, high: float) -> float:
        """The gap to the next different value. Counts move in such steps, and ties must not pass for certainty."""
        below, above = np.searchsorted(self.values, low, "left"), np.searchsorted(self.values, high, "right")
        gaps = [*(low - self.values[:below][-1:]), *(self.values[above:][:1] - high)]
        return float(np.mean(gaps)) if gaps else 0.0


@dataclass(frozen=True, kw_only=True)
class FittedQuantile(FittedRatio):
    level: float  # p

    def estimate(self, units: Comparison, members: np.ndarray | None = None, *, adjusted: bool = True) -> Estimate:
        listed, parts = _Values.of(self.metric.outcome, units.frame), self.parts(units)
        frequency = frequency_of(units)
        repeats = np.ones(listed.n_units) if frequency is None else frequency
        chances = chances_of(repeats * ~np.isnan(parts.numerator), units.observed, units.randomizer)
        counted = (chances > 0) & (chances < 1) & (True if members is None else members)
        own_chances = np.where(units.observed, chances, 1 - chances)
        in_arms = [(counted & (units.observed == arm))[listed.owners] for arm in (0, 1)]
        by_arm = [(listed.values[rows], listed.owners[rows]) for rows in in_arms]
        if min(repeats[owners].sum() for _, owners in by_arm) < 2:
            return Estimate.unknown()
        arms = [_Distribution(values, 1 / own_chances[owners], repeats[owners]) for values, owners in by_arm]

        thresholds = np.array([_threshold_near(arm.at(self.level), arm.values) for arm in arms])
        above = listed.per_unit(listed.values > thresholds[units.observed[listed.owners]])
        above[np.isnan(parts.numerator)] = np.nan
        things = of_units(parts._replace(numerator=above), members, units.observed, units.randomizer, frequency)
        plain = estimate_levels(things, adjusted=False)
        shares = estimate_levels(things, adjusted=True) if adjusted else plain

        moves = shares.levels - plain.levels
        slopes = np.array([arm.slope(self.level) for arm in arms])
        return replace(
            shares,
            levels=np.array([arm.at(self.level + move) for arm, move in zip(arms, moves, strict=True)]),
            parts=tuple(Part(np.outer(slopes, slopes) * part.covariance, part.freedom) for part in shares.parts),
            third_moments=np.zeros((1, 2)),
        )


def quantile_notes(outcome: Outcome, frame: pd.DataFrame, treatment: str, frequency: str | None) -> Iterator[Note]:
    """What makes this quantile a poor measure of these units. It compares no arm with another."""
    listed, level = _Values.of(outcome, frame), outcome.quantile or 0.0
    if not len(listed.values):
        return
    repeats = None if frequency is None else frame[frequency].to_numpy()[listed.owners]
    counts = listed.per_unit(repeats)
    quantile = np.quantile(listed.values, level, weights=repeats, method="inverted_cdf")
    n_tied = int(np.sum((listed.values == quantile) * (1 if repeats is None else repeats)))
    if n_tied > max(_HEAVY_TIE * counts.sum(), 5):
        message = (
            f"{n_tied / counts.sum():.0%} of the values of {outcome.name!r} tie at its {level:g} quantile, "
            f"{quantile:g}. So that quantile moves in jumps, and may stay put though the test finds a change in the "
            "share above it. Compare a mean, or another quantile."
        )
        yield Note("warning", "ties", message, outcome.name, n_tied)
    fewest = pd.Series(counts, frame.index).groupby(frame[treatment], observed=True).sum().min()
    if fewest * min(level, 1 - level) < _FEWEST_BEYOND:
        message = (
            f"The smallest arm has {fewest:,.0f} values of {outcome.name!r}, so under {_FEWEST_BEYOND} lie beyond its "
            f"{level:g} quantile. Its interval is rough, or absent. Choose a quantile nearer the median."
        )
        yield Note("warning", "quantile", message, outcome.name, int(fewest))
