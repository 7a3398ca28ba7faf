"""A covariate of any units, read as the kind of thing that it was in the experiment."""

from typing import Literal

import numpy as np
import pandas as pd

from mlfrt.errors import InputError
from mlfrt.intake.spelling import PLAIN, Spelling
from mlfrt.intake.values import as_covariate, as_numbers, require_finite
from mlfrt.labels import tidy_label

Kind = Literal["number", "date", "category"]


def kind_of(column: pd.Series) -> Kind:
    """Of a column that is typed already."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "category"
    return "date" if pd.api.types.is_datetime64_any_dtype(column) else "number"


def read_numbers(column: pd.Series, kind: Kind, spelling: Spelling = PLAIN) -> np.ndarray:
    """NaN for missing. A date is its seconds since 1970, in UTC."""
    if column.isna().all():
        return np.full(len(column), np.nan)
    if kind == "number":
        return require_finite(as_numbers(column, spelling, "It held numbers in the experiment. Correct it.")).to_numpy()
    dates = as_covariate(column, spelling)
    if kind_of(dates) != "date":
        raise InputError(f"{column.name!r} held dates in the experiment, and here it does not. Convert it.")
    return (dates - pd.Timestamp(0).as_unit(dates.dt.unit)).dt.total_seconds().to_numpy(float, na_value=np.nan)


def read_levels(column: pd.Series, spelling: Spelling = PLAIN) -> tuple[np.ndarray, list[str | None]]:
    """Each unit's place in a list of levels, of which the last, at -1, is None for missing."""
    typed = as_covariate(column, spelling, categorical=True)
    return typed.cat.codes.to_numpy(), [*map(level_text, typed.cat.categories), None]


def level_text(label: object) -> str | None:
    """The same for 1, 1.0 and "1", since another export may type a category's codes differently."""
    return None if pd.isna(label) else tidy_label(label)
