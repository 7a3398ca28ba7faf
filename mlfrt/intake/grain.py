"""Is a row what was randomized? It may be a part of that, such as a session, or a total over many."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import bdtr

from mlfrt.errors import InputError
from mlfrt.experiment.spec import Experiment
from mlfrt.intake import roles
from mlfrt.intake.hashing import group_keys
from mlfrt.records.notes import Note
from mlfrt.sources.raw import Wanted, header_key

# Patterns for `header_key`.
_OWNER = r"(user|customer|account|visitor|member|person|client|device|household|cluster|store|school|city|team)"
OWNER_NAMES = rf"^{_OWNER}$|{_OWNER}(id|key|uuid|name|code)$"
ID_NAMES = r"(id|key|uuid)$"
COUNT_NAMES = (
    r"^(n|num|no|number|numberof|total|unique)?"
    r"(n|users|visitors|units|people|customers|participants|exposed|exposures|trials|samplesize|count|freq|frequency)"
    r"(count)?$|^(user|visitor|unit)count$"
)
SPREAD_NAMES = r"^(sd|se|sem|var)$|^(std|variance|sumsq|sumofsq)|(std|stddev|stdev|stderr|variance|sumsq|squares)$"
_TELLING_NAMES = (OWNER_NAMES, ID_NAMES, COUNT_NAMES, SPREAD_NAMES)

MEANS_REFUSED = (
    "It looks like a table of means, or of means and variances, which cannot be redrawn: a randomization test needs "
    "each unit's value. Export a row for each unit, or a row for each arm and value with `frequency`. For counts of "
    "successes, use `trials`."
)

_SPARE_COLUMNS = 12  # that the file does not name, read to see whether a row is a unit. Each costs a column's time
_BY_CHANCE = 1e-6  # that the arm changes so seldom within a column. A table may have a thousand columns
_LEAKS = 0.1  # of the changes that chance would give: a few users do see two arms
_REPEATS = 0.05  # of the rows. Fewer repeats hardly narrow an interval
_SCREENED = 5_000  # rows, which rule out most columns cheaply
_FEW_ROWS = 500  # a table of totals has days or segments for rows; more rows are usually units
_MANY_UNITS = 100  # in a typical row of totals


def with_spares(named: Wanted, optional: Sequence[str]) -> Wanted:
    """Also these columns, if the table has them, and a few more that may show what its rows are."""
    added = tuple(name for name in optional if name not in (named.columns or ()))
    columns = (*(named.columns or ()), *added)
    return Wanted(columns, named.numeric, (*named.optional, *added), _SPARE_COLUMNS, _TELLING_NAMES)


def find_cluster(
    table: pd.DataFrame, arms: np.ndarray, candidates: Sequence[str], assigned_by: Sequence[str] = (), scale: float = 1
) -> str | None:
    """
    The coarsest repeating column within which the arm never changes. One that is named like an id comes first.

    `arms` are codes. The rows are a sample of `scale` times as many, which makes repeats that much rarer.
    """
    clusters = pd.factorize(group_keys(table, assigned_by))[0] if assigned_by else None
    found = {}
    for name in candidates:
        if len(table) > _SCREENED and clusters is None and _mixes_arms(table[name].iloc[:_SCREENED], arms[:_SCREENED]):
            continue
        groups = pd.factorize(table[name])[0]
        counted = groups >= 0
        if clusters is not None:  # what is declared to be assigned whole counts once
            counted &= ~pd.Series(groups * (clusters.max() + 1) + clusters).duplicated().to_numpy()
        if counted.any() and _is_cluster(groups[counted], arms[counted], scale):
            named = re.search(f"{OWNER_NAMES}|{ID_NAMES}", header_key(name)) is not None
            found[name] = (not named, table[name].dtype.kind == "f", int(groups.max()) + 1)
    return min(found, key=found.__getitem__, default=None)


def _changes(groups: np.ndarray, arms: np.ndarray) -> tuple[int, int, float]:
    """The rows that repeat a group, those not in its first row's arm, and the least chance of that in a fair deal."""
    _, firsts, places = np.unique(groups, return_index=True, return_inverse=True)
    changes = int(np.count_nonzero(arms != arms[firsts][places]))
    return len(groups) - len(firsts), changes, 1 - np.bincount(arms).max() / len(arms)


def _mixes_arms(column: pd.Series, arms: np.ndarray) -> bool:
    groups = pd.factorize(column)[0]
    if not (known := groups >= 0).any():
        return False
    repeats, changes, chance = _changes(groups[known], arms[known])
    return changes > 20 + 3 * _LEAKS * chance * repeats


