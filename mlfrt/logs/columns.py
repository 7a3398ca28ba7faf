"""The columns that a unit brings with it from the log of exposures, or from a table of attributes."""

import pandas as pd

from mlfrt.experiment.events import Measure
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.loading import outcome_columns, required_columns
from mlfrt.intake.spelling import Spelling, as_text
from mlfrt.intake.values import as_covariate, as_ids, as_numbers

PHASE = "phase"


def measures_of(experiment: Experiment) -> list[Measure]:
    """All that is measured on events. A ratio's part may be an outcome too, and is then built once."""
    every = (*experiment.measures, *experiment.outcomes)
    return list({measure.name: measure for measure in every if measure.events is not None}.values())


def carried_columns(experiment: Experiment) -> list[str]:
    """Those that the experiment names and that are not built."""
    built = {experiment.unit, experiment.treatment.column, experiment.time}
    built |= {measure.name for measure in measures_of(experiment)}
    built |= {column for outcome in experiment.outcomes if outcome.events for column in outcome.columns}
    built |= {PHASE} if experiment.phases else set()
    named = [*required_columns(experiment), *experiment.segments]
    return [name for name in dict.fromkeys(named) if name not in built]


def typed(column: pd.Series, spelling: Spelling, experiment: Experiment) -> pd.Series:
    """Typed here, because each table has a spelling of its own."""
    tied = experiment.network and experiment.network.cluster
    if column.name in outcome_columns(experiment):
        return as_numbers(column, spelling)
    if column.name in (*experiment.design.id_columns, tied):
        return as_ids(column, spelling)
    if column.name in carried_columns(experiment):
        return as_covariate(column, spelling, categorical=column.name in experiment.categorical)
    return as_text(column, spelling)  # only a filter reads it
