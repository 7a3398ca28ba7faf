"""A raw column, typed for its role."""

import numpy as np
import pandas as pd
from pandas.api import types

from mlfrt.errors import InputError
from mlfrt.intake.dates import looks_like_date, parse_dates
from mlfrt.intake.numbers import looks_numeric, parse_numbers, plain_numbers
from mlfrt.intake.spelling import PLAIN, Spelling, as_text, first_row, without_missing_words
from mlfrt.labels import TRUTH

_SNIFFED = 5_000


def _is_number(column: pd.Series) -> bool:
    return types.is_numeric_dtype(column) or types.is_bool_dtype(column)


def as_numbers(
    column: pd.Series, spelling: Spelling = PLAIN, remedy: str = "Correct it, or declare it under `missing`."
) -> pd.Series:
    """float64, with NaN for missing."""
    if _is_number(column):
        numbers = pd.Series(column.to_numpy(float, na_value=np.nan), column.index, name=column.name, copy=False)
    elif types.is_timedelta64_dtype(column):
        numbers = column.dt.total_seconds()
    elif not types.is_string_dtype(column) or (numbers := plain_numbers(column, spelling)) is None:
        numbers = parse_numbers(without_missing_words(as_text(column, spelling)), spelling, remedy)
    codes = pd.to_numeric(pd.Series(spelling.missing, dtype="str"), errors="coerce").dropna()
    return numbers.mask(numbers.isin(codes)) if len(codes) else numbers


def require_finite(numbers: pd.Series) -> pd.Series:
    if (huge := numbers.abs() > 1e100).any():
        raise InputError(
            f"{first_row(huge, numbers)}, which is not a usable finite number. Correct it or leave it empty."
        )
    return numbers


def as_covariate(column: pd.Series, spelling: Spelling = PLAIN, *, categorical: bool = False) -> pd.Series:
    """Numbers, dates or a category. A column of numbers with a stray word is an error, never a category."""
    if isinstance(column.dtype, pd.CategoricalDtype) and not spelling.missing:
        return column
    if categorical or isinstance(column.dtype, pd.CategoricalDtype):
        return as_text(column, spelling).astype("category")
    if types.is_datetime64_any_dtype(column):
        return pd.to_datetime(column, utc=True).dt.tz_localize(None)
    remedy = "Correct it, declare it under `missing`, or declare the column as a category (`categorical`)."
    if _is_number(column) or types.is_timedelta64_dtype(column):
        return require_finite(as_numbers(column, spelling))
    text = as_text(column, spelling)
    sample = without_missing_words(text.iloc[:: len(text) // _SNIFFED + 1]).dropna()
    if sample.empty:
        sample = without_missing_words(text).dropna()
    answers = set(sample.str.lower().map(TRUTH | {"0": 0.0, "1": 1.0}).fillna(-1))
    if sample.empty or looks_numeric(sample).mean() > 0.5 or (answers == {0, 1} and _all_answers(text)):
        return require_finite(as_numbers(text, spelling, remedy))
    if looks_like_date(sample).mean() > 0.5:
        return parse_dates(without_missing_words(text), spelling)
    return text.astype("category")


def _all_answers(text: pd.Series) -> bool:
    return bool(without_missing_words(text).dropna().str.lower().isin([*TRUTH, "0", "1"]).all())


def as_ids(column: pd.Series, spelling: Spelling = PLAIN) -> pd.Series:
    """Whole numbers where that loses nothing, for speed; otherwise text, with its zeros and all its digits."""
    if types.is_integer_dtype(column) and column.dtype != np.uint64 and not spelling.missing:
        return column if column.hasnans else column.astype("int64")
    if (
        types.is_float_dtype(column)
        and (rounded := column.abs() >= 2.0 ** (np.finfo(column.to_numpy().dtype).nmant + 1)).any()
    ):
        raise InputError(f"{first_row(rounded, column)}: an id stored as a float has lost digits. Export it as text.")
    text = as_text(column, spelling)
    known = without_missing_words(text)
    if not known.dropna().str.fullmatch(r"-?\d+(?:\.0+)?|\d[.,]\d+[eE]\+\d+").all():
        return text
    if (rounded := known.str.contains("+", regex=False)).any():
        raise InputError(f"{first_row(rounded, column)}: a spreadsheet has rounded this id. Export the column as text.")
    known = known.str.replace(r"\.0+$", "", regex=True)
    if not known.dropna().str.fullmatch(r"0|-?[1-9]\d{0,17}").all():
        return known
    whole = known.astype("int64[pyarrow]")
    return whole.astype("Int64" if whole.hasnans else "int64")
