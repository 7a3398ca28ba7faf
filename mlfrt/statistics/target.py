"""What a test sees of an outcome."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mlfrt.statistics.base import Problem
from mlfrt.statistics.comparison import Comparison, Rows


class Target(ABC):
    """It is fitted without the arms, holds no units, and applies to any units of its comparison."""

    name: str
    event_rate: float | None = None  # where much of the outcome is one value: the share of it that is not
    on_average: bool = False  # the null is about its mean, and the arms may differ in other ways

    @abstractmethod
    def values(self, units: Comparison) -> np.ndarray:
        """NaN where the outcome is missing."""

    def values_if_held(self, units: Comparison, held: np.ndarray) -> np.ndarray:
        """For a null that fixes only the outcomes of the mask `held`: nothing may be fitted to the others'."""
        return self.values(units)

    def explained(self, units: Comparison) -> tuple[np.ndarray, np.ndarray] | None:
        """M0's predictions and residuals, if it has been fitted."""
        return None

    def gained(self, units: Comparison) -> np.ndarray:
        """What each value would gain from a constant effect of 1."""
        return np.ones(len(units.observed))

    def levels(self, units: Comparison) -> np.ndarray:
        """What each value would gain from a relative lift of 100%."""
        return self.values(units)

    def pose(self, units: Comparison) -> tuple[Problem, Rows]:
        problem, rows = units.problem(self.values(units))
        return replace(problem, event_rate=self.event_rate, on_average=self.on_average), rows

    def pose_explained(self, units: Comparison) -> tuple[Problem, Rows]:
        problem, rows = self.pose(units)
        if (explained := self.explained(units)) is not None:
            problem = replace(problem, predictions=rows(explained[0]), residuals=rows(explained[1]))
        return replace(problem, side=units.options.side), rows


@dataclass(frozen=True)
class Column(Target):
    """A column as it is."""

    name: str
    event_rate: float | None = None

    @classmethod
    def of(cls, comparison: Comparison, name: str) -> Self:
        return cls(name, event_rate(comparison.frame[name].to_numpy()))

    def values(self, units: Comparison) -> np.ndarray:
        return units.frame[self.name].to_numpy()


def event_rate(values: np.ndarray) -> float | None:
    """The share of values that are not the commonest, if over a fifth of them are."""
    known = values[~np.isnan(values)]
    if len(known) == 0:
        return None
    # A value that a fifth of the units share must show at one of these quantiles.
    candidates = np.quantile(known, np.arange(1, 10, 2) / 10, method="lower")
    commonest = max(np.sum(known == value) for value in candidates)
    return float(1 - commonest / len(known)) if commonest > max(len(known) / 5, 3) else None
