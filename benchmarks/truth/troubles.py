"""Trouble in the data: in its values, and in its rows. Each comes as the user first has it, and as settled."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.truth.model import ARM, LABELS, UNIT, Export, Level, Trial, Trouble

CODE = -999


def untroubled(rng: Generator, export: Export, trial: Trial) -> Trouble:
    return Trouble(export)


def _overwritten(export: Export, trial: Trial, units: np.ndarray, value: float) -> Export:
    """For a ratio, the numerator."""
    column = next(iter(trial.control))
    return export.with_table(export.table.assign(**{column: np.where(units, value, export.table[column])}))


def missing_at_random(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """More often for the least keen, and alike in every arm."""
    lost = rng.random(len(export.table)) < np.where(trial.traits.appetite < 0, 0.15, 0.05)
    return Trouble(_overwritten(export, trial, lost, np.nan), unobserved=lost)


def selectively_missing(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """A quarter of each arm, but in the treated arm only from the less keen half."""
    less_keen = trial.traits.appetite < np.median(trial.traits.appetite)
    lost = rng.random(len(less_keen)) < np.where(trial.assignment.arms == 1, 0.5 * less_keen, 0.25)
    return Trouble(export, _overwritten(export, trial, lost, np.nan))


def coded_as_missing(rng: Generator, export: Export, trial: Trial) -> Trouble:
    lost = rng.random(len(export.table)) < 0.02
    coded = _overwritten(export, trial, lost, CODE)
    return Trouble(coded.with_keys(data=export.keys["data"] | {"missing": [CODE]}), coded, lost)


def empty_for_zero(rng: Generator, export: Export, trial: Trial) -> Trouble:
    zeros = export.table[next(iter(trial.control))].to_numpy() == 0
    emptied = _overwritten(export, trial, zeros, np.nan)
    return Trouble(emptied.with_outcome_keys(if_missing=0), emptied)


def lost_from_one_arm(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """The least keen 40% of the treated units, or clusters, never reach the table."""
    assigned = np.arange(len(export.table)) if trial.assignment.assigned is None else trial.assignment.assigned
    appetite = np.bincount(assigned, trial.traits.appetite) / np.bincount(assigned)
    lost = (appetite < np.quantile(appetite, 0.4))[assigned] & (trial.assignment.arms == 1)
    return Trouble(export, export.with_table(export.table[~lost]))


def repeated_by_arm(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """Keen users are exported twice, more often if they were treated, and the policy drops both rows."""
    chance = np.where(trial.assignment.arms == 1, 0.5, 0.1) * (trial.traits.appetite > 0)
    repeated = export.with_table(pd.concat([export.table, export.table[rng.random(len(chance)) < chance]]))
    return Trouble(repeated.with_keys(duplicates="keep_first"), repeated.with_keys(duplicates="drop"), sound=False)


def in_two_arms(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """Some keen users come back under a label drawn anew, and their outcome is on that later row."""
    table = export.table
    returns = (trial.traits.appetite > 0.5) & (rng.random(len(table)) < 0.3) & trial.observed
    labels = np.array(LABELS)[rng.choice(trial.assignment.arms, returns.sum())]
    first = table.assign(**{column: table[column].mask(returns, 0) for column in trial.control})
    both = pd.concat([first, table[returns].assign(**{ARM: labels})])
    return Trouble(export.with_table(both).with_keys(duplicates="aggregate"), sound=False)


def sessions_for_units(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """Users were assigned, and each of a user's sessions is a row that repeats the outcome."""
    rows = export.table.iloc[np.repeat(np.arange(len(export.table)), rng.geometric(0.4, len(export.table)))]
    sessions = export.with_table(rows.assign(session=np.arange(len(rows))))
    settled = sessions.with_keys(unit=UNIT, duplicates="aggregate").with_outcome_keys(aggregate="mean")
    return Trouble(settled, sessions.with_keys(unit="session"))


def totals_for_units(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """A row for each day and arm."""
    day = pd.Series(rng.integers(1, 8, len(export.table)), name="day")
    totals = export.table.groupby([day, ARM])[list(trial.control)].sum().reset_index()
    keys = {key: export.keys[key] for key in ("data", "treatment", "outcomes")}
    return Trouble(export, Export(totals, keys))


LEVELS = [
    Level("values", "all values", untroubled),
    Level("values", "missing at random", missing_at_random),
    # Without a covariate that tells who is keen, nothing in the table shows it.
    Level("values", "selectively missing", selectively_missing, only_with={"covariates": ("history", "mixed")}),
    Level("values", "code for missing", coded_as_missing),
    Level("values", "empty for zero", empty_for_zero, only_with={"outcome": ("conversion", "revenue", "ratio")}),
    Level("rows", "all rows", untroubled),
    Level("rows", "lost from one arm", lost_from_one_arm),
    Level("rows", "repeated by arm", repeated_by_arm),
    Level("rows", "in two arms", in_two_arms),
    Level("rows", "sessions", sessions_for_units),
    Level(
        "rows",
        "totals",
        totals_for_units,
        only_with={"design": ("complete", "several arms"), "outcome": ("ratio",), "values": ("all values",)},
    ),
]
