"""The load step."""

from datetime import UTC, datetime

from mlfrt.execution.jobs import Runner
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.loading import load_units
from mlfrt.reviews.plan import Plan, check_tests
from mlfrt.store.closes import is_closed
from mlfrt.store.files import Files


def load_plan(experiment: Experiment, store: Files | None, runner: Runner) -> Plan:
    """A close recorded in the store overrides the experiment file's status."""
    check_tests(experiment)
    closed = experiment.is_closed(datetime.now(UTC)) or (store is not None and is_closed(store, experiment.id))
    return Plan(experiment, load_units(experiment, runner=runner), closed)
