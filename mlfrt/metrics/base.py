"""What every metric offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.estimate import Estimate
from mlfrt.metrics.levels import estimate_levels
from mlfrt.metrics.things import Parts, frequency_of, of_units
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.target import Target


class Fitted(Target):
    """A metric with its models of the covariates. As a Target, it is what the tests see."""

    is_rate: bool = False  # every value is 0 or 1
    has_spread: bool = False  # a unit's own value means something, and so does the values' standard deviation

    @abstractmethod
    def parts(self, units: Comparison) -> Parts: ...

    @abstractmethod
    def without_effect(self, comparison: Comparison, effect: float) -> Self:
        """Its models fitted again, with this effect taken out of the treated. For estimates only: it sees the arms."""

    def estimate(self, units: Comparison, members: np.ndarray | None = None, *, adjusted: bool = True) -> Estimate:
        """On these units, or on those of them in the mask `members`."""
        things = of_units(self.parts(units), members, units.observed, units.randomizer, frequency_of(units))
        return estimate_levels(things, adjusted=adjusted, is_rate=self.is_rate)


@dataclass(frozen=True)
class Metric(ABC):
    needs_all_rows: ClassVar[bool] = False  # its fitted form has an `estimate` of its own, which totals cannot give
    can_vary: ClassVar[bool] = True  # one effect for everyone is also one on the scale that the tests see

    outcome: Outcome

    @staticmethod
    @abstractmethod
    def fits(outcome: Outcome) -> bool:
        """Whether these keys ask for this metric."""

    @abstractmethod
    def raw(self, frame: pd.DataFrame) -> np.ndarray:
        """A value for each unit, to tell whether the outcome is missing (NaN), constant, or only 0 and 1."""

    @abstractmethod
    def fit(self, comparison: Comparison) -> Fitted:
        """It must not look at the arms."""
