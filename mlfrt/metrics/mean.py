"""The mean of one column."""

import numpy as np

from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.base import Metric
from mlfrt.statistics.comparison import Comparison


class Mean(Metric):
    @staticmethod
    def fits(outcome: Outcome) -> bool:
        return True

    def tested(self, comparison: Comparison) -> np.ndarray:
        return comparison.frame[self.outcome.name].to_numpy()

    estimated = tested
