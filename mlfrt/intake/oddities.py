"""Columns that are usable but suspect."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from mlfrt.errors import InputError
from mlfrt.experiment.outcomes import Outcome
from mlfrt.intake.caps import quantile
from mlfrt.limits import MAX_CATEGORIES
from mlfrt.records.notes import Note

_FEWEST_TO_JUDGE = 30
_NINES = [10**digits - below for digits in range(2, 11) for below in (1, 2, 3)] + [88, 888, 8888, 2**31 - 1]
CODES = [-1, -9, -(2**31), *_NINES, *(-code for code in _NINES)]
_MOST, _SOME = 0.5, 0.05  # shares of empty cells. Lower ones would warn of outcomes that are simply missing
# An outlier must pass all three. Looser bounds would warn of ordinary revenue.
_APART = 4  # times as far out as the next value
_DOMINANT = 0.25  # of the variance
_OUTLIER_ALARM = 0.001  # for each of the three farthest values, in a Pareto tail
_TAIL = 40  # values that show how heavy the tail is


def is_constant(column: pd.Series) -> bool:
    return column.head(100).nunique(dropna=False) == 1 and column.nunique(dropna=False) == 1


def is_id_like(column: pd.Series) -> bool:
    if len(column) < _FEWEST_TO_JUDGE:
        return False
    if not pd.api.types.is_numeric_dtype(column):
        return not pd.api.types.is_datetime64_any_dtype(column) and column.nunique() > 0.9 * len(column)
    head = column.head(1_000)
    if not (head.is_unique and (head % 1 == 0).all() and column.is_unique):
        return False
    named = re.search(r"(^|[_ .]|user)(id|index|key)$", str(column.name).lower()) is not None
    return named or column.max() - column.min() == len(column) - 1


def usable_covariates(
    table: pd.DataFrame, names: tuple[str, ...], crowded: Collection[str], *, rows_are_units: bool
) -> tuple[tuple[str, ...], list[Note]]:
    """`crowded` are the columns with more categories than the limit."""
    usable, notes = [], []
    for name in names:
        if is_constant(table[name]):
            fault = "is the same for every unit"
        elif rows_are_units and is_id_like(table[name]):
            fault = "looks like an id"
        elif name in crowded:
            raise InputError(
                f"The covariate {name!r} has over {MAX_CATEGORIES:,} categories. Group them, or take it off the list."
            )
        else:
            usable.append(name)
            continue
        notes.append(Note("warning", "covariate", f"The covariate {name!r} {fault}, and was not used.", name))
    return tuple(usable), notes


class Others(NamedTuple):
    """A column's values, less those that are like a code."""

    low: float
    high: float
    n_zeros: int
    n_distinct: int


def stands_apart(code: float, count: int, others: Others, *, is_outcome: bool) -> bool:
    low, high = others.low, others.high
    if code == -1:  # in a covariate it is a usual way to say "never", and does no harm
        return is_outcome and low >= 0 and count >= 3 and others.n_zeros < count and others.n_distinct > 5
    if code < 0:
        return low >= 0 or low - code > 2 * (high - low)
    return count >= 3 and high > low and code - high > 3 * (high - low)


def code_notes(column: pd.Series, units: np.ndarray, *, is_outcome: bool) -> list[Note]:
    """A number such as -999 that stands apart from the column's other values."""
    values = column.to_numpy()
    coded = np.isin(values, CODES)
    rest = values[~coded & np.isfinite(values)]
    if not coded.any() or len(rest) == 0:
        return []
    others = Others(rest.min(), rest.max(), int((rest == 0).sum()), len(pd.unique(rest)))
    for code in np.unique(values[coded]):
        count = units[values == code].sum()
        if stands_apart(code, count, others, is_outcome=is_outcome):
            message = (
                f"{column.name!r} is {code:.0f} for {count / units.sum():.2%} of the units, such as row "
                f"{column.index[values == code].min()}, and its other values run from {others.low:.6g} to "
                f"{others.high:.6g}. If that is a code for no value, declare it under `data`: `missing: [{code:.0f}]`."
            )
            return [Note("warning", "code", message, str(column.name))]
    return []


def empty_notes(table: pd.DataFrame, units: np.ndarray, outcome: Outcome) -> list[Note]:
    """Empty cells that may stand for zero, as a left join leaves them."""
    name = outcome.columns[0]
    values = table[name].to_numpy()
    due = np.ones(len(table), bool) if outcome.denominator is None else (table[outcome.denominator] > 0).to_numpy()
    empty = units[due & np.isnan(values)].sum() / max(units[due].sum(), 1)
    # A count of events that is sometimes 1 and never 0 has lost its zeros.
    lost_zeros = outcome.denominator is not None and not (values == 0).any() and (values == 1).any()
    if empty <= (_SOME if lost_zeros else _MOST):
        return []
    message = (
        f"{name!r} is empty for {empty:.0%} of the units, so {outcome.name!r} is compared among the others alone. "
        "If an empty cell means none, set `if_missing: 0` on this outcome."
    )
    return [Note("warning", "empty", message, outcome.name)]


def outlier_notes(column: pd.Series, units: np.ndarray, n_outcomes: int) -> list[Note]:
    """
    Up to three values that stand far beyond even a heavy tail.

    Let d_1 >= d_2 >= ... be the distances from the median. In a Pareto tail the spacings j log(d_j / d_(j+1)) are
    independent exponentials (Renyi), so one exceeds s times the sum of k others with chance (1 + s)^-k. The
    lognormal and all lighter tails do so less often.
    """
    known = np.abs(column.to_numpy()) < 1e100
    values, units, rows = column.to_numpy()[known], units[known], column.index[known]
    if units.sum() < 100:
        return []
    distances = np.abs(values - quantile(values, units, 0.5))
    farthest = np.argsort(-distances, kind="stable")[:_TAIL]
    farthest = np.repeat(farthest, np.minimum(units[farthest], _TAIL))[:_TAIL]
    tail = distances[farthest][distances[farthest] > 0]
    spacings = np.arange(1, len(tail)) * np.log(tail[:-1] / tail[1:])
    for count in range(1, min(4, len(tail) - 5)):
        others = spacings[count:]
        chance = (others.sum() / max(others.sum() + spacings[count - 1], 1e-300)) ** len(others)
        share = np.sum(tail[:count] ** 2) / np.sum(units * distances**2)
        if tail[count - 1] > _APART * tail[count] and share > _DOMINANT and chance < _OUTLIER_ALARM / n_outcomes:
            found = "an extreme outlier" if count == 1 else f"{count} extreme outliers, such as"
            message = (
                f"{column.name!r} has {found}: {values[farthest[0]]:,.6g} in row {rows[farthest[0]]} (the next is "
                f"{values[farthest[count]]:,.6g}), with {share:.0%} of its variance. The p-value still holds, but "
                "the estimate is noisy. `cap: 0.999` on this outcome caps it without looking at the arms."
            )
            return [Note("warning", "outlier", message, str(column.name), count)]
    return []
