"""Did it do anything, how much, for whom, and does it leak? For closed experiments only."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from mlfrt.execution.jobs import Preparation, Runner, run_jobs
from mlfrt.experiment.outcomes import Outcome
from mlfrt.hypotheses.interval import ConstantEffectInterval
from mlfrt.metrics import metric_of
from mlfrt.metrics.estimates import adjust, effect_row
from mlfrt.metrics.subgroups import find_subgroups
from mlfrt.records.effects import Driver, Effect, Subgroup
from mlfrt.records.notes import Note
from mlfrt.records.results import TestResult
from mlfrt.reviews.drawing import Drawing
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.preparing import attempt, split_notes
from mlfrt.statistics.comparison import Comparison


@dataclass
class Estimate:
    effect: Effect
    drivers: list[Driver]
    subgroups: list[Subgroup]


@dataclass(frozen=True)
class Findings:
    results: list[TestResult] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def examine_outcomes(
    plan: Plan, comparisons: Sequence[Comparison], drawings: Sequence[Drawing], runner: Runner
) -> Findings:
    notes: list[Note] = []
    tests: list[Preparation] = []
    estimating: list[Preparation] = []
    for comparison, outcome in product(comparisons, plan.experiment.outcomes):
        values = metric_of(outcome).tested(comparison)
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
        own = [drawing for drawing in drawings if drawing.comparison is comparison]
        tests += [
            attempt(f"{kind.name} test {subject}", kind.job, plan.setting, d.held, values, outcome.name, d.draws)
            for d in own
            for kind in d.hypotheses
        ]
        if plan.experiment.heterogeneity.exact_interval:
            arguments = comparison, values, outcome.name, own[0].draws, plan.experiment.alpha
            tests.append(attempt(f"exact interval {subject}", ConstantEffectInterval, *arguments))

    prepared = runner.prepare(tests + estimating)
    jobs, impossible = split_notes(prepared[: len(tests)])
    estimates, inestimable = split_notes(prepared[len(tests) :])
    results = []
    for job, concluded in zip(jobs, run_jobs(jobs, runner), strict=True):
        if isinstance(job, ConstantEffectInterval):
            estimate = next(e for e in estimates if (e.effect.outcome, e.effect.arm) == job.subject)
            estimate.effect = replace(estimate.effect, exact_lower=concluded[0], exact_upper=concluded[1])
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


def _estimate(plan: Plan, comparison: Comparison, outcome: Outcome) -> Estimate:
    values, alpha = metric_of(outcome).estimated(comparison), plan.experiment.alpha
    adjusted = adjust(comparison, values, outcome.name)
    is_rate = bool(((values == 0) | (values == 1) | np.isnan(values)).all())
    effect = effect_row(comparison, adjusted, alpha, outcome, is_rate=is_rate)
    if not any(kind.name == "heterogeneity" for kind in plan.hypotheses):
        return Estimate(effect, [], [])
    return Estimate(effect, *find_subgroups(comparison, adjusted.residuals, outcome.name, alpha))
