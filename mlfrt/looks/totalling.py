"""From a comparison's units, in memory or streamed, to the totals of their bundles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlfrt.execution.partitions import tickets
from mlfrt.looks.bundles import Totals, bundle_of, total_residuals, treated_bundles
from mlfrt.metrics.base import Fitted
from mlfrt.seeds import Stream
from mlfrt.statistics.bundled import Awaiting, Bundled, Sums
from mlfrt.statistics.comparison import Comparison


def bundles_in(units: Comparison, ids: Sequence[str], n_bundles: int) -> np.ndarray:
    """Each unit's bundle. It depends on the seed, and on the unit's own `ids`, arm and chance alone."""
    hashed = tickets(units.frame, ids, units.options.seed, Stream.LOOKS)
    uniform = (hashed >> np.uint64(11)) / 2**53
    return bundle_of(uniform, units.observed, units.randomizer.probabilities, n_bundles)


@dataclass(frozen=True)
class _Tally:
    fitted: Fitted
    level: float
    mean_prediction: float
    ids: Sequence[str]
    ks: np.ndarray
    n_bundles: int

    def __call__(self, units: Comparison) -> Sums:
        parts = self.fitted.parts(units)
        centred = parts._replace(prediction=parts.prediction - self.mean_prediction)
        bundles, chances = bundles_in(units, self.ids, self.n_bundles), units.randomizer.probabilities
        return [total_residuals(centred, self.level, bundles, chances, self.ks, self.n_bundles)]


def total_bundles(
    fitted: Fitted, comparison: Comparison, ids: Sequence[str], n_bundles: int
) -> Totals | Awaiting[Totals]:
    """`fitted` must not have seen the arms. `ids` are the columns that name what was assigned."""
    numerators, denominators, predictions = fitted.parts(comparison)
    known = ~np.isnan(numerators)
    level = float(numerators[known].sum() / denominators[known].sum())
    chances = comparison.dealing.chances if isinstance(comparison, Bundled) else comparison.randomizer.probabilities
    ks = np.unique(treated_bundles(chances, n_bundles))
    tally = _Tally(fitted, level, float(predictions[known].mean()), ids, ks, n_bundles)
    if isinstance(comparison, Bundled):
        return comparison.total(tally, lambda sums: Totals(sums[0], ks))
    return Totals(tally(comparison)[0], ks)
