"""A raw column of times, in UTC."""

import numpy as np
import pandas as pd
from pandas.api import types

from mlfrt.errors import InputError
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.dates import parse_dates
from mlfrt.intake.spelling import Spelling, as_text, first_row, without_missing_words
from mlfrt.intake.values import as_numbers
from mlfrt.logs.period import Period

# Each unit since 1970 reaches from 2001 to 2286 between 10^digits and ten times that, so none can pass for another.
EPOCH_DIGITS = (9, 12, 15, 18)  # seconds, milliseconds, microseconds, nanoseconds

_EPOCH = r"\d{10,}(?:\.\d*)?"
_NAMES_A_ZONE = r"\d:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])? ?(?:Z|UTC|GMT|[+-]\d\d)"


def as_moments(column: pd.Series, spelling: Spelling, zone: str | None) -> pd.Series:
    """In microseconds, without a zone. `zone` is that of the times which name none."""
    if types.is_datetime64_any_dtype(column):
        if column.dt.tz is not None:
            return column.dt.tz_convert(None).dt.as_unit("us")
        return _from_zone(column.dt.as_unit("us"), zone)
    if types.is_numeric_dtype(column):
        return _from_epoch(as_numbers(column, spelling))
    text = without_missing_words(as_text(column, spelling))
    if text.notna().any() and text.dropna().head(1_000).str.fullmatch(_EPOCH).all():
        return _from_epoch(as_numbers(text, spelling))
    moments = parse_dates(text, spelling)
    if zone is None:
        return moments
    return moments.where(text.str.contains(_NAMES_A_ZONE), _from_zone(moments, zone))


def entry_moments(rows: pd.DataFrame, experiment: Experiment, period: Period, spelling: Spelling) -> pd.Series:
    """With no `time`, every unit enters at the start."""
    if experiment.time is not None:
        return as_moments(rows[experiment.time], spelling, experiment.time_zone)
    began = pd.Timestamp(period.starts or "1970-01-01T00:00Z").tz_convert(None)
    return pd.Series(began, rows.index, dtype="datetime64[us]")


def days_of(moments: np.ndarray, zone: str | None) -> np.ndarray:
    """The start of each moment's day in that zone. Both are in UTC."""
    local = pd.Series(moments).dt.tz_localize("UTC").dt.tz_convert(zone or "UTC").dt.tz_localize(None)
    return _from_zone(local.dt.floor("D"), zone).to_numpy()


def _from_zone(moments: pd.Series, zone: str | None) -> pd.Series:
    """As DuckDB reads them: an hour that repeats is the later one, and one that is skipped moves forward."""
    if zone is None:
        return moments
    placed = moments.dt.tz_localize(zone, ambiguous=np.zeros(len(moments), bool), nonexistent=pd.Timedelta(hours=1))
    return placed.dt.tz_convert(None).dt.as_unit("us")


def _from_epoch(numbers: pd.Series) -> pd.Series:
    digits = np.floor(np.log10(numbers.clip(lower=1)))
    if (stray := numbers.notna() & ~digits.isin(EPOCH_DIGITS)).any():
        raise InputError(
            f"{first_row(stray, numbers)}, which is not a time. Write times as 2026-03-01 12:00:00, "
            "or as seconds or milliseconds since 1970."
        )
    microseconds = (numbers * 10.0 ** (15 - digits)).round()
    return pd.to_datetime(microseconds.astype("Int64"), unit="us").dt.as_unit("us")
