"""What a review will do, settled before any test runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mlfrt.designs import Design
from mlfrt.errors import InputError, concerning, suggest
from mlfrt.execution.jobs import Runner
from mlfrt.experiment.outcomes import Outcome
from mlfrt.experiment.spec import Experiment
from mlfrt.hypotheses import HYPOTHESES
from mlfrt.hypotheses.base import Hypothesis, Setting
from mlfrt.intake.units import Units
from mlfrt.limits import MAX_DRAWS
from mlfrt.looks.terms import deciding_outcomes, require_followable
from mlfrt.metrics import metric_of
from mlfrt.reviews.identity import fingerprint, review_key
from mlfrt.statistics import SIDES, side_of
from mlfrt.statistics.comparing import Table, compare_arm, obstacle_to_bundles
from mlfrt.statistics.comparison import Comparison, Options

_CHEAP_ENUMERATION = 50_000


@dataclass(frozen=True)
class Plan:
    experiment: Experiment
    units: Units
    closed: bool  # a running experiment gets health checks, and perhaps a look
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
    def compared_outcomes(self) -> Sequence[Outcome]:
        if self.closed:
            return self.experiment.outcomes
        return deciding_outcomes(self.experiment) if self.experiment.looks else []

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
        """The tests that share alpha."""
        kinds = len(self.hypotheses) if self.experiment.correction else min(len(self.hypotheses), 1)
        return kinds * len(self.experiment.outcomes) * len(self.units.arms)

    @property
    def n_draws(self) -> int:
        """By default, enough that the least p-value is a fifth of the corrected level."""
        wanted = math.ceil(round(5 * self.family_size / self.experiment.alpha, 6)) - 1
        return self.experiment.draws or min(max(999, wanted), MAX_DRAWS)

    @property
    def options(self) -> Options:
        experiment = self.experiment
        return Options(
            self.n_draws,
            experiment.seed,
            experiment.chunk_size,
            stop_above=2 * experiment.alpha if experiment.draws is None else None,
            side=SIDES[experiment.alternative],
            bundles=0 if reason_to_redraw_units(experiment) else experiment.bundles,
        )

    @property
    def table(self) -> Table:
        units = self.units
        return Table(
            frame=units.table,
            n_units=units.n_units,
            treatment=units.treatment,
            control=units.control,
            covariates=units.covariates,
            outcomes={outcome.name: metric_of(outcome).raw for outcome in self.experiment.outcomes},
            unit=self.experiment.unit,
            frequency=units.frequency,
            streamed=units.streamed,
        )

    @property
    def obstacle_to_streaming(self) -> str | None:
        """Why the design needs all rows at once, as far as the rows in memory show."""
        obstacles = (obstacle_to_bundles(self.table, arm, self.design(arm)) for arm in self.units.arms)
        return next(filter(None, obstacles), None)

    def design(self, arm: str) -> Design:
        return self.experiment.design.design(self.units.assigned, arm)

    def compare(self, arm: str, runner: Runner) -> Comparison:
        experiment = self.experiment
        with concerning(experiment.data.name):
            comparison = compare_arm(self.table, arm, self.design(arm), self.options, runner)
        cheap = not self.units.covariates and experiment.statistic in ("fast", "mean_difference", "neyman")
        if cheap and experiment.draws is None and (support := comparison.redrawn.support(_CHEAP_ENUMERATION)):
            return replace(
                comparison, options=replace(comparison.options, n_draws=max(len(support.weights), self.n_draws))
            )
        return comparison


def reason_to_redraw_units(experiment: Experiment) -> str | None:
    """Why this review cannot bundle its units, as far as the experiment file shows."""
    setting = Setting(experiment, has_covariates=True)
    for kind in HYPOTHESES:
        if kind.holds_arms and (kind.applies(setting) if experiment.tests is None else kind.name in experiment.tests):
            return f"the {kind.name} test holds some units' arms"
    if experiment.statistic != "fast":
        return f"the statistic {experiment.statistic!r} cannot be totalled by bundle"
    if experiment.heterogeneity.exact_interval:
        return "the exact interval redraws units"
    return "`bundles` is 0" if experiment.bundles == 0 else None


def reason_for_all_rows(experiment: Experiment) -> str | None:
    """Why its table cannot be streamed, as far as the experiment file shows."""
    for outcome in experiment.outcomes:
        if metric_of(outcome).needs_all_rows:
            return f"{outcome.name!r} cannot be estimated from totals"
    return reason_to_redraw_units(experiment)


def check_tests(experiment: Experiment) -> None:
    """A misspelt test, statistic or grid, or a test that the file rules out, fails before any data is read."""
    if experiment.status == "archived":
        raise InputError(
            f"{experiment.id!r} is archived, so its data is not read. `mlfrt show` has its stored reviews; set "
            "`status: closed` to review it again."
        )
    require_followable(experiment)
    side_of(experiment.alternative, Setting(experiment, has_covariates=False).statistic("global"))
    known = {kind.name: kind for kind in HYPOTHESES}
    for name in experiment.tests or ():
        if name != "balance" and name not in known:
            raise InputError(f"In `tests`: there is no test called {name!r}. {suggest(name, ['balance', *known])}")
        if name in known and (obstacle := known[name].obstacle(experiment)):
            raise InputError(obstacle)
