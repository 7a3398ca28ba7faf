"""Did it do anything, how much, for whom, and does it leak? For closed experiments only."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np

from mlfrt.effects.estimates import adjust, effect_row
from mlfrt.effects.subgroups import find_subgroups
from mlfrt.experiment.spec import Outcome
from mlfrt.findings import Note
from mlfrt.hypotheses.comparison import Comparison
from mlfrt.hypotheses.heterogeneity import Heterogeneity
from mlfrt.hypotheses.interval import ConstantEffectInterval
from mlfrt.hypotheses.job import Job, Mapper, Preparation, run_jobs
from mlfrt.hypotheses.sharp import global_null
from mlfrt.hypotheses.spillover import spillover_null
from mlfrt.results import TestResult
from mlfrt.reviews.arms import Arm, plan_arms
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


def examine_outcomes(plan: Plan, comparisons: Sequence[Comparison], mapper: Mapper) -> Findings:
    if not plan.closed:
        return Findings()
    arms, notes = plan_arms(plan, comparisons, mapper)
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


def _missing_notes(comparison: Comparison, values: np.ndarray, name: str) -> Iterator[Note]:
    if missing := int(np.isnan(values).sum()):
        message = (
            f"{missing:,} units of {comparison.arm!r} and the control have no {name!r}. "
            "They stay in the design, but not in its statistics."
        )
        yield Note("left_out", "missing", message, name, missing)


def _untested(outcome: Outcome, message: str) -> Note:
    return Note("not_tested", "outcome", message, outcome.name)


def _tests(plan: Plan, arm: Arm, values: np.ndarray, name: str) -> Iterator[tuple[str, Callable[[], Job]]]:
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
