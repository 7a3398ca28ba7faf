"""What every metric offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mlfrt.experiment.outcomes import Outcome
from mlfrt.statistics.comparison import Comparison


@dataclass(frozen=True)
class Metric(ABC):
    outcome: Outcome

    @staticmethod
    @abstractmethod
    def fits(outcome: Outcome) -> bool: ...

    @abstractmethod
    def tested(self, comparison: Comparison) -> np.ndarray:
        """What a test sees of each unit; NaN where it is missing. It must not depend on the arms."""

    @abstractmethod
    def estimated(self, comparison: Comparison) -> np.ndarray:
        """A value for each unit, whose mean in an arm is the metric."""
