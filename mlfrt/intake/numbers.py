"""Numbers as people write them: 1,234.50, 1.234,50, $12, 40%, (3), TRUE."""

from contextlib import suppress
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from mlfrt.errors import InputError
from mlfrt.intake.spelling import PLAIN, Spelling, first_row
from mlfrt.labels import TRUTH

_CURRENCY = r"(?:(?:US|AU|CA|NZ|HK|A|C|R)?\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|JPY|CHF|CAD|AUD|INR|CNY|SEK|kr\.?|zł)"
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GAPS = f"{_SPACES}'\N{RIGHT SINGLE QUOTATION MARK}"
Mark = Literal[".", ","]


def _pattern(decimal: Mark) -> str:
    group = f"[{',' if decimal == '.' else '.'}{_GAPS}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    return rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"


def _bare(text: pd.Series) -> pd.Series:
    """Without currency, per cent signs and accountants' minuses."""
    text = text.str.replace("\N{MINUS SIGN}", "-").str.replace(r"^\((.*)\)$", r"-\1", regex=True)
    text = text.str.replace(rf"^([+-]?){_CURRENCY}[{_SPACES}]?", r"\1", regex=True)
    text = text.str.replace(rf"[{_SPACES}]?(?:{_CURRENCY}|%)$", "", regex=True)
    return text.str.replace(r"^'", "", regex=True).str.replace(r"^([\d.,]+)-$", r"-\1", regex=True)


def _readings(bare: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Which values can be read with a decimal point, and which with a decimal comma."""
    return bare.str.fullmatch(_pattern(".")), bare.str.fullmatch(_pattern(","))


def looks_numeric(text: pd.Series) -> pd.Series:
    point, comma = _readings(_bare(text))
    return point | comma


def shown_decimal(columns: list[pd.Series]) -> Mark | None:
    """The decimal mark that the start of these text columns leaves no doubt about."""
    shown: set[Mark] = set()
    for column in columns:
        start = column.head(2_000).dropna().astype("str")
        if not start.str.contains(r"\d[.,]|[.,]\d").any():
            continue
        if plain_numbers(start, PLAIN) is not None and start.str.contains(r"\.(?:\d\d?|\d{4,})$").any():
            shown.add(".")  # the usual case, and much quicker to tell
            continue
        point, comma = _readings(_bare(start.str.strip()))
        if (point | comma).mean() > 0.5:
            shown |= {"."} if (point & ~comma).any() else set()
            shown |= {","} if (comma & ~point).any() else set()
    return shown.pop() if len(shown) == 1 else None


def plain_numbers(text: pd.Series, spelling: Spelling) -> pd.Series | None:
    """The quick way, for a clean column; None if it is not one."""
    if spelling.decimal == "." or (spelling.decimal is None and spelling.delimiter != ";"):
        with suppress(pa.ArrowInvalid, pa.ArrowTypeError):
            numbers = pa.array(text, from_pandas=True).cast(pa.float64())
            return pd.Series(numbers.to_numpy(zero_copy_only=False), text.index, name=text.name)
    return None


def parse_numbers(text: pd.Series, spelling: Spelling, remedy: str) -> pd.Series:
    """`text` is trimmed, and missing where it should be. `remedy` ends the message about a stray word."""
    if (plain := plain_numbers(text, spelling)) is not None:
        return plain
    words = TRUTH | {"inf": np.inf, "-inf": -np.inf, "infinity": np.inf, "-infinity": -np.inf}
    lowered = text.str.lower()
    is_word = lowered.isin(words)
    bare = _bare(text.mask(is_word))
    point, comma = _readings(bare)
    if is_word.any() and (~bare.dropna().str.fullmatch(r"[01](?:[.,]0*)?")).any():
        # Among amounts, "no" is a stray word and not a zero.
        point = point.mask(lowered.isin(TRUTH), False)
        is_word &= ~lowered.isin(TRUTH) | ((point | comma).sum() < is_word.sum())
    if (stray := text.notna() & ~(point | comma | is_word)).any():
        raise InputError(f"{first_row(stray, text)}, which is not a number. {remedy}")
    decimal = _decimal_mark(text, bare, point, comma, spelling)
    digits = bare.str.replace(f"[{',' if decimal == '.' else '.'}{_GAPS}]", "", regex=True).str.replace(",", ".")
    numbers = digits.astype(float) / np.where(text.str.endswith("%"), 100, 1)
    return numbers.mask(is_word, lowered[is_word].map(words)).astype(float)


def _decimal_mark(text: pd.Series, bare: pd.Series, point: pd.Series, comma: pd.Series, spelling: Spelling) -> Mark:
    only_point, only_comma = point & ~comma, comma & ~point
    if only_point.any() and only_comma.any():
        rarer = only_comma if only_comma.sum() <= only_point.sum() else only_point
        raise InputError(f"{first_row(rarer, text)}, but other rows have the other decimal mark. Use one throughout.")
    if only_point.any() or only_comma.any():
        return "." if only_point.any() else ","
    if spelling.decimal is not None:
        return spelling.decimal
    # All that is left is like 1,234 or 1.234: a thousand and more, or a little over one.
    doubtful = point & comma & bare.str.contains("[.,]" if spelling.delimiter == ";" else ",")
    grouped_where_needed = spelling.delimiter == "," and (bare.str.fullmatch(r"[+-]?\d{2,3}")).any()
    if doubtful.any() and not grouped_where_needed:
        raise InputError(
            f"{first_row(doubtful, text)}, where the mark could separate thousands or decimals. "
            "Set `decimal: '.'` or `decimal: ','` under `data` in the experiment file."
        )
    return "."
