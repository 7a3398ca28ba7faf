"""A review without Prefect: the flow's steps, on this process's threads."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from mlfrt.experiment.loading import ExperimentSource, load_experiment
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.validation import validate
from mlfrt.reviews.aggregation import aggregate
from mlfrt.reviews.outcomes import examine_outcomes
from mlfrt.reviews.plan import load_plan
from mlfrt.reviews.record import Review
from mlfrt.reviews.vetting import overlaps_validation, vet
from mlfrt.store.checkpoints import Checkpoints
from mlfrt.store.store import Store
from mlfrt.threads import ThreadMapper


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
    plan = load_plan(experiment, None if store is None else store.files)
    if skip_unchanged and store is not None and (current := store.current(experiment.id, plan.fingerprint)):
        return current
    with ThreadPoolExecutor(1) as aside:
        validation = aside.submit(validate, experiment, plan.units)
        if not overlaps_validation(plan):
            validation.result()
        checkpoints = None if store is None else Checkpoints(store.files, experiment.id, plan.key)
        with ThreadMapper(workers, checkpoints) as mapper:
            vetted = vet(plan, validation.result, mapper)
            findings = examine_outcomes(plan, vetted.comparisons, mapper)
    finished = aggregate(plan, vetted.checks, vetted.health, findings)
    return finished if store is None else store.save(finished)
