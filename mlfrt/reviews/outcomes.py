"""Did it do anything, how much, for whom, and does it leak? For closed experiments only."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mlfrt.execution.jobs import Preparation, Runner, run_jobs
from mlfrt.hypotheses.base import Hypothesis, Subject
from mlfrt.hypotheses.corrections import adjusted_pvalues
from mlfrt.hypotheses.interval import ConstantEffectInterval
from mlfrt.hypotheses.pvalues import holm
from mlfrt.metrics import metric_of
from mlfrt.metrics.base import Fitted, Metric
from mlfrt.metrics.measurement import Measurement, measure
from mlfrt.records.notes import Note
from mlfrt.records.results import TestResult
from mlfrt.reviews.drawing import Drawing
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.preparing import attempt, prepare_all
from mlfrt.statistics.comparison import Comparison, Extent

Key = tuple[str, str]  # an outcome and an arm


@dataclass(frozen=True)
class Findings:
    results: list[TestResult] = field(default_factory=list)  # corrected
    measurements: list[Measurement] = field(default_factory=list)
    exact_intervals: dict[Key, tuple[float, float]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


class _Case(NamedTuple):
    """One outcome in one comparison."""

    comparison: Comparison
    metric: Metric
    fitted: Fitted
    extent: Extent

    @property
    def key(self) -> Key:
        return self.fitted.name, self.comparison.arm

    @property
    def phrase(self) -> str:
        return f"of {self.fitted.name!r} in {self.comparison.arm!r}"


@dataclass(frozen=True, eq=False)
class _Test:
    case: _Case
    kind: Hypothesis[Any]
    drawing: Drawing

    def preparation(self, plan: Plan, measured: dict[Key, Measurement], *, if_rejected: bool = False) -> Preparation:
        case, kind = self.case, self.kind
        estimate = measured[case.key].as_tested if case.key in measured else None
        arguments = plan.setting, self.drawing.held, Subject(case.fitted, sum(case.extent.known), estimate)
        label = f"{kind.name} test {case.phrase}" + (", in relative terms" if if_rejected else "")
        return attempt(label, kind.job_if_rejected if if_rejected else kind.job, *arguments, self.drawing.draws)


def examine_outcomes(
    plan: Plan, comparisons: Sequence[Comparison], drawings: Sequence[Drawing], runner: Runner
) -> Findings:
    notes: list[Note] = []
    cases = _fit_metrics(plan, comparisons, runner, notes)
    varying = [case for case in cases if case.extent.low < case.extent.high]
    tests = [
        _Test(case, kind, drawing)
        for case, drawing in product(varying, drawings)
        for kind in drawing.hypotheses
        if drawing.comparison is case.comparison and (case.metric.can_vary or not kind.explores)
    ]
    notes += [
        Note(
            "info",
            kind.name,
            f"No {kind.name} test of {name!r}, as it is no mean: `segments` estimates it in named slices.",
            name,
        )
        for kind in plan.hypotheses
        for name in dict.fromkeys(case.fitted.name for case in varying if kind.explores and not case.metric.can_vary)
    ]
    first, later = [t for t in tests if t.kind.follows is None], [t for t in tests if t.kind.follows is not None]

    # The estimates and the first tests share their pass over the rows.
    options = {"segments": plan.experiment.segments, "explore": any(kind.explores for kind in plan.hypotheses)}
    measuring = [attempt(f"estimate {c.phrase}", measure, c.metric, c.fitted, c.comparison, **options) for c in cases]
    prepared = prepare_all(measuring + [test.preparation(plan, {}) for test in first], runner)
    measured = _kept([case.key for case in cases], prepared[: len(cases)], notes)
    found = _concluded(first, prepared[len(cases) :], runner, notes)
    del prepared  # a test's totals are large
    later = [test for test in later if test.case.key in measured]
    found |= _concluded(later, prepare_all([test.preparation(plan, measured) for test in later], runner), runner, notes)

    done = [test for test in tests if test in found]
    results = [found[test] for test in done]
    may_share = plan.units.joint_known and plan.setting.statistic("global").stop_after is None
    adjusted = adjusted_pvalues(results, plan.hypotheses, plan.experiment.correction, may_share=may_share)
    rejected = [test for test, pvalue in zip(done, adjusted, strict=True) if pvalue <= plan.experiment.alpha]
    relative = _in_relative_terms(plan, rejected, measured, runner)
    results = [
        replace(result, pvalue_adjusted=float(pvalue), pvalue_relative=relative.get(test))
        for test, result, pvalue in zip(done, results, adjusted, strict=True)
    ]
    return Findings(results, list(measured.values()), _exact_intervals(plan, varying, drawings, runner), notes)


def _fit_metrics(plan: Plan, comparisons: Sequence[Comparison], runner: Runner, notes: list[Note]) -> list[_Case]:
    fitting = []
    for comparison, metric in product(comparisons, map(metric_of, plan.experiment.outcomes)):
        name = metric.outcome.name
        extent = comparison.extent(name, metric.raw(comparison.frame))
        notes += _extent_notes(extent, name, comparison.arm)
        if min(extent.known) > 0:
            fitting.append(
                attempt(f"outcome model of {name!r} in {comparison.arm!r}", _fit, comparison, metric, extent)
            )
    return list(_kept(range(len(fitting)), runner.prepare(fitting), notes).values())


def _fit(comparison: Comparison, metric: Metric, extent: Extent) -> _Case:
    comparison.require_testable(metric.outcome.name, metric.raw(comparison.frame))
    return _Case(comparison, metric, metric.fit(comparison), extent)


def _extent_notes(extent: Extent, name: str, arm: str) -> Iterator[Note]:
    if extent.missing:
        message = (
            f"{extent.missing:,} units of {arm!r} and the control have no {name!r}. "
            "They stay in the design, but not in its statistics."
        )
        yield Note("left_out", "missing", message, name, extent.missing)
    if min(extent.known) == 0:
        yield Note("not_tested", "outcome", f"No test of {name!r} in {arm!r}: one of the two arms has no values.", name)
    elif extent.low == extent.high:
        message = f"No test of {name!r} in {arm!r}: it is constant, {extent.low:g} for every unit."
        yield Note("not_tested", "outcome", message, name)


def _kept(keys: Sequence[Any], prepared: Sequence[Any], notes: list[Note]) -> dict[Any, Any]:
    """What could be prepared, by its key. The reasons for the rest join the `notes`."""
    notes += [item for item in prepared if isinstance(item, Note)]
    return {key: item for key, item in zip(keys, prepared, strict=True) if not isinstance(item, Note | None)}


def _concluded(tests: Sequence[_Test], prepared: Sequence[Any], runner: Runner, notes: list[Note]) -> dict[_Test, Any]:
    jobs = _kept(tests, prepared, notes)
    return dict(zip(jobs, run_jobs(list(jobs.values()), runner), strict=True))


def _in_relative_terms(
    plan: Plan, rejected: Sequence[_Test], measured: dict[Key, Measurement], runner: Runner
) -> dict[_Test, float]:
    """Corrected by Holm, among those that are run."""
    tests = [test for test in rejected if test.kind.follows is not None]
    prepared = prepare_all([test.preparation(plan, measured, if_rejected=True) for test in tests], runner)
    found = _concluded(tests, prepared, runner, [])
    return dict(zip(found, holm(np.array([result.pvalue for result in found.values()])).tolist(), strict=True))


def _exact_intervals(
    plan: Plan, cases: Sequence[_Case], drawings: Sequence[Drawing], runner: Runner
) -> dict[Key, tuple[float, float]]:
    if not plan.experiment.heterogeneity.exact_interval:
        return {}
    draws = {drawing.comparison: drawing.draws for drawing in drawings if drawing.held is drawing.comparison}
    cases = [case for case in cases if not case.metric.needs_all_rows]  # their tests are on another scale
    preparations = [
        attempt(
            f"exact interval {case.phrase}",
            ConstantEffectInterval,
            case.comparison,
            case.fitted,
            draws[case.comparison],
            plan.experiment.alpha,
        )
        for case in cases
    ]
    return dict(zip([case.key for case in cases], run_jobs(runner.prepare(preparations), runner), strict=True))
