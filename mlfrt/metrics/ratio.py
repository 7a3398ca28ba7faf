"""The total of one column over the total of another."""

import numpy as np

from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.base import Metric
from mlfrt.statistics.comparison import Comparison


class Ratio(Metric):
    @staticmethod
    def fits(outcome: Outcome) -> bool:
        return outcome.numerator is not None

    def tested(self, comparison: Comparison) -> np.ndarray:
        return _linearized(*self._parts(comparison), None)

    def estimated(self, comparison: Comparison) -> np.ndarray:
        return _linearized(*self._parts(comparison), comparison.observed)

    def _parts(self, comparison: Comparison) -> tuple[np.ndarray, np.ndarray]:
        return comparison.frame[self.outcome.numerator].to_numpy(), comparison.frame[
            self.outcome.denominator
        ].to_numpy()


def _linearized(numerator: np.ndarray, denominator: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """
    A value for each unit whose mean is the ratio of totals, and whose variance is that ratio's by the delta
    method. Tests pool all units, which needs no arms; estimates pass the arms as `groups`.
    """
    values, known = np.full(len(numerator), np.nan), ~np.isnan(numerator + denominator)
    for members in [known] if groups is None else [known & (groups == 0), known & (groups == 1)]:
        if denominator[members].sum() > 0:
            ratio = numerator[members].sum() / denominator[members].sum()
            values[members] = ratio + (numerator[members] - ratio * denominator[members]) / denominator[members].mean()
    return values
