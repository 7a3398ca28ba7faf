"""A review without Prefect: the same steps, on this process's threads."""

from pathlib import Path
from typing import Any

from mlfrt.execution.threads import ThreadRunner
from mlfrt.experiment.loading import ExperimentSource, load_experiment
from mlfrt.experiment.spec import Experiment
from mlfrt.records.review import Review
from mlfrt.reviews.pipeline import run_review
from mlfrt.reviews.storing import Store


def review(
    experiment: ExperimentSource, *, store: str | Path | None = None, workers: int | None = None, **overrides: Any
) -> Review:
    """
    Review an experiment, without Prefect.

    Args:
        experiment: A YAML file, or a mapping with the same keys.
        store: A folder or URL in which to save the review and its HTML report.
        workers: Threads; one for each core unless given. It changes no result.
        overrides: Keys that replace the experiment's own.

    >>> import mlfrt
    >>> mlfrt.simulate.constant_effect(1.0, baseline="cosine").to_csv("units.csv", index=False)
    >>> review = mlfrt.review({"id": "demo", "data": "units.csv", "treatment": "z", "outcomes": "y"}, covariates=["x1"])
    >>> review.effects["estimate"].round(1).item()
    1.0
    """
    return review_directly(
        load_experiment(experiment, overrides), None if store is None else Store(store), workers=workers
    )


def review_directly(
    experiment: Experiment, store: Store | None, *, workers: int | None = None, skip_unchanged: bool = False
) -> Review:
    with ThreadRunner(workers) as runner:
        return run_review(experiment, store, runner, skip_unchanged=skip_unchanged)
