"""A review, step by step. The runner decides only how a step is run and mapped."""

from functools import partial

from mlfrt.execution.jobs import Preparation, Runner
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.validation import validate
from mlfrt.records.review import Review
from mlfrt.reviews.aggregation import aggregate
from mlfrt.reviews.drawing import plan_drawings
from mlfrt.reviews.health import check_health
from mlfrt.reviews.loading import build_from_logs, load_plan
from mlfrt.reviews.looking import follow, require_store
from mlfrt.reviews.outcomes import Findings, examine_outcomes
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.storing import Store
from mlfrt.reviews.targeting import find_rules
from mlfrt.store.checkpoints import Checkpoints


def run_review(
    experiment: Experiment,
    store: Store | None,
    runner: Runner,
    *,
    skip_unchanged: bool = False,
    loaded: Plan | None = None,
) -> Review:
    """`loaded` is the plan, if the caller has just read it to see whether anything changed."""
    require_store(experiment, store)
    plan = _load(experiment, store, runner) if loaded is None else runner.step("load", lambda: loaded)
    if store and skip_unchanged:
        earlier = runner.step("look for an earlier review", store.current, experiment.id, plan, retry=True)
        if earlier is not None:
            return earlier
    checks = runner.step("validate", validate, experiment, plan.units, runner, not plan.closed)
    if store:
        key = plan.key + plan.units.order_hash[:12]  # with no ids, reordered rows are the same data but get other draws
        runner.saved = runner.step("open checkpoints", Checkpoints, store.files, experiment.id, key, retry=True)
    comparisons = runner.prepare(
        [
            Preparation(f"units of {arm!r} and the control", partial(plan.compare, arm, runner))
            for arm in plan.units.arms
        ]
    )
    health = check_health(plan, comparisons, runner)  # balance and missingness
    drawings, drawn = plan_drawings(plan, comparisons if plan.closed else [], runner)  # conditioning
    findings = examine_outcomes(plan, comparisons, drawings, runner) if plan.closed else Findings()
    rules = find_rules(plan, comparisons, findings, checks + health.checks, runner)
    review = runner.step("aggregate", aggregate, plan, checks, health, drawn, findings).with_rows(rules)
    review = follow(review, plan, comparisons, findings.measurements, store, runner)  # the nightly look
    return runner.step("store", store.save, review, retry=True) if store else review


def _load(experiment: Experiment, store: Store | None, runner: Runner) -> Plan:
    files = store.files if store else None
    built = runner.step("build units", build_from_logs, experiment, files, retry=True) if experiment.from_logs else None
    return runner.step("load", load_plan, experiment, files, runner, built, retry=True)
