"""What a review will do, settled before any test runs."""

import math
from dataclasses import dataclass, replace
from typing import Any

from mlfrt.designs import Design
from mlfrt.errors import InputError, concerning, suggest
from mlfrt.experiment.spec import Experiment
from mlfrt.hypotheses import HYPOTHESES
from mlfrt.hypotheses.base import Hypothesis, Setting
from mlfrt.intake.units import Units
from mlfrt.limits import MAX_DRAWS
from mlfrt.reviews.identity import fingerprint, review_key
from mlfrt.statistics.comparison import Comparison, Options

_CHEAP_ENUMERATION = 50_000


@dataclass(frozen=True)
class Plan:
    experiment: Experiment
    units: Units
    closed: bool  # a running experiment gets health checks only
    rows: tuple[object, ...] = ()  # records that loading leaves for the review's tables

    @property
    def scope(self) -> str:
        return "full" if self.closed else "health"

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.experiment, self.units, self.scope)

    @property
    def key(self) -> str:
        return review_key(self.fingerprint)

    @property
    def tests_balance(self) -> bool:
        asked = self.experiment.tests
        return bool(self.units.covariates) if asked is None else "balance" in asked

    @property
    def hypotheses(self) -> list[Hypothesis[Any]]:
        """Those asked for, or else all that apply. A running experiment has none."""
        setting, asked = Setting(self.experiment, bool(self.units.covariates)), self.experiment.tests
        if not self.closed:
            return []
        return [kind for kind in HYPOTHESES if (kind.applies(setting) if asked is None else kind.name in asked)]

    @property
    def setting(self) -> Setting:
        return Setting(self.experiment, bool(self.units.covariates), self.units.edges, max(self.family_size, 1))

    @property
    def family_size(self) -> int:
        return len(self.hypotheses) * len(self.experiment.outcomes) * len(self.units.arms)

    @property
    def n_draws(self) -> int:
        """By default, enough that the least p-value is a fifth of the corrected level."""
        wanted = math.ceil(round(5 * self.family_size / self.experiment.alpha, 6)) - 1
        return self.experiment.draws or min(max(999, wanted), MAX_DRAWS)

    def design(self, arm: str) -> Design:
        return self.experiment.design.design(self.units.assigned, arm)

    def compare(self, arm: str) -> Comparison:
        """Each arm is redrawn against the control, among the units of those two arms only."""
        experiment, table = self.experiment, self.units.table
        frame = (
            table
            if len(self.units.arms) == 1
            else table[table[experiment.treatment.column].isin([arm, self.units.control])]
        )
        with concerning(experiment.data.name):
            comparison = Comparison.build(
                frame,
                (frame[experiment.treatment.column] == arm).to_numpy(),
                arm=arm,
                design=self.design(arm),
                covariates=frame[list(self.units.covariates)],
                options=Options(self.n_draws, experiment.seed, experiment.chunk_size),
            )
        cheap = not self.units.covariates and experiment.statistic in ("fast", "mean_difference", "neyman")
        if cheap and experiment.draws is None and (support := comparison.randomizer.support(_CHEAP_ENUMERATION)):
            return replace(
                comparison, options=replace(comparison.options, n_draws=max(len(support.weights), self.n_draws))
            )
        return comparison


def check_tests(experiment: Experiment) -> None:
    """A misspelt test, statistic or grid, or a test that the file rules out, fails before any data is read."""
    Setting(experiment, has_covariates=False).statistic("global")
    known = {kind.name: kind for kind in HYPOTHESES}
    for name in experiment.tests or ():
        if name != "balance" and name not in known:
            raise InputError(f"In `tests`: there is no test called {name!r}. {suggest(name, ['balance', *known])}")
        if name in known and (obstacle := known[name].obstacle(experiment)):
            raise InputError(obstacle)