def _is_cluster(groups: np.ndarray, arms: np.ndarray, scale: float) -> bool:
    repeats, changes, chance = _changes(groups, arms)
    if repeats < _REPEATS * len(groups) / scale or changes > _LEAKS * chance * repeats:
        return False
    # Another name for the arm, or what the treatment sets, has few values in some arm.
    for arm in np.unique(arms):
        sizes = np.bincount(groups[arms == arm])
        if np.count_nonzero(sizes) < 3 or sizes.max() > 0.75 * sizes.sum():
            return False
    return bool(bdtr(changes, repeats, chance) < _BY_CHANCE)


def cluster_notes(table: pd.DataFrame, experiment: Experiment, scale: float) -> list[Note]:
    design, treatment, counted = experiment.design, experiment.treatment.column, roles.count_column(experiment)
    if design.own_table or design.tied_within:  # their own rules may keep any group in one arm
        return []
    named = {treatment, experiment.unit, counted, *design.id_columns, *design.value_columns}
    candidates = [name for name in table if name not in {*named, *roles.outcome_columns(experiment)}]
    if counted is not None:  # any column tells a few rows of totals apart, so only its name can show an owner
        candidates = [name for name in candidates if re.search(OWNER_NAMES, header_key(name))]
        table = table.iloc[np.repeat(np.arange(len(table)), np.minimum(table[counted], 10))]
    name = find_cluster(table, table[treatment].cat.codes.to_numpy(), candidates, design.assigned_by, scale)
    if name is None:
        return []
    message = (
        f"{name!r} repeats, and the arm hardly ever changes within it, so the rows are probably not what was "
        f"randomized. P-values and intervals are then too small. If {name!r} was assigned, declare "
        f"`design: {{cluster: {name}}}`."
    )
    return [Note("warning", "cluster", message, name)]


def named_like(pattern: str, names: Sequence[str]) -> list[str]:
    return [name for name in names if re.search(pattern, header_key(name))]


def refuse_summaries(table: pd.DataFrame, experiment: Experiment) -> None:
    """A table with a row for each arm must say how many units its rows are, and hold their values and not means."""
    if len(table) > _FEW_ROWS or experiment.unit or any(outcome.trials for outcome in experiment.outcomes):
        return
    spreads = named_like(SPREAD_NAMES, [name for name in table if name not in experiment.covariates])
    row_each = len(table) > 1 and table[experiment.treatment.column].is_unique
    if (row_each and spreads) or (experiment.frequency and (row_each or spreads)):
        raise InputError(MEANS_REFUSED)
    if row_each:
        raise InputError(
            "It has one row for each arm. If the rows are totals, name the column of units: "
            "`{name: SUCCESSES, trials: UNITS}` as the outcome. Means and variances cannot be redrawn."
        )


def totals_notes(table: pd.DataFrame, experiment: Experiment) -> list[Note]:
    """A few rows with large counts, and nothing declared that says what a row is."""
    if experiment.frequency:
        return _means_notes(table, experiment, experiment.frequency)
    declared = experiment.unit or experiment.design.id_columns or roles.count_column(experiment)
    if declared or len(table) > _FEW_ROWS:
        return []
    denominators = [outcome.denominator for outcome in experiment.outcomes if outcome.denominator]
    for name in [*named_like(f"{COUNT_NAMES}|^(views|impressions|sessions|sent)$", list(table)), *denominators]:
        counts = pd.to_numeric(table[name].astype("str").str.replace(",", ""), errors="coerce").dropna()
        if len(counts) and (counts % 1 == 0).all() and counts.median() >= _MANY_UNITS:
            example = next((column for column in roles.outcome_columns(experiment) if column != name), "SUCCESSES")
            message = (
                f"The {len(table):,} rows look like totals, as {name!r} adds up to {counts.sum():,.0f}, but each was "
                f"taken as one unit. If {name!r} counts what was randomized, declare the outcome as "
                f"`{{name: {example}, trials: {name}}}`, or set `frequency`. If each row was assigned as one, name "
                "its id with `unit`."
            )
            return [Note("warning", "totals", message, name)]
    return []


def _means_notes(table: pd.DataFrame, experiment: Experiment, frequency: str) -> list[Note]:
    """Values that many units share in one arm, and none has in another, are usually each row's mean or total."""
    for name in roles.outcome_columns(experiment):
        n_arms = table.groupby(name)[experiment.treatment.column].transform("nunique")
        alone = (n_arms == 1) & (table[frequency] >= 30) & ~table[name].isin([0, 1])
        if table[frequency][alone].sum() > table[frequency].sum() / 2:
            message = (
                f"With `frequency`, all of a row's units have its value of {name!r}. But the arms share hardly any "
                "values, so these may be means or totals, which cannot be redrawn and would look far too certain. "
                "For counts of successes use `trials`; otherwise export a row for each value."
            )
            return [Note("warning", "totals", message, name)]
    return []
