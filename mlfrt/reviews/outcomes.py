"""Did it do anything, how much, for whom, and does it leak? For closed experiments only."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np

from mlfrt.designs.base import group_codes
from mlfrt.designs.draws import Draws
from mlfrt.effects.estimates import adjust, effect_row
from mlfrt.effects.subgroups import find_subgroups
from mlfrt.errors import concerning
from mlfrt.experiment.spec import Outcome
from mlfrt.findings import Note
from mlfrt.hypotheses.comparison import Comparison
from mlfrt.hypotheses.conditioning import CellPilot, CellSearch
from mlfrt.hypotheses.heterogeneity import Heterogeneity
from mlfrt.hypotheses.interval import ConstantEffectInterval
from mlfrt.hypotheses.job import Job, Mapper, Preparation, run_jobs
from mlfrt.hypotheses.sharp import global_null
from mlfrt.hypotheses.spillover import FocalDesign, spillover_null
from mlfrt.networks.network import Network, from_clusters, from_edges
from mlfrt.results import TestResult
from mlfrt.reviews.plan import Plan, outcome_values
from mlfrt.reviews.preparing import attempt, split_notes


@dataclass
class Estimate:
    effect: dict[str, Any]
    drivers: list[dict[str, Any]]
    subgroups: list[dict[str, Any]]


@dataclass(frozen=True)
class Findings:
    results: list[TestResult] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


@dataclass
class _Arm:
    """A comparison with the draws that its outcome tests share."""

    comparison: Comparison
    draws: Draws
    focal: FocalDesign | None = None
    focal_draws: Draws | None = None


def examine_outcomes(plan: Plan, comparisons: Sequence[Comparison], mapper: Mapper) -> Findings:
    if not plan.closed:
        return Findings()
    arms, notes = [_Arm(comparison, comparison.draws()) for comparison in comparisons], []
    if "spillover" in plan.tests:
        networks = [attempt(f"spillover network in {c.arm!r}", _focal_design, plan, c) for c in comparisons]
        for arm, focal in zip(arms, mapper.prepare(networks), strict=True):
            if isinstance(focal, Note):
                notes.append(focal)
            else:
                arm.focal, arm.focal_draws = focal, focal.draws()
    notes += _condition(plan, arms, mapper)

    tests: list[Preparation] = []
    estimating: list[Preparation] = []
    for arm, outcome in product(arms, plan.experiment.outcomes):
        comparison, values = arm.comparison, outcome_values(arm.comparison, outcome)
        subject = f"of {outcome.name!r} in {comparison.arm!r}"
        notes += _missing_notes(comparison, values, outcome.name)
        known = ~np.isnan(values)
        if len(np.unique(comparison.observed[known])) < 2:
            notes.append(_untested(outcome, f"No test {subject}: one of the two arms has no values."))
            continue
        estimating.append(attempt(f"estimate {subject}", _estimate, plan, comparison, outcome))
        if np.ptp(values[known]) == 0:
            notes.append(_untested(outcome, f"No test {subject}: it is constant, {values[known][0]:g} for every unit."))
            continue
        tests += [attempt(f"{kind} {subject}", build) for kind, build in _tests(plan, arm, values, outcome.name)]

    # The estimates are needed last, so they fill the time in which a worker would wait for a test.
    started = mapper.start(tests + estimating)
    jobs, impossible = split_notes(islice(started, len(tests)))
    conclusions = run_jobs(jobs, mapper)
    estimates, inestimable = split_notes(started)
    results = []
    for job, concluded in zip(jobs, conclusions, strict=True):
        if isinstance(job, ConstantEffectInterval):
            effect = next(e.effect for e in estimates if (e.effect["outcome"], e.effect["arm"]) == job.subject)
            effect["exact_lower"], effect["exact_upper"] = concluded
        else:
            results.append(concluded)
    return Findings(results, estimates, notes + inestimable + impossible)


def _focal_design(plan: Plan, comparison: Comparison) -> FocalDesign:
    spec, edges, experiment = plan.network, plan.units.edges, plan.experiment
    assert spec is not None
    network: Network
    with concerning((spec.edges or experiment.data).name):
        if edges is None:
            network = from_clusters(group_codes(comparison.frame, str(spec.cluster), "cluster"))
        else:
            ids = comparison.frame[experiment.unit]
            network = from_edges(edges, ids, directed=spec.directed, weight=spec.weight and "weight")
    with concerning(experiment.data.name):
        return FocalDesign.build(comparison, network, spec.focal, spec.focal_share)


def _condition(plan: Plan, arms: list[_Arm], mapper: Mapper) -> list[Note]:
    """Replace each arm's draws with ones from its observed balance cell."""
    settings = plan.experiment.conditioning
    if settings is None:
        return []
    if not plan.units.covariates:
        return [
            Note(
                "warning",
                "conditioning",
                "There are no covariates to condition on, so the draws are unconditional.",
            )
        ]
    pilots = mapper.prepare(
        [
            Preparation(
                f"balance cells in {arm.comparison.arm!r}",
                partial(CellPilot, arm.comparison, plan.experiment.alpha),
            )
            for arm in arms
        ]
    )
    searches = []
    for arm, pilot, cells in zip(arms, pilots, run_jobs(pilots, mapper), strict=True):
        for purpose, source in (("conditional", arm.comparison), ("focal", arm.focal)):
            if source is not None:
                search = partial(
                    CellSearch,
                    pilot,
                    cells,
                    source.randomizer,
                    rule=settings.rule,
                    budget=settings.budget,
                    purpose=purpose,
                )
                searches.append(Preparation(f"search for {purpose} draws in {arm.comparison.arm!r}", search))
    found = iter(run_jobs(mapper.prepare(searches), mapper))
    for arm in arms:
        arm.draws = next(found)
        arm.focal_draws = next(found) if arm.focal is not None else None
    if settings.rule == "paper":
        message = (
            "The paper's Step 2' is approximate: its p-values can be too small. `conditioning: balance_cell` is exact."
        )
        return [Note("warning", "conditioning", message)]
    return []


