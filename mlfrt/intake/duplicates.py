"""What to do about ids that are on several rows."""

import pandas as pd

from mlfrt.experiment.spec import Experiment
from mlfrt.intake import attrition
from mlfrt.intake.attrition import Attrition, Cause
from mlfrt.intake.spelling import PLAIN
from mlfrt.records.notes import Note

_TOLERATED = 0.01  # share of units in two arms. Cookies and logins cause a few; each dilutes the effect


def in_two_arms(table: pd.DataFrame, unit: str, treatment: str) -> pd.Series:
    """A mask of the rows whose unit is in more than one arm."""
    repeated = table.loc[table[unit].duplicated(keep=False) & table[unit].notna(), [unit, treatment]].drop_duplicates()
    return table[unit].isin(repeated.loc[repeated[unit].duplicated(), unit])


def apply_policy(table: pd.DataFrame, experiment: Experiment) -> tuple[pd.DataFrame, list[Note], list[Attrition]]:
    """With no policy, or with ids missing, the rows stay as they are for validation to report."""
    unit, policy = experiment.unit, experiment.duplicates
    if unit is None or policy == "error" or table[unit].hasnans or table[unit].is_unique:
        return table, [], []
    first, repeated = ~table[unit].duplicated(), table[unit].duplicated(keep=False)
    n_crossed = int((first & in_two_arms(table, unit, experiment.treatment.column)).sum())
    ids = f"{int((first & repeated).sum()):,} repeated ids, {n_crossed:,} of them in two arms"
    notes = _crossing_notes(n_crossed, int(first.sum()), unit, policy)
    if policy == "aggregate":
        message = f"{len(table):,} rows were combined into {int(first.sum()):,} units ({ids})."
        return aggregate(table, unit, experiment), [Note("info", "duplicates", message, unit), *notes], []
    dropped = repeated if policy == "drop" else ~first
    message = f"{dropped.sum():,} rows were left out by `duplicates: {policy}`: {ids}."
    notes.insert(0, Note("left_out", "duplicates", message, unit, int(dropped.sum())))
    cells = attrition.cells(table[first], (~dropped[first]).to_numpy(int), experiment, PLAIN)
    remedy = "Keep them all, with `duplicates: keep_first` or `aggregate`."
    cause = Cause(f"`duplicates: {policy}`", unit, remedy, can_fail=True)
    return table[~dropped], notes, attrition.compare(cells, 0, cause)


def _crossing_notes(n_crossed: int, n_units: int, unit: str, policy: str) -> list[Note]:
    if n_crossed == 0:
        return []
    fate = "were left out" if policy == "drop" else "each stays in the arm of its first row"
    message = f"{n_crossed:,} units ({n_crossed / n_units:.1%}) are in more than one arm, and {fate}."
    if n_crossed <= _TOLERATED * n_units:
        return [Note("info", "two_arms", message, unit, n_crossed)]
    message += (
        " So many can distort the effect. Check that `unit` names what was assigned, and that rows are in time order."
    )
    return [Note("warning", "two_arms", message, unit, n_crossed)]


def aggregate(events: pd.DataFrame, unit: str, experiment: Experiment) -> pd.DataFrame:
    """Outcomes are combined. Everything else comes from the unit's first row, before the treatment had time to act."""
    units = events[~events[unit].duplicated()]
    rows = pd.DataFrame({"unit": pd.factorize(events[unit])[0]})
    combined = {}
    for outcome in experiment.outcomes:
        for column in outcome.columns:
            # Sorted values round alike whatever the order of the rows.
            groups = rows.assign(value=events[column].to_numpy()).sort_values("value").groupby("unit")["value"]
            combined[column] = groups.agg(outcome.aggregate).where(groups.count() > 0).to_numpy()
    return pd.DataFrame({name: combined.get(name, column) for name, column in units.items()}, units.index)
