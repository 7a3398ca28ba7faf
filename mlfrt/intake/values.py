"""A raw column, typed for its role."""

from collections import Counter

import numpy as np
import pandas as pd
from pandas.api import types

from mlfrt.errors import InputError
from mlfrt.intake.dates import looks_like_date, parse_dates
from mlfrt.intake.numbers import looks_numeric, parse_numbers, plain_numbers
from mlfrt.intake.spelling import PLAIN, Spelling, as_text, first_row, without_missing_words
from mlfrt.labels import TRUTH

_SNIFFED = 5_000
_ANSWERS = TRUTH | {"0": 0.0, "1": 1.0}

Evidence = Counter[str]  # of what a column holds. It adds up over partitions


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
    if not spelling.missing:
        return numbers
    return numbers.mask(numbers.isin(pd.to_numeric(pd.Series(spelling.missing, dtype="str"), errors="coerce")))


def require_finite(numbers: pd.Series) -> pd.Series:
    if (huge := numbers.abs() > 1e100).any():
        raise InputError(
            f"{first_row(huge, numbers)}, which is not a usable finite number. Correct it or leave it empty."
        )
    return numbers


def as_category(column: pd.Series, spelling: Spelling = PLAIN) -> pd.Series:
    codes, values = pd.factorize(column)
    distinct = as_text(pd.Series(values), spelling).astype("category")
    recoded = np.append(distinct.cat.codes, -1)[codes]
    return pd.Series(pd.Categorical.from_codes(recoded, dtype=distinct.dtype), column.index, name=column.name)


def as_covariate(
    column: pd.Series, spelling: Spelling = PLAIN, *, categorical: bool = False, seen: Evidence | None = None
) -> pd.Series:
    """
    Numbers, dates or a category. A column of numbers with a stray word is an error, never a category.

    `seen` is the `text_evidence` of the whole column, where this is a part of it.
    """
    if isinstance(column.dtype, pd.CategoricalDtype) and not spelling.missing:
        return column
    if categorical or isinstance(column.dtype, pd.CategoricalDtype):
        return as_category(column, spelling)
    if types.is_datetime64_any_dtype(column):
        return column if column.dt.tz is None else column.dt.tz_convert(None)
    if not is_text(column):
        return require_finite(as_numbers(column, spelling))
    seen = text_evidence(column, spelling) if seen is None else seen
    answers = seen["yes"] and seen["no"] and not seen["other answers"]
    if not seen["values"] or seen["numbers"] > seen["values"] / 2 or answers:
        remedy = "Correct it, declare it under `missing`, or declare the column as a category (`categorical`)."
        return require_finite(as_numbers(as_text(column, spelling), spelling, remedy))
    if seen["dates"] > seen["values"] / 2:
        return parse_dates(without_missing_words(as_text(column, spelling)), spelling)
    return as_category(column, spelling)


def is_text(column: pd.Series) -> bool:
    """Whether only its values can tell what it holds."""
    return column.dtype.kind not in "biufmM" and not isinstance(column.dtype, pd.CategoricalDtype)


def text_evidence(column: pd.Series, spelling: Spelling) -> Evidence:
    """About how many of the values read as numbers, as dates, and as yes or no."""
    step = len(column) // _SNIFFED + 1
    sniffed = column.iloc[::step]
    plain = plain_numbers(sniffed, spelling) if types.is_string_dtype(sniffed) else None
    if plain is not None and np.isfinite(plain).any() and not plain.dropna().isin([0, 1]).all():
        return Counter(dict.fromkeys(["values", "numbers", "other answers"], step * int(plain.count())))
    counts = _known(sniffed, spelling).value_counts() * step
    if counts.empty:
        counts = _known(column, spelling).value_counts()
    values = counts.index.to_series()
    answers = values.str.lower().map(_ANSWERS)
    readings = {"values": values.notna(), "yes": answers == 1, "no": answers == 0, "other answers": answers.isna()}
    if values.str.contains(r"\d").any():  # these patterns are slow to compile
        readings |= {"numbers": looks_numeric(values), "dates": looks_like_date(values)}
    seen = Counter({name: int(counts.to_numpy() @ rows.to_numpy()) for name, rows in readings.items()})
    if step > 1 and not seen["other answers"]:  # one "maybe" anywhere makes it a category
        seen["other answers"] = int((~_known(column.drop_duplicates(), spelling).str.lower().isin(_ANSWERS)).sum())
    return seen


def _known(column: pd.Series, spelling: Spelling) -> pd.Series:
    return without_missing_words(as_text(column, spelling)).dropna()


def as_ids(column: pd.Series, spelling: Spelling = PLAIN, seen: Evidence | None = None) -> pd.Series:
    """
    Whole numbers where that loses nothing, for speed; otherwise text, with its zeros and all its digits.

    `seen` is the `id_evidence` of the whole column, where this is a part of it.
    """
    if are_whole_ids(column, spelling):
        return column if column.hasnans else column.astype("int64")
    if types.is_float_dtype(column):
        rounded = column.abs() >= 2.0 ** (np.finfo(column.to_numpy().dtype).nmant + 1)
        if rounded.any():
            raise InputError(
                f"{first_row(rounded, column)}: an id stored as a float has lost digits. Export it as text."
            )
    if not seen and not spelling.missing and (plain := _plain_ids(column)) is not None:
        return plain
    text = as_text(column, spelling)
    seen = id_evidence(column, spelling) if seen is None else seen
    if seen["words"]:
        return text
    known = without_missing_words(text)
    if (rounded := known.str.contains("+", regex=False)).any():
        raise InputError(f"{first_row(rounded, column)}: a spreadsheet has rounded this id. Export the column as text.")
    known = known.str.replace(r"\.0+$", "", regex=True)
    if seen["long or padded"]:
        return known
    whole = known.astype("int64[pyarrow]")
    return whole.astype("Int64" if whole.hasnans else "int64")


def _plain_ids(column: pd.Series) -> pd.Series | None:
    """The quick way, for text that is nothing but short whole numbers."""
    if not isinstance(column.dtype, pd.StringDtype) or not column.str.fullmatch(r"0|[1-9]\d{0,17}").all():
        return None
    return column.astype("int64[pyarrow]").astype("int64")


def are_whole_ids(column: pd.Series, spelling: Spelling) -> bool:
    return types.is_integer_dtype(column) and column.dtype != np.uint64 and not spelling.missing


def id_evidence(column: pd.Series, spelling: Spelling) -> Evidence:
    """Whether any id is a word, or else any is a number that int64 would change."""
    digits = r"-?\d+(?:\.0+)?|\d[.,]\d+[eE]\+\d+"
    if len(column) > _SNIFFED and not _known(column.head(100), spelling).str.fullmatch(digits).all():
        return Counter({"words": 1})
    known = _known(column, spelling)
    if known.str.fullmatch(r"(?:0|-?[1-9]\d{0,17})(?:\.0+)?").all():
        return Counter()
    return Counter({"long or padded" if known.str.fullmatch(digits).all() else "words": 1})
