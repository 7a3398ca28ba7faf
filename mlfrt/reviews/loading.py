"""The steps that build and load the units."""

from dataclasses import replace
from datetime import UTC, datetime

from mlfrt.execution.jobs import Runner
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.filters import misread_values
from mlfrt.intake.loading import load_units
from mlfrt.logs.building import Built, build_units
from mlfrt.logs.units import load_built
from mlfrt.metrics.quantile import quantile_notes
from mlfrt.reviews.plan import Plan, check_tests, reason_for_all_rows
from mlfrt.store.closes import closed_at
from mlfrt.store.files import Files


def build_from_logs(experiment: Experiment, store: Files | None) -> Built:
    check_tests(experiment)
    return build_units(experiment, _recorded_close(experiment, store))


def load_plan(experiment: Experiment, store: Files | None, runner: Runner, built: Built | None = None) -> Plan:
    """`built` is the table of an experiment that starts from logs, if an earlier step has built it."""
    check_tests(experiment)
    if experiment.from_logs:
        built = built or build_from_logs(experiment, store)
        units, rows = load_built(experiment, built, runner)
        plan = Plan(experiment, units, built.closed, rows)
    else:
        plan = _from_table(experiment, store, runner)
        plan = replace(plan, rows=tuple(misread_values(experiment.filters, plan.units.notes)))
    quantiles = [outcome for outcome in plan.compared_outcomes if outcome.quantile]
    table, treatment, frequency = plan.units.table, plan.units.treatment, plan.units.frequency
    notes = [note for outcome in quantiles for note in quantile_notes(outcome, table, treatment, frequency)]
    return replace(plan, rows=(*plan.rows, *notes))


def _from_table(experiment: Experiment, store: Files | None, runner: Runner) -> Plan:
    closed = experiment.is_closed(datetime.now(UTC), _recorded_close(experiment, store))
    plan = Plan(experiment, load_units(experiment, runner=runner, all_rows=reason_for_all_rows(experiment)), closed)
    # Only the rows can show that a design cannot be streamed.
    if plan.units.streamed and (reason := plan.obstacle_to_streaming):
        return Plan(experiment, load_units(experiment, runner=runner, all_rows=reason), closed)
    return plan


def _recorded_close(experiment: Experiment, store: Files | None) -> datetime | None:
    return None if store is None else closed_at(store, experiment.id)
