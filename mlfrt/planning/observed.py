"""The things that a pilot saw, and what a change would make of them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import brentq

from mlfrt.planning.population import Arm, Change, Known

_SIMULATED_ROWS = 4_000  # they keep a variance to about 2%; each replication takes time in proportion
_NEVER_CERTAIN = 1e-4  # as a share of the rate, and of its complement: a prediction may fall outside 0 to 1


@dataclass(frozen=True)
class Observed:
    """
    A change moves an outcome in one of three ways.

    0 or 1                                       some units switch, so that every unit's chance has the same lift
    never negative, with zeros or a lift in %    every value is multiplied, and zeros stay zero
    any other                                    every value is shifted
    """

    known: tuple[Known, ...]
    seen: Arm
    has_zeros: tuple[bool, ...]  # for each outcome

    def control(self) -> Arm:
        return self.seen

    def treated(self, goal: str, change: Change) -> Arm:
        place = [known.name for known in self.known].index(goal)
        known, totals = self.known[place], self.seen.totals.copy()
        amount = change.amount(known.level)
        if known.is_rate:
            return self._switched(place, amount)
        if known.floor == 0 and (change.relative or self.has_zeros[place]):
            totals[place, :, 0] *= 1 + amount / known.level
        else:
            totals[place, :, 0] += amount * totals[place, :, 1]
        return Arm(self.seen.chances, totals)

    def _switched(self, place: int, amount: float) -> Arm:
        """
        Each of a thing's M candidates switches with chance q. Two rows stand for that binomial count, with its
        mean and variance: q M - q sqrt(M) with chance 1 - q, and q M + (1 - q) sqrt(M) with chance q.
        For a single unit they are just 0 and 1.
        """
        chances, totals = self.seen.chances, self.seen.totals
        successes, _, _, units = totals[place].T
        if amount > 0:
            candidates = units - successes
            switching = self._chances_of_rising(place, amount * (chances @ units))
        else:
            candidates = successes
            switching = np.full(len(units), -amount / self.known[place].level)
        fewer, more = totals.copy(), totals.copy()
        fewer[place, :, 0] += np.sign(amount) * switching * (candidates - np.sqrt(candidates))
        more[place, :, 0] = fewer[place, :, 0] + np.sign(amount) * np.sqrt(candidates)
        return Arm(np.append(chances * (1 - switching), chances * switching), np.hstack([fewer, more]))

    def _chances_of_rising(self, place: int, wanted: float) -> np.ndarray:
        """A rate g becomes g + (1 - g) q, so one lift for all needs q in proportion to g / (1 - g), up to 1."""
        successes, _, _, units = self.seen.totals[place].T
        rates = self._own_rates(place)
        odds, candidates = rates / (1 - rates), self.seen.chances * (units - successes)
        scale = wanted / (candidates @ odds)
        if scale * odds.max() > 1:
            scale = brentq(lambda s: candidates @ np.minimum(s * odds, 1) - wanted, 0, 1 / odds.min())
        return np.minimum(scale * odds, 1)

    def _own_rates(self, place: int) -> np.ndarray:
        """The prediction; for a cluster, moved towards its own rate as far as clusters differ beyond chance."""
        level, chances = self.known[place].level, self.seen.chances
        successes, _, predictions, units = self.seen.totals[place].T
        bounds, sizes = (_NEVER_CERTAIN * level, 1 - _NEVER_CERTAIN * (1 - level)), np.maximum(units, 1)
        rates = np.clip(level + (predictions - units * (chances @ predictions) / (chances @ units)) / sizes, *bounds)
        if units.max() <= 1:
            return rates
        by_chance, in_all = chances @ (units * rates * (1 - rates)), chances @ (successes - units * rates) ** 2
        beyond_chance = 1 - by_chance / max(in_all, by_chance)
        return np.clip(rates + beyond_chance * (successes / sizes - rates), *bounds)

    def thinned(self, rng: np.random.Generator) -> Self:
        """A systematic sample that favours the rows that make the variance, weighted back (Madow, 1949)."""
        chances, totals = self.seen.chances, self.seen.totals
        if len(chances) <= _SIMULATED_ROWS:
            return self
        levels = np.array([known.level for known in self.known])
        residuals = totals[..., 0] - levels[:, None] * totals[..., 1]
        squares = residuals**2 / (residuals**2 @ chances)[:, None]
        expected = _SIMULATED_ROWS * chances * (1 + squares.mean(axis=0)) / 2
        # In order of outcome and prediction, the sample follows their distribution closely.
        order = np.lexsort([totals[0, :, 2], *residuals[::-1]])
        times = np.diff(np.floor(np.cumsum(expected[order]) + rng.random()), prepend=0)
        kept = order[times > 0]
        weights = chances[kept] * times[times > 0] / expected[kept]
        seen = Arm(weights / weights.sum(), totals[:, kept])
        known = tuple(replace(own, level=level) for own, level in zip(self.known, levels_of(seen), strict=True))
        return replace(self, known=known, seen=seen)


def levels_of(arm: Arm) -> list[float]:
    """Of each outcome: the total numerator over the total denominator."""
    return [float(arm.chances @ totals[:, 0] / (arm.chances @ totals[:, 1])) for totals in arm.totals]
