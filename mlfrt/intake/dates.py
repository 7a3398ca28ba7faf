"""Dates as people write them. 01/02/2024 is never guessed."""

import pandas as pd

from mlfrt.errors import InputError
from mlfrt.intake.spelling import Spelling, first_row

_TIME = r"(?:[ T,].*)?"
_YEAR_FIRST = rf"\d{{4}}[-/.]\d\d?(?:[-/.]\d\d?{_TIME})|\d{{4}}-\d\d"
_YEAR_LAST = rf"(\d\d?)[-/.](\d\d?)[-/.](?:\d{{4}}|\d\d){_TIME}"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]*\.?"
_NAMED = (
    rf"(?:[A-Za-z]+,? )?(?:\d\d?(?:st|nd|rd|th)?[- ]{_MONTH},?[- ]|{_MONTH} \d\d?(?:st|nd|rd|th)?,? )\d{{2,4}}{_TIME}"
)


def looks_like_date(text: pd.Series) -> pd.Series:
    return text.str.fullmatch(f"(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_NAMED})")


def parse_dates(text: pd.Series, spelling: Spelling) -> pd.Series:
    """In UTC, without a zone."""
    dates = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    if (rest := text.notna() & dates.isna() & looks_like_date(text)).any():
        year_last = rest & text.str.fullmatch(_YEAR_LAST)
        for rows, day_first in ((year_last, _day_first(text[year_last], spelling)), (rest & ~year_last, False)):
            parsed = pd.to_datetime(text[rows], format="mixed", dayfirst=day_first, utc=True, errors="coerce")
            dates[rows.to_numpy()] = parsed.dt.as_unit("us").array
    if (stray := text.notna() & dates.isna()).any():
        raise InputError(f"{first_row(stray, text)}, which is not a date. Correct it, or declare it under `missing`.")
    return dates.dt.tz_localize(None)


def _day_first(text: pd.Series, spelling: Spelling) -> bool:
    if text.empty:
        return False
    first, second = (part.astype(int) for _, part in text.str.extract(_YEAR_LAST).items())
    day_first = spelling.day_first
    if day_first is None and (first > 12).any() == (second > 12).any() and (first != second).any():
        raise InputError(
            f"{first_row(first != second, text)}, and the column does not show whether the day or the month "
            "comes first. Write dates as 2024-02-01, or set `day_first` under `data` in the experiment file."
        )
    day_first = bool((first > 12).any()) if day_first is None else day_first
    if (impossible := (second if day_first else first) > 12).any():
        raise InputError(f"{first_row(impossible, text)}, which has no such month. Check `day_first`.")
    return day_first
