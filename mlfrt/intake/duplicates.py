"""What to do about ids that are on several rows."""

import pandas as pd

from mlfrt.experiment.spec import Experiment
from mlfrt.records.notes import Note


def in_two_arms(table: pd.DataFrame, unit: str, treatment: str) -> pd.Series:
    """A mask of the rows whose unit is in more than one arm."""
    repeated = table.loc[table[unit].duplicated(keep=False) & table[unit].notna(), [unit, treatment]].drop_duplicates()
    return table[unit].isin(repeated.loc[repeated[unit].duplicated(), unit])


def apply_policy(table: pd.DataFrame, experiment: Experiment) -> tuple[pd.DataFrame, list[Note]]:
    """With no policy, or with ids missing, the rows stay as they are for validation to report."""
    unit, policy = experiment.unit, experiment.duplicates
    if unit is None or policy == "error" or table[unit].hasnans or table[unit].is_unique:
        return table, []
    crossed = in_two_arms(table, unit, experiment.treatment.column)
    repeated = table[unit].duplicated(keep=False)
    n_repeated, n_crossed = (table.loc[rows, unit].nunique() for rows in (repeated, crossed))
    ids = f"{n_repeated:,} repeated ids, {n_crossed:,} of them in two arms"
    if policy == "aggregate":
        kept = _aggregate(table[~crossed], unit, experiment)
        message = f"{int((~crossed).sum()):,} rows were combined into {len(kept):,} units ({ids})."
        notes, dropped, reason = [Note("info", "duplicates", message, unit)], crossed, "units in two arms"
    else:
        dropped = repeated if policy == "drop" else table[unit].duplicated()
        kept, notes, reason = table[~dropped], [], ids
    if dropped.any():
        message = f"{dropped.sum():,} rows were left out by `duplicates: {policy}`: {reason}."
        notes.append(Note("left_out", "duplicates", message, unit, int(dropped.sum())))
    return kept, notes


def _aggregate(events: pd.DataFrame, unit: str, experiment: Experiment) -> pd.DataFrame:
    """Outcomes are combined. Everything else comes from the unit's first row, before the treatment had time to act."""
    units, groups = events[~events[unit].duplicated()].copy(), events.groupby(unit, sort=False, observed=True)
    for outcome in experiment.outcomes:
        for column in outcome.columns:
            combined = groups[column].agg(outcome.aggregate).where(groups[column].count() > 0)
            units[column] = combined.to_numpy()
    return units
