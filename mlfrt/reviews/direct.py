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
    Review the experiment in a YAML file, or in a mapping with the same keys. Other keywords replace its keys.

    With a `store` (a folder or URL), the review and its HTML report are saved there.
    """
    return review_directly(
        load_experiment(experiment, overrides), None if store is None else Store(store), workers=workers
    )


def review_directly(
    experiment: Experiment, store: Store | None, *, workers: int | None = None, skip_unchanged: bool = False
) -> Review:
    with ThreadRunner(workers) as runner:
        return run_review(experiment, store, runner, skip_unchanged=skip_unchanged)
