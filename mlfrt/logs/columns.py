"""Which columns are built, and which a unit brings with it from the log or from a table of attributes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from mlfrt.experiment.events import Measure
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.own_suite import as_expected, read_suite
from mlfrt.intake.roles import filter_columns, outcome_columns, required_columns
from mlfrt.intake.spelling import Spelling, as_text
from mlfrt.intake.values import as_covariate, as_ids, as_numbers
from mlfrt.logs.history import history_names, spans_of

PHASE = "phase"


def phases_at(moments: np.ndarray, experiment: Experiment) -> np.ndarray:
    changes = pd.to_datetime(list(experiment.phases), utc=True).tz_convert(None)
    return changes.searchsorted(moments, side="right") + 1


def measures_of(experiment: Experiment) -> list[Measure]:
    """All that is measured on events. A ratio's part may be an outcome too, and is then built once."""
    every = (*experiment.measures, *experiment.outcomes)
    return list({measure.name: measure for measure in every if measure.events is not None}.values())


def measures_on(experiment: Experiment, table: str) -> list[Measure]:
    return [measure for measure in measures_of(experiment) if measure.events == table]


def unbuilt(experiment: Experiment, names: Iterable[str]) -> list[str]:
    """Those that must be looked for in the log or the attributes."""
    built = {experiment.unit, experiment.treatment.column, experiment.time}
    built |= {measure.name for measure in measures_of(experiment)}
    built |= {column for outcome in experiment.outcomes if outcome.events for column in outcome.columns}
    built |= {PHASE} if experiment.phases else set()
    for table in experiment.events:
        built.update(history_names(table, measures_on(experiment, table), spans_of(experiment)))
    return [name for name in dict.fromkeys(names) if name not in built]


def carried_columns(experiment: Experiment) -> list[str]:
    """But for those that only a filter reads."""
    return unbuilt(experiment, required_columns(experiment))


def expected_columns(experiment: Experiment) -> list[str]:
    """Those that only the user's own suite names. It is for the suite to say that one is absent."""
    named = read_suite(experiment.expectations).columns if experiment.expectations else []
    return [name for name in unbuilt(experiment, named) if name not in carried_columns(experiment)]


def typed(column: pd.Series, spelling: Spelling, experiment: Experiment) -> pd.Series:
    """Typed here, because each table has a spelling of its own."""
    tied = experiment.network and experiment.network.cluster
    if column.name in outcome_columns(experiment):
        return as_numbers(column, spelling)
    if column.name in (*experiment.design.id_columns, tied):
        return as_ids(column, spelling)
    if column.name in carried_columns(experiment):
        return as_covariate(column, spelling, categorical=column.name in experiment.categorical)
    if column.name in filter_columns(experiment):
        return as_text(column, spelling)
    return as_expected(column, spelling)
