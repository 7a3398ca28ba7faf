"""The review's steps as tasks. Large arguments are passed quoted, and never hashed for a cache."""

from typing import Any

import numpy as np
from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from mlfrt.errors import InputError
from mlfrt.experiment.spec import Experiment
from mlfrt.findings import Check
from mlfrt.hypotheses.job import Chunk, Job, Preparation
from mlfrt.intake.validation import validate
from mlfrt.reviews.aggregation import aggregate
from mlfrt.reviews.health import Health
from mlfrt.reviews.outcomes import Findings
from mlfrt.reviews.plan import Plan, load_plan
from mlfrt.reviews.record import Review
from mlfrt.store.checkpoints import Checkpoints
from mlfrt.store.closes import record_close
from mlfrt.store.store import Store
from mlfrt.threads import run_preparation, score_chunk


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    """Bad input will be just as bad the next time."""
    return not isinstance(state.data, InputError)


QUIET: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
RETRYING: dict[str, Any] = {**QUIET, "retries": 3, "retry_delay_seconds": [1, 3, 8], "retry_condition_fn": _may_pass}


@task(name="load", task_run_name="load", **RETRYING)
def load(experiment: Experiment, store: Store) -> Plan:
    return load_plan(experiment, store.files)


@task(name="look for an earlier review", task_run_name="look for an earlier review", **RETRYING)
def find_current(plan: Plan, store: Store) -> Review | None:
    return store.current(plan.experiment.id, plan.fingerprint)


@task(name="validate", task_run_name="validate", **QUIET)
def validate_units(plan: Plan) -> list[Check]:
    return validate(plan.experiment, plan.units)


@task(name="open checkpoints", task_run_name="open checkpoints", **RETRYING)
def open_checkpoints(plan: Plan, store: Store) -> Checkpoints:
    return Checkpoints(store.files, plan.experiment.id, plan.key)


@task(name="prepare", task_run_name="prepare {label}", **QUIET)
def prepare(preparation: Preparation, label: str) -> Any:
    return run_preparation(preparation)


@task(name="score", task_run_name="{label}", **QUIET)
def score(job: Job, chunk: Chunk, label: str) -> np.ndarray:
    return score_chunk(job, chunk)


@task(name="aggregate", task_run_name="aggregate", **QUIET)
def aggregate_results(plan: Plan, checks: list[Check], health: Health, findings: Findings) -> Review:
    return aggregate(plan, checks, health, findings)


@task(name="store", task_run_name="store", **RETRYING)
def store_review(review: Review, store: Store) -> Review:
    return store.save(review)


@task(name="record the close", task_run_name="record the close", **RETRYING)
def close(experiment_id: str, store: Store) -> None:
    record_close(store.files, experiment_id)
