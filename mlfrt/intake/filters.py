"""The experiment file's row filters."""

import pandas as pd

from mlfrt.errors import InputError
from mlfrt.experiment.filters import Filter
from mlfrt.intake.spelling import Spelling, as_text
from mlfrt.intake.values import as_covariate, as_numbers
from mlfrt.records.notes import Note


def apply_filter(frame: pd.DataFrame, rule: Filter, spelling: Spelling) -> tuple[pd.DataFrame, Note]:
    raw, kept = frame[rule.column], pd.Series(True, frame.index)
    try:
        typed = as_covariate(raw, spelling)
    except InputError:
        if rule.min is not None or rule.max is not None:
            raise
        typed = as_covariate(raw, spelling, categorical=True)
    if rule.present is not None:
        kept &= typed.notna() == rule.present
    for values, wanted in ((rule.among, True), (rule.not_in, False)):
        if values is not None:
            kept &= _matches(raw, typed, values, spelling) == wanted
    if rule.min is not None:
        kept &= typed >= _bound(typed, rule.min)
    if rule.max is not None:
        kept &= typed <= _bound(typed, rule.max)

    conditions = rule.model_dump(exclude_none=True, exclude={"column"}, by_alias=True, mode="json")
    described = f"the filter on {rule.column!r} ({', '.join(f'{key}: {value}' for key, value in conditions.items())})"
    if not kept.any():
        raise InputError(f"No row passes {described}. The column holds values like {raw.iloc[0]}.")
    count = int((~kept).sum())
    message = f"{count:,} rows were left out by {described}."
    return frame[kept], Note("left_out" if count else "info", "filter", message, rule.column, count)


def _matches(raw: pd.Series, typed: pd.Series, values: tuple[str, ...], spelling: Spelling) -> pd.Series:
    matches = as_text(raw, spelling).str.casefold().isin([value.strip().casefold() for value in values])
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
