"""The experiment file's row filters."""

import unicodedata
from collections.abc import Iterable, Iterator

import pandas as pd

from mlfrt.errors import InputError
from mlfrt.experiment.filters import Filter
from mlfrt.intake.attrition import Cause
from mlfrt.intake.spelling import Spelling, label_keys
from mlfrt.intake.values import Evidence, as_category, as_covariate, as_numbers
from mlfrt.records.notes import Note


def _compared(column: pd.Series, rule: Filter, spelling: Spelling, seen: Evidence | None) -> pd.Series:
    """The values that the filter compares: numbers or dates where they all are, and otherwise text."""
    try:
        return as_covariate(column, spelling, seen=seen)
    except InputError:
        if rule.min is not None or rule.max is not None:
            raise
        return as_covariate(column, spelling, categorical=True)


def passes(column: pd.Series, rule: Filter, spelling: Spelling, seen: Evidence | None = None) -> pd.Series:
    """A mask of the rows that the filter keeps. `seen` is about the whole column, where this is a part of it."""
    typed = _compared(column, rule, spelling, seen)
    kept = pd.Series(True, column.index)
    if rule.present is not None:
        kept &= typed.notna() == rule.present
    for values, wanted in ((rule.among, True), (rule.not_in, False)):
        if values is not None:
            kept &= _matches(column, typed, values, spelling) == wanted
    if rule.min is not None:
        kept &= typed >= _bound(typed, rule.min)
    if rule.max is not None:
        kept &= typed <= _bound(typed, rule.max)
    return kept


def passes_empty(rule: Filter) -> bool:
    """Whether a row with no value is kept."""
    return not rule.present and rule.among is None and rule.min is None and rule.max is None


def described(rule: Filter) -> str:
    conditions = rule.model_dump(exclude_none=True, exclude={"column"}, by_alias=True, mode="json")
    return f"the filter on {rule.column!r} ({', '.join(f'{key}: {value}' for key, value in conditions.items())})"


def cause_of(rule: Filter) -> Cause:
    remedy = "Unless these rows were never randomized, use only what was known before the treatment in `filters`."
    return Cause(described(rule), rule.column, remedy, can_fail=False)


def nothing_passes(rule: Filter, column: pd.Series) -> InputError:
    return InputError(f"No row passes {described(rule)}. The column holds values like {column.iloc[0]}.")


def filter_note(rule: Filter, count: int) -> Note:
    message = f"{count:,} rows were left out by {described(rule)}."
    return Note("left_out" if count else "info", "filter", message, rule.column, count)


def misread_values(rules: Iterable[Filter], notes: Iterable[Note]) -> Iterator[Note]:
    """A file that was taken for Windows-1252 can hold no letter from outside it, so a filter on one finds nothing."""
    if not any(note.topic == "encoding" for note in notes):
        return
    for rule in rules:
        for value in (*(rule.among or ()), *(rule.not_in or ())):
            if not all(letter.encode("cp1252", "ignore") for letter in unicodedata.normalize("NFC", value)):
                message = (
                    f"The filter on {rule.column!r} names {value!r}, which no row can match in a file that was read as "
                    "Windows-1252. Set that file's `encoding`."
                )
                yield Note("warning", "filter", message, rule.column)


def apply_filter(frame: pd.DataFrame, rule: Filter, spelling: Spelling) -> tuple[pd.DataFrame, Note]:
    kept = passes(frame[rule.column], rule, spelling)
    if not kept.any():
        raise nothing_passes(rule, frame[rule.column])
    return frame[kept], filter_note(rule, int((~kept).sum()))


def _matches(raw: pd.Series, typed: pd.Series, values: tuple[str, ...], spelling: Spelling) -> pd.Series:
    text, keys = as_category(raw, spelling), label_keys(pd.Index(values, dtype="str"))
    matches = text.isin(text.cat.categories[label_keys(text.cat.categories).isin(keys)])
    if not isinstance(typed.dtype, pd.CategoricalDtype):
        # 1 also matches 1.0 and TRUE. Long ids match only as text, since floats would round them.
        bounds = [_bound(typed, value) for value in values]
        matches |= typed.isin([bound for bound in bounds if isinstance(bound, pd.Timestamp) or abs(bound) < 2**53])
    return matches


def _bound(typed: pd.Series, value: str) -> float | pd.Timestamp:
    if isinstance(typed.dtype, pd.CategoricalDtype):
        raise InputError(f"The filter on {typed.name!r} has `min` or `max`, but the column holds text. Use `in`.")
    try:
        if pd.api.types.is_datetime64_any_dtype(typed):
            return pd.to_datetime(value, format="ISO8601", utc=True).tz_localize(None)
        return float(as_numbers(pd.Series([value], dtype="str"), Spelling(decimal=".")).iloc[0])
    except ValueError:
        raise InputError(
            f"The filter on {typed.name!r} has the value {value!r}, unlike the column's {typed.iloc[0]}. Correct it."
        ) from None
