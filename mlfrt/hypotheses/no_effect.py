"""The null that the treatment changes no unit's outcome: the global test."""

import numpy as np

from mlfrt.designs.draws import Draws
from mlfrt.execution.jobs import Job
from mlfrt.hypotheses.base import Hypothesis, Setting
from mlfrt.hypotheses.redrawing import Redrawing
from mlfrt.hypotheses.sharp import SharpNull
from mlfrt.statistics import Statistic
from mlfrt.statistics.comparison import Comparison


class NoEffect(Hypothesis[Comparison]):
    name = "global"

    def applies(self, setting: Setting) -> bool:
        return True

    def hold(self, setting: Setting, comparison: Comparison) -> Comparison:
        return comparison

    def job(self, setting: Setting, held: Comparison, outcome: np.ndarray, name: str, draws: Draws) -> Job:
        return global_null(held, outcome, name, setting.statistic(self.name), draws)


def global_null(
    comparison: Comparison, outcome: np.ndarray, name: str, statistic: Statistic, draws: Draws
) -> SharpNull:
    """The treatment changes no unit's outcome."""
    problem, rows = comparison.problem(outcome, name)
    return SharpNull(Redrawing("global", name, comparison.arm, statistic, draws, rows, comparison.options), problem)
