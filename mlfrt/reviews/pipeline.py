"""A review, step by step. The runner decides only how a step is run and mapped."""

from mlfrt.execution.jobs import Runner
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.validation import validate
from mlfrt.records.review import Review
from mlfrt.reviews.aggregation import aggregate
from mlfrt.reviews.drawing import plan_drawings
from mlfrt.reviews.health import check_health
from mlfrt.reviews.loading import load_plan
from mlfrt.reviews.outcomes import Findings, examine_outcomes
from mlfrt.reviews.preparing import prepare_comparisons
from mlfrt.reviews.storing import Store
from mlfrt.store.checkpoints import Checkpoints


def run_review(experiment: Experiment, store: Store | None, runner: Runner, *, skip_unchanged: bool = False) -> Review:
    plan = runner.step("load", load_plan, experiment, store and store.files, runner, retry=True)
    if store and skip_unchanged:
        earlier = runner.step("look for an earlier review", store.current, experiment.id, plan.fingerprint, retry=True)
        if earlier is not None:
            return earlier
    checks = runner.step("validate", validate, experiment, plan.units)
    if store:
        runner.saved = runner.step("open checkpoints", Checkpoints, store.files, experiment.id, plan.key, retry=True)
    comparisons = prepare_comparisons(plan, runner)
    health = check_health(plan, comparisons, runner)  # balance and missingness
    drawings, drawn = plan_drawings(plan, comparisons if plan.closed else [], runner)  # conditioning
    findings = examine_outcomes(plan, comparisons, drawings, runner) if plan.closed else Findings()
    review = runner.step("aggregate", aggregate, plan, checks, health, drawn, findings)
    return runner.step("store", store.save, review, retry=True) if store else review
