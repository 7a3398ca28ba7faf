"""The null that the treatment does not change whose outcome is missing: how many, or which kinds of unit."""

from dataclasses import dataclass

import numpy as np

from mlfrt.errors import UntestableError
from mlfrt.hypotheses.sharp import SharpNull, no_effect_on
from mlfrt.metrics.base import Metric
from mlfrt.statistics import Fast
from mlfrt.statistics.baseline import Baseline
from mlfrt.statistics.bundled import Awaiting
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.target import Target, event_rate


@dataclass(frozen=True, kw_only=True)
class _IsMissing(Target):
    name: str
    metric: Metric
    baseline: Baseline
    event_rate: float | None

    def values(self, units: Comparison) -> np.ndarray:
        return np.isnan(self.metric.raw(units.frame)).astype(float)

    def explained(self, units: Comparison) -> tuple[np.ndarray, np.ndarray]:
        predictions = units.predict(self.baseline)
        return predictions, self.values(units) - predictions


def missingness_null(comparison: Comparison, metric: Metric) -> SharpNull | Awaiting[SharpNull]:
    name, values = metric.outcome.name, metric.raw(comparison.frame)
    extent = comparison.extent(name, values)
    if sum(extent.known) == 0:
        raise UntestableError(f"{name!r} is missing for every unit.")
    missing = np.isnan(values).astype(float)
    target = _IsMissing(name=name, metric=metric, baseline=comparison.baseline(missing), event_rate=event_rate(missing))
    n_units = sum(extent.known) + extent.missing
    return no_effect_on(target, "missingness", comparison, Fast(), comparison.draws(), n_units)
