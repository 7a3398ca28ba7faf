"""
The null that a period's outcomes depend on its own arm alone, in a switchback.

It is the spillover test on a chain. Every second period of a region keeps its arm, so under the null its
outcomes are fixed. The others are redrawn, and the regressor is the arm of the period before.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from mlfrt.designs import Randomizer
from mlfrt.designs.draws import Draws, plan_draws
from mlfrt.designs.switchback import Switchback, SwitchbackKeys
from mlfrt.errors import UntestableError
from mlfrt.execution.jobs import Job
from mlfrt.experiment.spec import Experiment
from mlfrt.hypotheses.base import Hypothesis, Setting, Subject
from mlfrt.hypotheses.redrawing import Redrawing
from mlfrt.hypotheses.sharp import SharpNull
from mlfrt.statistics.base import Problem
from mlfrt.statistics.comparison import Comparison, Rows, pilot_regressors
from mlfrt.statistics.covariates import Covariates


@dataclass(frozen=True)
class HeldPeriods:
    comparison: Comparison
    before: np.ndarray  # for a unit of a held period, a row of the period before; -1 for the others
    redrawn: Randomizer

    def draws(self) -> Draws:
        options = self.comparison.options
        return plan_draws(self.redrawn, self.comparison.observed, options.n_draws, options.seed)


class NoCarryover(Hypothesis[HeldPeriods]):
    name = "carryover"
    holds_arms = True

    def applies(self, setting: Setting) -> bool:
        return self.obstacle(setting.experiment) is None

    def obstacle(self, experiment: Experiment) -> str | None:
        return None if isinstance(experiment.design, SwitchbackKeys) else "The carryover test needs `kind: switchback`."

    def hold(self, setting: Setting, comparison: Comparison) -> HeldPeriods:
        keys, periods = setting.experiment.design, comparison.randomizer.clusters
        assert isinstance(keys, SwitchbackKeys) and periods is not None
        rows, regions = Switchback(keys.period, keys.region).chain(comparison.frame)
        place_in_region = np.arange(len(rows)) - np.searchsorted(regions, regions)
        held = np.flatnonzero(place_in_region % 2 == 1)
        before = np.full(len(rows), -1)
        before[periods[rows[held]]] = rows[held - 1]
        redrawn = comparison.randomizer.holding(before[periods] >= 0, comparison.observed)
        return HeldPeriods(comparison, before[periods], redrawn)

    def job(self, setting: Setting, held: HeldPeriods, subject: Subject, draws: Draws) -> Job:
        comparison, statistic, name = held.comparison, setting.statistic(self.name), subject.target.name
        values, design = subject.target.values_if_held(comparison, held.before >= 0), comparison.randomizer
        units = np.flatnonzero((held.before >= 0) & ~np.isnan(values))
        before, own_arms = Rows(held.before[units]), comparison.observed[units]
        chances = before(held.redrawn.probabilities)
        if not ((chances > 0) & (chances < 1)).any():
            raise UntestableError("With every second period held, no other can change its arm. It needs more periods.")
        assert design.clusters is not None
        regions = 0 if design.blocks is None else design.blocks[units]
        problem = Problem(
            outcome=values[units],
            covariates=comparison.covariates.take(units).joined(Covariates.encode(pd.DataFrame({"own_arm": own_arms}))),
            regressor_mean=chances,
            regressor_variance=chances * (1 - chances),
            seed=comparison.options.seed,
            blocks=2 * regions + own_arms.astype(np.intp),  # so that the period's own effect is centred away
            clusters=design.clusters[units],
            whole_clusters=True,
            pilot=partial(pilot_regressors, held.redrawn, comparison.options.seed, before),
        )
        redrawing = Redrawing.of(self.name, name, comparison, statistic, draws, before)
        exposures = _by_arm_before(problem, before(comparison.observed))
        return SharpNull(redrawing, statistic.prepare(problem), problem.outcome, len(units), exposures=exposures)


def _by_arm_before(problem: Problem, before: np.ndarray) -> pd.DataFrame:
    """The held periods' mean outcomes, for the report. Periods are what varies, so errors are over them."""
    units = pd.DataFrame({"exposure": before.astype(float), "outcome": problem.outcome})
    periods = units.groupby(problem.clusters).agg(
        exposure=("exposure", "first"), mean=("outcome", "mean"), size=("outcome", "size")
    )
    return periods.groupby("exposure", as_index=False).agg(
        mean_outcome=("mean", "mean"), standard_error=("mean", "sem"), n_units=("size", "sum")
    )
