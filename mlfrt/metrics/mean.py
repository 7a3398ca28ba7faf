"""The mean of one column Y. Tests see Y, and M0 is its out-of-fold prediction g(x)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.base import Fitted, Metric
from mlfrt.metrics.things import Parts
from mlfrt.statistics.baseline import Baseline
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.target import event_rate


class Mean(Metric):
    @staticmethod
    def fits(outcome: Outcome) -> bool:
        return True

    def raw(self, frame: pd.DataFrame) -> np.ndarray:
        return frame[self.outcome.name].to_numpy()

    def fit(self, comparison: Comparison) -> "FittedMean":
        name, values = self.outcome.name, self.raw(comparison.frame)
        is_rate = comparison.extent(name, values).binary
        return FittedMean(
            name=name,
            baseline=comparison.baseline(values),
            event_rate=event_rate(values),
            is_rate=is_rate,
            has_spread=not is_rate,
        )


@dataclass(frozen=True, kw_only=True)
class FittedMean(Fitted):
    name: str
    baseline: Baseline
    event_rate: float | None
    is_rate: bool
    has_spread: bool

    def values(self, units: Comparison) -> np.ndarray:
        return units.frame[self.name].to_numpy()

    def explained(self, units: Comparison) -> tuple[np.ndarray, np.ndarray]:
        predictions = units.predict(self.baseline)
        return predictions, self.values(units) - predictions

    def parts(self, units: Comparison) -> Parts:
        predicted = units.predict(self.baseline) - self.baseline.level
        return Parts(self.values(units), np.ones(len(predicted)), predicted)

    def without_effect(self, comparison: Comparison, effect: float) -> Self:
        return replace(self, baseline=comparison.baseline(self.values(comparison) - effect * comparison.observed))
