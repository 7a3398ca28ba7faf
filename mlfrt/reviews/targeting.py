"""The step that says who to treat. It works only where the tests found that an effect varies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from mlfrt.errors import UntestableError
from mlfrt.execution.jobs import Preparation, Runner
from mlfrt.metrics.measurement import Measurement
from mlfrt.records.notes import Check, Note, any_failed
from mlfrt.records.results import TestResult
from mlfrt.records.targeting import TOPIC, GainPoint, Rule
from mlfrt.report import no_rule, phrases
from mlfrt.report.targeting import subject_with_terms
from mlfrt.reviews.outcomes import Findings
from mlfrt.reviews.plan import Plan
from mlfrt.statistics.comparison import Comparison
from mlfrt.targeting.gains import Gain
from mlfrt.targeting.scores import Terms
from mlfrt.targeting.study import require_unit_gains, study

Row = Rule | GainPoint | Note


@dataclass(frozen=True)
class _Case:
    measured: Measurement
    comparison: Comparison
    varies: bool
    obstacle: str | None
    alpha: float


def find_rules(
    plan: Plan, comparisons: Sequence[Comparison], findings: Findings, checks: Sequence[Check], runner: Runner
) -> list[Row]:
    """An outcome whose effect varies, or that has a cost, gets a rule or a note that says why it has none."""
    by_arm, preparations = {comparison.arm: comparison for comparison in comparisons}, []
    for measured in findings.measurements:
        outcome, comparison = measured.metric.outcome, by_arm[measured.arm]
        results = [result for result in findings.results if result.outcome == outcome.name]
        varies = comparison.covariates.width > 0 and _varies(plan, measured, results)
        if varies or outcome.cost:
            case = _Case(measured, comparison, varies, _obstacle(plan, results, checks), plan.experiment.alpha)
            label = f"who to treat for {outcome.name!r} in {measured.arm!r}"
            preparations.append(Preparation(label, partial(_rows, case)))
    return [row for rows in runner.prepare(preparations) for row in rows] if preparations else []


def _rejects(result: TestResult, alpha: float) -> bool:
    return (result.pvalue_adjusted or result.pvalue) <= alpha


def _varies(plan: Plan, measured: Measurement, results: Sequence[TestResult]) -> bool:
    """One relative lift moves everyone the same way, so it calls for a rule only against a cost."""
    tests, alpha = {kind.name for kind in plan.hypotheses if kind.explores}, plan.experiment.alpha
    for result in results:
        if result.test in tests and result.arm == measured.arm and _rejects(result, alpha):
            one_lift_fits = result.pvalue_relative is not None and result.pvalue_relative > alpha
            return bool(measured.metric.outcome.cost) or not one_lift_fits
    return False


def _obstacle(plan: Plan, results: Sequence[TestResult], checks: Sequence[Check]) -> str | None:
    if any_failed(checks):
        return "a health check failed."
    of_others_arms = {kind.name for kind in plan.hypotheses if kind.holds_arms}
    for result in results:
        if result.test in of_others_arms and _rejects(result, plan.experiment.alpha):
            return f"there is {result.test}, so what a unit gains depends on who else is treated."
    return None


def _rows(case: _Case) -> list[Row]:
    measured, outcome = case.measured, case.measured.metric.outcome
    terms, is_rate = Terms(bool(outcome.lower_is_better), outcome.cost or 0.0), measured.fitted.is_rate
    name = phrases.outcome(outcome.name, phrases.qualifier(outcome.cap, outcome.quantile))
    subject = f"{phrases.arm(measured.arm)} on {name}"
    opening = subject_with_terms(subject, terms.cost, outcome.direction_declared)
    average = Gain.each(measured.adjusted, terms, case.alpha)

    def note(message: str) -> Note:
        return Note("info", TOPIC, message, outcome.name)

    if case.obstacle:
        return [note(no_rule.refused(subject, case.obstacle))]
    try:
        require_unit_gains(measured.fitted)
        if not case.varies:
            return [note(no_rule.not_shown_to_vary(opening, average, is_rate))]
        found = study(measured.fitted, case.comparison.widest, terms, case.alpha)
    except UntestableError as reason:
        return [note(no_rule.refused(subject, str(reason)))]
    return [found.rule or note(no_rule.none_found(opening, found, average, is_rate)), *found.curve]
