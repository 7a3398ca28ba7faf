"""`mlfrt check`: what would stop a folder's reviews, found without running them."""

from functools import partial

from mlfrt.errors import concerning
from mlfrt.execution.retries import with_retries
from mlfrt.experiment.loading import load_experiment
from mlfrt.intake.loading import load_units
from mlfrt.logs.checking import check_columns
from mlfrt.operations.deadlines import seconds_in, within
from mlfrt.operations.folder import Entry, find_experiment
from mlfrt.reviews.plan import check_tests


def check_experiment(entry: Entry, entries: list[Entry], timeout: float) -> None:
    """Raises what a review would. No outcome is compared, and an archived experiment's data is not read."""
    find_experiment(entries, entry.id)
    experiment = within(timeout, partial(load_experiment, entry.path))
    with concerning(str(entry.path)):
        seconds = seconds_in(experiment.timeout) if experiment.timeout else timeout
        if entry.archived:
            return
        check_tests(experiment)
    within(seconds, partial(with_retries, check_columns if experiment.from_logs else load_units, experiment))
