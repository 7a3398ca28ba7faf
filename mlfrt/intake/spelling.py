"""How a file spells its values."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from mlfrt.labels import MISSING_WORDS


@dataclass(frozen=True)
class Spelling:
    decimal: Literal[".", ","] | None = None  # declared, or shown by other columns
    delimiter: str | None = None
    missing: tuple[str, ...] = ()  # declared codes, such as -999
    day_first: bool | None = None


PLAIN = Spelling()


def as_text(column: pd.Series, spelling: Spelling = PLAIN) -> pd.Series:
    """Trimmed text. Only empty cells and declared codes are missing: NA may be a region."""
    text = column.astype("str").str.strip()
    return text.mask(text.isin(["", *spelling.missing]))


def without_missing_words(text: pd.Series) -> pd.Series:
    return text.mask(text.str.lower().isin(MISSING_WORDS))


def label_keys(labels: pd.Index) -> pd.Index:
    """The same for text that differs only in letter case, spaces or Unicode form."""
    text = labels.astype("str")
    if not text.str.isascii().all():
        text = text.str.normalize("NFC").str.casefold().str.replace("\N{NO-BREAK SPACE}", " ")
    return text.str.lower().str.strip()


def first_row(rows: pd.Series, column: pd.Series) -> str:
    """Where a fault is, for a message. `rows` is a mask."""
    place, count = int(rows.to_numpy().argmax()), int(rows.sum())
    others = f" (and {count - 1:,} more rows are at fault)" if count > 1 else ""
    return f"Column {column.name!r} holds {str(column.iloc[place])[:60]!r} in row {column.index[place]}{others}"
