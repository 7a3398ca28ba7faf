"""One experiment: load, validate, prepare, score, aggregate, store."""

from pathlib import Path
from typing import Any

from mlfrt.tasks import steps
from mlfrt.tasks.mapping import task_mapper
from mlfrt.tasks.publishing import publish_review
from prefect import flow
from prefect.runtime import flow_run
from prefect.utilities.annotations import quote

from mlfrt.experiment.loading import load_experiment
from mlfrt.locations import DEFAULT_STORE
from mlfrt.operations.cluster import dask_address
from mlfrt.operations.folder import experiment_id
from mlfrt.reviews.outcomes import examine_outcomes
from mlfrt.reviews.record import Review
from mlfrt.reviews.vetting import overlaps_validation, vet
from mlfrt.store.store import Store


def _run_name() -> str:
    experiment = flow_run.parameters["experiment"]
    return experiment_id(Path(experiment)) if isinstance(experiment, str) else str(experiment.get("id"))


@flow(name="review", flow_run_name=_run_name, persist_result=False)
def review_experiment(
    experiment: str | dict[str, Any],
    store: str = DEFAULT_STORE,
    overrides: dict[str, Any] | None = None,
    skip_unchanged: bool = False,
    workers: int | None = None,
    dask: str | None = None,
) -> Review:
    """Review the experiment in a file, or in a mapping with the same keys."""
    opened = Store(store)
    loaded = steps.load(quote(load_experiment(experiment, overrides)), opened, return_state=True)
    plan = loaded.result()
    if skip_unchanged and (current := steps.find_current(quote(plan), opened, wait_for=[loaded])):
        return current
    validation = steps.validate_units.submit(quote(plan), wait_for=[loaded], return_state=False)
    if not (overlapping := overlaps_validation(plan)):
        validation.result()
    before = loaded if overlapping else validation
    opening = steps.open_checkpoints(quote(plan), opened, wait_for=[before], return_state=True)
    with task_mapper(opening.result(), workers=workers, dask=dask_address(dask), after=opening) as mapper:
        vetted = vet(plan, validation.result, mapper)
        findings = examine_outcomes(plan, vetted.comparisons, mapper)
        rows = quote(plan), vetted.checks, quote(vetted.health), quote(findings)
        aggregated = steps.aggregate_results(*rows, wait_for=[validation, *mapper.finished], return_state=True)
    stored = steps.store_review(quote(aggregated.result()), opened, wait_for=[aggregated], return_state=True)
    publish_review(quote(review := stored.result()), wait_for=[stored])
    mapper.show_progress(100)
    return review