def _missing_notes(comparison: Comparison, values: np.ndarray, name: str) -> Iterator[Note]:
    if missing := int(np.isnan(values).sum()):
        message = (
            f"{missing:,} units of {comparison.arm!r} and the control have no {name!r}. "
            "They stay in the design, but not in its statistics."
        )
        yield Note("left_out", "missing", message, name, missing)


def _untested(outcome: Outcome, message: str) -> Note:
    return Note("not_tested", "outcome", message, outcome.name)


def _tests(plan: Plan, arm: _Arm, values: np.ndarray, name: str) -> Iterator[tuple[str, Callable[[], Job]]]:
    """Each test of one outcome, and how to prepare it."""
    subject, settings = (arm.comparison, values, name), plan.experiment.heterogeneity
    if "global" in plan.tests:
        yield "global test", partial(global_null, *subject, plan.statistic("global"), arm.draws)
    if "heterogeneity" in plan.tests:
        job = partial(Heterogeneity, *subject, plan.statistic("heterogeneity"), arm.draws)
        yield "heterogeneity test", partial(job, gamma=plan.gamma, grid=settings.grid)
    if arm.focal is not None and arm.focal_draws is not None and plan.network is not None:
        null = partial(spillover_null, arm.focal, values, name, plan.statistic("spillover"))
        yield "spillover test", partial(null, arm.focal_draws, plan.network.exposure)
    if settings.exact_interval:
        yield "exact interval", partial(ConstantEffectInterval, *subject, arm.draws, plan.experiment.alpha)


def _estimate(plan: Plan, comparison: Comparison, outcome: Outcome) -> Estimate:
    values, alpha = outcome_values(comparison, outcome, by_arm=True), plan.experiment.alpha
    adjusted = adjust(comparison, values, outcome.name)
    effect = effect_row(comparison, adjusted, alpha) | {
        "outcome": outcome.name,
        "lower_is_better": outcome.lower_is_better,
        "is_rate": bool(((values == 0) | (values == 1) | np.isnan(values)).all()),
    }
    drivers, subgroups = (
        find_subgroups(comparison, adjusted.residuals, alpha) if "heterogeneity" in plan.tests else ([], [])
    )
    subject = {"outcome": outcome.name, "arm": comparison.arm}
    return Estimate(effect, [row | subject for row in drivers], [row | subject for row in subgroups])
