"""Columns that are usable but suspect."""

import re

import numpy as np
import pandas as pd

from mlfrt.errors import InputError
from mlfrt.experiment.outcomes import Outcome
from mlfrt.limits import MAX_CATEGORIES
from mlfrt.records.notes import Note

_FEWEST_TO_JUDGE = 30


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


def usable_covariates(table: pd.DataFrame, names: tuple[str, ...]) -> tuple[tuple[str, ...], list[Note]]:
    usable, notes = [], []
    for name in names:
        column = table[name]
        fault = (
            "is the same for every unit" if is_constant(column) else "looks like an id" if is_id_like(column) else ""
        )
        if fault:
            notes.append(Note("warning", "covariate", f"The covariate {name!r} {fault}, and was not used.", name))
            continue
        if isinstance(column.dtype, pd.CategoricalDtype) and column.nunique() > MAX_CATEGORIES:
            raise InputError(
                f"The covariate {name!r} has over {MAX_CATEGORIES:,} categories. Group them, or take it off the list."
            )
        usable.append(name)
    return tuple(usable), notes


def capped(values: pd.Series, outcome: Outcome) -> tuple[pd.Series, list[Note]]:
    """The cap is a quantile of all arms pooled, so it is the same under every redraw."""
    if outcome.cap is None or np.isinf(values).any():  # infinity is validation's to refuse
        return values, _outlier_notes(values)
    low, high = values.quantile([1 - outcome.cap if values.min() < 0 else 0, outcome.cap])
    count = int(((values > high) | (values < low)).sum())
    message = f"{count:,} values of {outcome.name!r} were capped to {low:.6g} to {high:.6g} (`cap: {outcome.cap}`)."
    return values.clip(low, high), [Note("info", "cap", message, outcome.name, count)]


def _outlier_notes(values: pd.Series) -> list[Note]:
    known = values[values.abs() < 1e100]
    squares = (known - known.mean()) ** 2
    if len(known) < 100 or squares.max() <= max(0.1 * squares.sum(), 64 * squares.mean()) or known.nunique() <= 2:
        return []
    row, runner_up = squares.nlargest(2).index
    message = (
        f"{values.name!r} has an extreme outlier: {known[row]:,.6g} in row {row} (the next is {known[runner_up]:,.6g}) "
        f"makes up {squares[row] / squares.sum():.0%} of its variance. The p-value still holds, but the estimate "
        "is noisy. `cap: 0.999` on this outcome caps it without looking at the arms."
    )
    return [Note("warning", "outlier", message, str(values.name), 1)]
