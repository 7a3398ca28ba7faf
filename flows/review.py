"""One experiment: load, validate, prepare, score, aggregate, store."""

from pathlib import Path
from typing import Any

from mlfrt.tasks.publishing import log_review, publish_review
from mlfrt.tasks.runner import task_runner
from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from mlfrt.experiment.loading import load_experiment
from mlfrt.locations import DEFAULT_STORE
from mlfrt.operations import reviewers
from mlfrt.operations.cluster import dask_address
from mlfrt.operations.folder import experiment_id
from mlfrt.records.review import Review
from mlfrt.reviews.pipeline import run_review
from mlfrt.reviews.storing import Store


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
    """
    Review the experiment in a file, or in a mapping with the same keys: load, validate, balance, conditioning,
    the mapped statistics, aggregate, the nightly look, store and publish. Each is a task, or a set of mapped ones.
    """
    declared = load_experiment(experiment, overrides)
    get_run_logger().info("Reading %s.", ", ".join(source.name for source in declared.sources))
    with task_runner(workers=workers, dask=dask_address(dask)) as runner:
        loaded = reviewers.already_loaded.get()
        review = run_review(declared, Store(store), runner, skip_unchanged=skip_unchanged, loaded=loaded)
        log_review(review)
        if not review.unchanged:
            runner.step("publish", publish_review, review, retry=True)
        runner.show_progress(100)
    return review
