"""What a review will do, settled before any test runs."""

import hashlib
import json
import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from mlfrt import __version__
from mlfrt.designs import Bernoulli, Complete, Custom, Design, TwoStage
from mlfrt.effects.estimates import linearize_ratio
from mlfrt.errors import InputError, concerning
from mlfrt.experiment.spec import Experiment, NetworkSpec, Outcome
from mlfrt.hypotheses.comparison import Comparison, Options
from mlfrt.hypotheses.heterogeneity import DEFAULT_GAMMA
from mlfrt.intake.loading import load_units
from mlfrt.intake.sample_ratio import planned_shares
from mlfrt.intake.units import Units
from mlfrt.limits import MAX_DRAWS
from mlfrt.statistics import Fast, Refit, Statistic, as_statistic
from mlfrt.store.closes import is_closed
from mlfrt.store.files import Files

OUTCOME_TESTS = ("global", "heterogeneity", "spillover")
_CHEAP_ENUMERATION = 50_000

# Where the data lives and how work is cut up change no result; the status shows in the scope.
_NOT_IN_FINGERPRINT = {
    "status": True,
    "closes_at": True,
    "chunk_size": True,
    "data": {"path"},
    "network": {"edges": {"path"}},
    "design": {"assignments": {"path"}},
}


@dataclass(frozen=True)
class Plan:
    experiment: Experiment
    units: Units
    closed: bool  # a running experiment gets health checks only

    @property
    def scope(self) -> str:
        return "full" if self.closed else "health"

    @property
    def fingerprint(self) -> str:
        # Defaults are left out, so that a later release's new keys do not make every experiment look changed.
        settings = self.experiment.model_dump(mode="json", exclude_defaults=True, exclude=_NOT_IN_FINGERPRINT)  # type: ignore[arg-type]
        return hashlib.sha256(
            json.dumps([settings, self.units.data_hash, self.scope], sort_keys=True).encode()
        ).hexdigest()

    @property
    def key(self) -> str:
        """The same for two runs exactly when their numbers are."""
        return hashlib.sha256(f"{self.fingerprint} {__version__}".encode()).hexdigest()[:12]

    @property
    def network(self) -> NetworkSpec | None:
        experiment = self.experiment
        if experiment.network is None and experiment.design.kind == "two_stage":
            return NetworkSpec(cluster=experiment.design.cluster)
        return experiment.network

    @property
    def tests(self) -> tuple[str, ...]:
        """Those asked for, or else all that the data allows."""
        statistic, covariates = as_statistic(self.experiment.statistic), bool(self.units.covariates)
        of_spread = "heterogeneity" in statistic.tests and not isinstance(statistic, Fast | Refit)
        allowed = {
            "balance": covariates,
            "global": True,
            "heterogeneity": covariates or of_spread,
            "spillover": self.network is not None,
        }
        chosen = self.experiment.tests or [test for test, possible in allowed.items() if possible]
        return tuple(test for test in allowed if test in chosen and (self.closed or test == "balance"))

    @property
    def family_size(self) -> int:
        return len(set(self.tests) & set(OUTCOME_TESTS)) * len(self.experiment.outcomes) * len(self.units.arms)

    @property
    def n_draws(self) -> int:
        """By default, enough that the least p-value is a fifth of the corrected level."""
        wanted = math.ceil(round(5 * self.family_size / self.experiment.alpha, 6)) - 1
        return self.experiment.draws or min(max(999, wanted), MAX_DRAWS)

    @property
    def gamma(self) -> float | None:
        settings = self.experiment.heterogeneity
        if settings.gamma is not None or settings.grid is not None:
            return settings.gamma
        return min(DEFAULT_GAMMA, self.experiment.alpha / (10 * max(self.family_size, 1)))

    def statistic(self, test: str) -> Statistic:
        """The experiment's statistic where it suits the test, and the fast one elsewhere."""
        chosen, refit = as_statistic(self.experiment.statistic), self.experiment.refit
        if isinstance(chosen, Refit):
            return Refit(chosen.name, n_folds=refit.folds, grid=refit.grid, stop_after=refit.stop_after)
        return chosen if test in chosen.tests else Fast()

    def design(self, arm: str) -> Design:
        spec = self.experiment.design
        if spec.kind == "complete":
            return Complete(spec.block, spec.cluster)
        if spec.kind == "bernoulli":
            shares = planned_shares(self.experiment, self.units)
            chance = (
                str(spec.probability) if shares is None else shares[arm] / (shares[arm] + shares[self.units.control])
            )
            return Bernoulli(chance, spec.cluster)
        if len(self.units.arms) > 1:
            raise InputError(f"The {spec.kind} design is for two arms, and there are {len(self.units.arms) + 1}.")
        if self.units.assignments is not None:
            return Custom(self.units.assignments, spec.cluster)
        return TwoStage(str(spec.cluster), spec.saturation, spec.saturations, spec.within)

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


def load_plan(experiment: Experiment, store: Files | None) -> Plan:
    """The load step. A close recorded in the store overrides the experiment file's status."""
    closed = experiment.is_closed(datetime.now(UTC)) or (store is not None and is_closed(store, experiment.id))
    plan = Plan(experiment, load_units(experiment), closed)
    plan.statistic("global")  # a misspelt statistic or grid fails before any work
    return plan


def outcome_values(comparison: Comparison, outcome: Outcome, *, by_arm: bool = False) -> np.ndarray:
    """A ratio is linearized around the pooled ratio for tests, and `by_arm` for estimates."""
    values, *denominator = (comparison.frame[name].to_numpy() for name in outcome.columns)
    return linearize_ratio(values, denominator[0], comparison.observed if by_arm else None) if denominator else values
