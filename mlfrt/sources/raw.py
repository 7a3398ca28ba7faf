"""What every reader is asked for, and what it returns."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from mlfrt.errors import InputError, suggest
from mlfrt.limits import MAX_COLUMNS, MAX_ROWS
from mlfrt.records.notes import Note

HEADER_SEARCH = 60  # rows


@dataclass(frozen=True)
class Wanted:
    columns: tuple[str, ...] | None = None  # None asks for them all
    numeric: tuple[str, ...] = ()  # those for which a coded value matters and its label does not

    def locate(self, header: Sequence[object]) -> dict[str, int]:
        """Each wanted column's place. Case and stray spaces matter only where two headers differ in nothing else."""
        if len(header) > MAX_COLUMNS:
            raise InputError(f"It has {len(header):,} columns, and the limit is {MAX_COLUMNS:,}. Export fewer.")
        names, keys = [str(name).strip() for name in header], [fold(name) for name in header]
        if self.columns is None:
            return {name: names.index(name) for name in names if name and not name.startswith("Unnamed: ")}
        places, absent = {}, []
        for wanted in self.columns:
            matches = [place for place, name in enumerate(names) if name == wanted]
            matches = matches or [place for place, key in enumerate(keys) if key == fold(wanted)]
            if len(matches) > 1:
                raise InputError(f"{len(matches)} columns are called {wanted!r}. Rename all but one.")
            if matches:
                places[wanted] = matches[0]
            else:
                absent.append(f"There is no column {wanted!r}. {suggest(wanted, filter(None, names))}")
        if absent:
            raise InputError(" ".join(absent[:5]))
        return places

    def hits(self, row: Sequence[object]) -> int:
        return len({fold(name) for name in self.columns or ()} & {fold(cell) for cell in row})

    def header_row(self, rows: Sequence[Sequence[str]]) -> int:
        """The first row that names the most wanted columns, or else the first that is about full."""
        hits = [self.hits(row) for row in rows]
        if max(hits) > 0:
            return hits.index(max(hits))
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        return next(place for place, count in enumerate(filled) if count >= max(max(filled) - 1, min(max(filled), 2)))


@dataclass(frozen=True)
class RawTable:
    frame: pd.DataFrame  # indexed by the row's number in the file
    delimiter: str | None = None
    notes: tuple[Note, ...] = ()


def fold(name: object) -> str:
    visible = "".join(char for char in unicodedata.normalize("NFKC", str(name)) if unicodedata.category(char) != "Cf")
    return " ".join(visible.split()).casefold()


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"It has {count:,} rows, and the limit is {MAX_ROWS:,}. Aggregate or sample it first.")


def numbered(frame: pd.DataFrame, wanted: Wanted) -> RawTable:
    """The wanted columns of a table that has no title or header rows to count."""
    check_rows(len(frame))
    places = wanted.locate(list(frame.columns))
    chosen = frame.iloc[:, list(places.values())].set_axis(list(places), axis=1)
    return RawTable(chosen.set_axis(pd.RangeIndex(1, len(frame) + 1)))


def without_filler(frame: pd.DataFrame) -> tuple[pd.DataFrame, tuple[Note, ...]]:
    """Drop empty rows, and headers that recur where exports were joined."""
    empty, headers = frame, frame if frame.shape[1] > 1 else frame.iloc[:0]
    for name in frame.columns:
        empty = empty[empty[name].str.strip().fillna("") == ""]
        headers = headers[headers[name].str.strip(" \ufeff").str.lower() == name.lower()]
    notes = tuple(
        Note(
            "info",
            "rows",
            f"{len(rows):,} rows {fault} and were skipped (first: row {rows.index[0]}).",
            count=len(rows),
        )
        for rows, fault in ((empty, "are empty in every column used"), (headers, "repeat the header"))
        if len(rows)
    )
    return (frame.drop(empty.index.union(headers.index)) if notes else frame), notes
