"""The null that a unit's outcome depends on its own arm alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from mlfrt.designs import Randomizer
from mlfrt.designs.base import group_codes
from mlfrt.designs.draws import Draws, pilot_batches, plan_draws
from mlfrt.errors import InputError, UntestableError, concerning, suggest
from mlfrt.execution.jobs import Job
from mlfrt.experiment.spec import Experiment, NetworkKeys
from mlfrt.hypotheses.base import Hypothesis, Setting, Subject
from mlfrt.hypotheses.redrawing import Redrawing
from mlfrt.hypotheses.sharp import SharpNull
from mlfrt.networks.expectation import ExpectedExposure
from mlfrt.networks.exposure import KINDS, CustomExposure, ExposureFunction, NeighbourExposure
from mlfrt.networks.focal import RULES, choose_focal
from mlfrt.networks.network import Network, from_clusters, from_edges
from mlfrt.records.notes import Note
from mlfrt.statistics import Statistic
from mlfrt.statistics.base import Problem
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.kernels import as_batch
from mlfrt.statistics.target import Target

_OBSERVATIONS = {
    "self_loops": "{:,} ties from a unit to itself were ignored.",
    "repeated": "{:,} repeated ties were counted once.",
    "outside": "{:,} ties name an id that is not among the units compared, and were ignored.",
    "isolated": "{:,} units have no neighbours, and so no exposure.",
}


@dataclass(frozen=True)
class FocalDesign:
    """The design given the focal units' arms."""

    comparison: Comparison
    network: Network
    focal: np.ndarray
    redrawn: Randomizer
    notes: tuple[Note, ...]

    @classmethod
    def build(cls, comparison: Comparison, network: Network, rule: str, share: float) -> "FocalDesign":
        design, observed = comparison.randomizer, comparison.observed
        whole = design.clusters if design.whole_clusters else None
        seed = comparison.options.seed
        focal = choose_focal(rule, comparison.frame, network, share=share, seed=seed, assigned_whole=whole)
        notes = [
            Note("info", "network", message.format(count), count=count)
            for name, message in _OBSERVATIONS.items()
            if (count := network.counts.get(name))
        ]
        if rule not in RULES and focal.sum() > 20 and len(np.unique(observed[focal])) == 1:
            message = (
                "Every focal unit is in the same arm. If they were chosen by their arm, the spillover "
                "p-value is not valid: choose them by something fixed before the assignment."
            )
            notes.append(Note("warning", "network", message, rule))
        return cls(comparison, network, focal, design.holding(focal, observed), tuple(notes))

    def draws(self) -> Draws:
        options = self.comparison.options
        return plan_draws(self.redrawn, self.comparison.observed, options.n_draws, options.seed)


class NoSpillover(Hypothesis[FocalDesign]):
    name = "spillover"
    holds_arms = True

    def applies(self, setting: Setting) -> bool:
        return self.obstacle(setting.experiment) is None

    def obstacle(self, experiment: Experiment) -> str | None:
        if experiment.network is None and experiment.design.tied_within is None:
            return "The spillover test needs a `network` (--edges on the command line)."
        return None

    def hold(self, setting: Setting, comparison: Comparison) -> FocalDesign:
        experiment, keys = setting.experiment, _network_keys(setting.experiment)
        network: Network
        with concerning((keys.edges or experiment.data).name):
            if setting.edges is None:
                network = from_clusters(group_codes(comparison.frame, str(keys.cluster), "cluster"))
            else:
                ids = comparison.frame[experiment.unit]
                network = from_edges(setting.edges, ids, directed=keys.directed, weight=keys.weight and "weight")
        with concerning(experiment.data.name):
            return FocalDesign.build(comparison, network, keys.focal, keys.focal_share)

    def job(self, setting: Setting, held: FocalDesign, subject: Subject, draws: Draws) -> Job:
        exposure = _network_keys(setting.experiment).exposure
        return spillover_null(held, subject.target, setting.statistic(self.name), draws, exposure)


def _network_keys(experiment: Experiment) -> NetworkKeys:
    return experiment.network or NetworkKeys(cluster=experiment.design.tied_within)


def spillover_null(
    design: FocalDesign,
    target: Target,
    statistic: Statistic,
    draws: Draws,
    exposure: str | ExposureFunction,
) -> SharpNull:
    comparison, network, free = design.comparison, design.network, ~design.focal
    outcome, name = target.values_if_held(comparison, design.focal), target.name
    listeners, seed = np.flatnonzero(design.focal & ~np.isnan(outcome)), comparison.options.seed
    if len(listeners) < 2:
        raise UntestableError(f"Fewer than two focal units have a value of {name!r}. Choose more focal units.")
    exposure = "free count" if statistic.name == "edge_contrast" else _checked(exposure)

    def exposures(redrawn: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        if callable(exposure):
            return CustomExposure(exposure, network, listeners, comparison.frame)
        return NeighbourExposure(exposure, network, listeners, redrawn, comparison.observed)

    regressors, with_none_held = exposures(free), exposures(np.ones_like(free))
    if not _varies(map(regressors, pilot_batches(design.redrawn, seed))):
        raise UntestableError(
            "The spillover test is impossible here: with the focal units' arms held, no focal unit's exposure "
            "can vary. That happens when clusters are assigned whole and no tie joins two of them, or when "
            "no focal unit has a free neighbour."
        )

    def pilot() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((batch[listeners], with_none_held(batch)) for batch in pilot_batches(comparison.randomizer, seed))

    own_arms, clusters = comparison.observed[listeners], comparison.randomizer.clusters
    expected = ExpectedExposure.estimate(pilot, own_arms)
    known = {"own_arm": own_arms} | ({"expected_exposure": expected.mean} if expected.unequal else {})
    problem = Problem(
        outcome=outcome[listeners],
        covariates=comparison.covariates.take(listeners).joined(Covariates.encode(pd.DataFrame(known))),
        regressor_mean=expected.mean,
        regressor_variance=expected.variance,
        seed=seed,
        clusters=None if clusters is None else clusters[listeners],
        pilot=expected.draws,
        regressor_is_arm=False,
        ties=network.sums(free)[listeners],
    )
    return SharpNull(
        Redrawing("spillover", name, comparison.arm, statistic, draws, regressors, comparison.options),
        statistic.prepare(problem),
        problem.outcome,
        len(listeners),
        exposures=_outcome_by_exposure(regressors(as_batch(comparison.observed))[:, 0], problem.outcome),
        network=network.counts | {"focal": len(listeners)},
        notes=design.notes,
    )


def _checked(exposure: str | ExposureFunction) -> str | ExposureFunction:
    if not callable(exposure) and exposure not in KINDS:
        raise InputError(f"There is no exposure called {exposure!r}. {suggest(exposure, KINDS)}")
    return exposure


def _varies(batches: Iterator[np.ndarray]) -> bool:
    first = next(batches)
    return any((batch != first[:, :1]).any() for batch in chain([first], batches))


def _outcome_by_exposure(exposures: np.ndarray, outcome: np.ndarray) -> pd.DataFrame:
    """Plain means among the focal units, for the report."""
    edges = np.unique(np.quantile(exposures, np.linspace(0, 1, 7)[:-1], method="lower"))
    groups = pd.DataFrame({"x": exposures.astype(float), "y": outcome}).groupby(np.searchsorted(edges, exposures))
    summary = groups.agg(
        exposure=("x", "mean"), mean_outcome=("y", "mean"), standard_error=("y", "sem"), n_units=("y", "size")
    )
    return summary.reset_index(drop=True)
