"""
The data hash in stores of format 1, which release 0.2.0 wrote. It tells whether such a review is still current.

It follows the order of the rows, and is of the table as that release made it: with categories as spelt, caps from
every row, and no units in two arms under `duplicates: aggregate`.
"""

import hashlib

import numpy as np
import pandas as pd

from mlfrt.errors import concerning
from mlfrt.experiment.spec import Experiment
from mlfrt.intake import roles
from mlfrt.intake.arms import read_labels
from mlfrt.intake.duplicates import in_two_arms
from mlfrt.intake.filters import apply_filter
from mlfrt.intake.opening import spelling_of
from mlfrt.intake.recipe import Recipe
from mlfrt.intake.side_tables import load_assignments, load_edges
from mlfrt.sources.raw import Wanted
from mlfrt.sources.reading import read_table


def format_1_hash(experiment: Experiment) -> str:
    """It reads the tables again, whole."""
    with concerning(experiment.data.name):
        table, left_out = _table(experiment)
    assignments = load_assignments(experiment)
    digest = hashlib.sha256(repr([int(count) for count in left_out if count]).encode())
    for frame in (table, load_edges(experiment), None if assignments is None else pd.DataFrame(assignments.T)):
        for name, column in () if frame is None else frame.items():
            digest.update(repr(name).encode())
            values = column.dt.as_unit("us") if column.dtype.kind == "M" else column
            digest.update(pd.util.hash_pandas_object(values, index=False).to_numpy().tobytes())
    return digest.hexdigest()


def _table(experiment: Experiment) -> tuple[pd.DataFrame, list[int]]:
    """Also the rows that each step left out."""
    treatment, required = experiment.treatment.column, roles.required_columns(experiment)
    columns = tuple(dict.fromkeys(required + roles.filter_columns(experiment)))
    raw = read_table(experiment.data, Wanted(columns, tuple(roles.outcome_columns(experiment))))
    frame, spelling, left_out = raw.frame, spelling_of(experiment.data, raw), []
    for rule in experiment.filters:
        frame, note = apply_filter(frame, rule, spelling)
        left_out.append(note.count or 0)
    labels = read_labels(frame[treatment], spelling)[0]
    frame, recipe = frame[labels.notna()], Recipe(experiment, spelling)
    table = pd.DataFrame(
        {name: labels.dropna() if name == treatment else recipe.typed(frame[name]) for name in required}
    )
    table, dropped = _after_policy(table, experiment)
    for outcome in experiment.outcomes:
        if outcome.cap is not None and not np.isinf(values := table[outcome.name]).any():
            low, high = values.quantile([1 - outcome.cap if values.min() < 0 else 0, outcome.cap])
            table[outcome.name] = values.clip(low, high)
    return table, [*left_out, int(labels.isna().sum()), dropped]


def _after_policy(table: pd.DataFrame, experiment: Experiment) -> tuple[pd.DataFrame, int]:
    unit, policy = experiment.unit, experiment.duplicates
    if unit is None or policy == "error" or table[unit].hasnans or table[unit].is_unique:
        return table, 0
    if policy != "aggregate":
        dropped = table[unit].duplicated(keep=False if policy == "drop" else "first")
        return table[~dropped], int(dropped.sum())
    crossed = in_two_arms(table, unit, experiment.treatment.column)
    events = table[~crossed]
    units, groups = events[~events[unit].duplicated()].copy(), events.groupby(unit, sort=False, observed=True)
    for outcome in experiment.outcomes:
        for column in outcome.columns:
            units[column] = groups[column].agg(outcome.aggregate).where(groups[column].count() > 0).to_numpy()
    return units, int(crossed.sum())
