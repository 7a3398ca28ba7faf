"""
The total of a numerator N over the total of a denominator D.

With r the pooled ratio, two models are fitted without the arms: m(x) of N - r D, and d(x) of D. The rate of
units like x is then r(x) = r + m(x) / d(x), and tests see (N - r(x) D) / mean D. Where no rate changed, that
has mean zero in both arms for every x, however much D changed: more views are not taken for a better rate.
Estimates are adjusted by m(x).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mlfrt.errors import UntestableError
from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.base import Fitted, Metric
from mlfrt.metrics.things import Parts
from mlfrt.statistics.baseline import Baseline
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.target import event_rate

_LEAST_DENOMINATOR = 0.1  # of d(x), as a share of the mean: a prediction near zero would make r(x) wild
_FEWEST_IN_STRATUM = 20  # on average, for strata to get a rate of their own


class Ratio(Metric):
    @staticmethod
    def fits(outcome: Outcome) -> bool:
        return outcome.numerator is not None

    def sides(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The numerator, which is NaN if either is missing, and the denominator."""
        denominators = frame[self.outcome.denominator].to_numpy()
        return frame[self.outcome.numerator].to_numpy() + 0 * denominators, denominators

    def raw(self, frame: pd.DataFrame) -> np.ndarray:
        """Each unit's own ratio, or its numerator where it has no denominator."""
        numerators, denominators = self.sides(frame)
        return numerators / np.where(denominators == 0, 1, denominators)

    def fit(self, comparison: Comparison) -> "FittedRatio":
        numerators, denominators = self.sides(comparison.frame)
        known = ~np.isnan(numerators)
        if not denominators[known].sum() > 0:
            raise UntestableError(f"The denominator of {self.outcome.name!r} does not total more than zero.")
        rate = float(numerators[known].sum() / denominators[known].sum())
        fitted = FittedRatio(
            name=self.outcome.name,
            metric=self,
            rate=rate,
            mean_denominator=float(denominators[known].mean()),
            of_excess=comparison.baseline(numerators - rate * denominators),
            of_denominator=comparison.baseline(np.where(known, denominators, np.nan)),
            event_rate=event_rate(numerators),
            stratum_rates=np.zeros(1),
        )
        return fitted.calibrated(comparison)


@dataclass(frozen=True, kw_only=True)
class FittedRatio(Fitted):
    on_average = True

    name: str
    metric: Ratio
    rate: float
    mean_denominator: float
    of_excess: Baseline  # m(x)
    of_denominator: Baseline  # d(x)
    event_rate: float | None
    stratum_rates: np.ndarray  # what each stratum adds to r(x); the last is for any other
    shrinkage: float = 1.0  # of m(x) / d(x)

    def calibrated(self, comparison: Comparison) -> Self:
        """Shrink m / d by least squares, where d is poor. Then make the values total zero in each large stratum."""
        numerators, denominators = self.metric.sides(comparison.frame)
        known, strata = ~np.isnan(numerators), comparison.layout.strata
        excess, explained = numerators - self.rate * denominators, self._gaps(comparison) * denominators
        slope = excess[known] @ explained[known] / max(explained[known] @ explained[known], 1e-300)
        shrinkage = float(np.clip(slope, 0, 1.25))
        rest, sizes = (excess - shrinkage * explained)[known], denominators[known]
        rates = np.array([rest.sum() / sizes.sum()])
        if strata is not None and len(strata) >= _FEWEST_IN_STRATUM * (strata.max() + 1):
            totals = np.bincount(strata[known], sizes)
            rates = np.append(np.bincount(strata[known], rest) / np.where(totals > 0, totals, np.inf), rates)
        return replace(self, shrinkage=shrinkage, stratum_rates=rates)

    def _expected_denominators(self, units: Comparison) -> np.ndarray:
        return np.maximum(units.predict(self.of_denominator), _LEAST_DENOMINATOR * self.mean_denominator)

    def _gaps(self, units: Comparison) -> np.ndarray:
        return units.predict(self.of_excess) / self._expected_denominators(units)

    def _rates(self, units: Comparison) -> np.ndarray:
        strata = units.layout.strata
        of_stratum = self.stratum_rates[-1] if strata is None else self.stratum_rates.take(strata, mode="clip")
        return self.rate + self.shrinkage * self._gaps(units) + of_stratum

    def values(self, units: Comparison) -> np.ndarray:
        numerators, denominators = self.metric.sides(units.frame)
        return (numerators - self._rates(units) * denominators) / self.mean_denominator

    def values_if_held(self, units: Comparison, held: np.ndarray) -> np.ndarray:
        """r(x) was fitted to units that are redrawn, so each held unit gets the rate of its arm's held units."""
        numerators, denominators = self.metric.sides(units.frame)
        used, arms = held & ~np.isnan(numerators), units.observed
        totals = np.bincount(arms[used], denominators[used], 2)
        rates = np.bincount(arms[used], numerators[used], 2) / np.where(totals > 0, totals, np.inf)
        return (numerators - rates[arms] * denominators) * used.sum() / (totals.sum() or 1.0)

    def explained(self, units: Comparison) -> tuple[np.ndarray, np.ndarray]:
        """The values are residuals already. The prediction, which only steers the statistic, is of the numerator."""
        return self._rates(units) * self._expected_denominators(units), self.values(units)

    def gained(self, units: Comparison) -> np.ndarray:
        return self.metric.sides(units.frame)[1] / self.mean_denominator

    def levels(self, units: Comparison) -> np.ndarray:
        return self.metric.sides(units.frame)[0] / self.mean_denominator

    def parts(self, units: Comparison) -> Parts:
        return Parts(*self.metric.sides(units.frame), units.predict(self.of_excess))

    def without_effect(self, comparison: Comparison, effect: float) -> Self:
        numerators, denominators = self.metric.sides(comparison.frame)
        rates = self.rate + effect * (comparison.observed - comparison.observed.mean())
        return replace(self, of_excess=comparison.baseline(numerators - rates * denominators))
