"""What every reader is asked for, and what it returns."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from mlfrt.errors import InputError, suggest
from mlfrt.limits import MAX_COLUMNS, MAX_ROWS
from mlfrt.records.notes import Note
from mlfrt.sources.columns import plain_objects

HEADER_SEARCH = 60  # rows
_SPARE_CELLS = 12_000_000  # more would notice more in long, wide tables, and slow the reading of them all


@dataclass(frozen=True)
class Wanted:
    columns: tuple[str, ...] | None = None  # None asks for them all
    numeric: tuple[str, ...] = ()  # those for which a coded value matters and its label does not
    optional: tuple[str, ...] = ()  # those of `columns` that may be absent
    spare: int = 0  # how many other columns to read as well, if there are any
    preferred: tuple[str, ...] = ()  # patterns for the names of the spare columns to take first

    def for_rows(self, count: int) -> "Wanted":
        """A long table spares fewer columns."""
        return replace(self, spare=min(self.spare, max(2, _SPARE_CELLS // max(count, 1))))

    def locate(
        self, header: Sequence[object], useless: Collection[str] = (), unlikely: Collection[str] = ()
    ) -> dict[str, int]:
        """
        Each wanted column's place. Case and separators matter only where two headers differ in nothing else.

        No `useless` column is spare, and an `unlikely` one only if its name is preferred.
        """
        if len(header) > MAX_COLUMNS:
            raise InputError(f"It has {len(header):,} columns, and the limit is {MAX_COLUMNS:,}. Export fewer.")
        names = [str(name).strip() for name in header]
        named = {name: names.index(name) for name in names if name and not name.startswith("Unnamed: ")}
        if self.columns is None:
            return named
        places = self._places(self.columns, names)
        others = [name for name, place in named.items() if place not in places.values() and name not in useless]
        first = [name for pattern in self.preferred for name in others if re.search(pattern, header_key(name))]
        spare = list(dict.fromkeys([*first, *(name for name in others if name not in unlikely)]))
        return places | {name: named[name] for name in spare[: self.spare] if names.count(name) == 1}

    def _places(self, columns: Sequence[str], names: list[str]) -> dict[str, int]:
        readings = [(read, list(map(read, names))) for read in (str, fold, header_key)]
        places, absent = {}, []
        for wanted in columns:
            found = ([place for place, key in enumerate(keys) if key == read(wanted)] for read, keys in readings)
            matches = next(filter(None, found), [])
            if len(matches) > 1:
                raise InputError(f"{len(matches)} columns are called {wanted!r}. Rename all but one.")
            if matches:
                places[wanted] = matches[0]
            elif wanted not in self.optional:
                absent.append(f"There is no column {wanted!r}. {suggest(wanted, filter(None, names))}")
        if absent:
            raise InputError(" ".join(absent[:5]))
        return places

    def hits(self, rows: Sequence[Sequence[object]]) -> list[int]:
        """How many wanted columns each row names, up to the first row that names them all."""
        keys, hits = set(map(header_key, self.columns or ())), []
        for row in rows:
            hits.append(len(keys & set(map(header_key, row))) if keys else 0)
            if hits[-1] == len(keys):
                break
        return hits

    def header_row(self, rows: Sequence[Sequence[str]]) -> int:
        """The first row that names the most wanted columns, or else the first that is about full."""
        hits = self.hits(rows)
        if max(hits) > 0:
            return hits.index(max(hits))
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        return next(place for place, count in enumerate(filled) if count >= max(max(filled) - 1, min(max(filled), 2)))


@dataclass(frozen=True)
class RawTable:
    frame: pd.DataFrame  # indexed by the row's number in the file
    delimiter: str | None = None
    notes: tuple[Note, ...] = ()
    header: tuple[str, ...] = ()  # every column's name, wanted or not
    files: tuple[tuple[int, str], ...] = ()  # of several files: how many rows come before each, and its name
    header_row: int = 0  # its number, in delimited text


def fold(name: object) -> str:
    text = str(name)
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKC", text) if unicodedata.category(char) != "Cf")
    return " ".join(text.split()).casefold()


def header_key(name: object) -> str:
    """The same for User ID, userId, user-id and user_id."""
    return re.sub(r"[ _-]", "", fold(name)) or fold(name)


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"It has {count:,} rows, and the limit is {MAX_ROWS:,}. Aggregate or sample it first.")


def numbered(frame: pd.DataFrame, wanted: Wanted, rows_before: int = 0) -> RawTable:
    """The wanted columns of a table that has no title or header rows to count."""
    check_rows(len(frame))
    places = wanted.locate(list(frame.columns))
    chosen = pd.DataFrame({name: plain_objects(frame.iloc[:, place]) for name, place in places.items()}, frame.index)
    rows = pd.RangeIndex(1, len(frame) + 1) + rows_before
    return RawTable(chosen.set_axis(rows), header=tuple(map(str, frame.columns)))


def without_filler(frame: pd.DataFrame, wanted: Wanted) -> tuple[pd.DataFrame, tuple[Note, ...]]:
    """Drop empty rows, and headers that recur where exports were joined."""
    used = [name for name in frame.columns if wanted.columns is None or name in wanted.columns]
    empty, headers = frame, frame if len(used) > 1 else frame.iloc[:0]
    for name in used:
        if len(empty):
            empty = empty[empty[name].str.strip().fillna("") == ""]
        if len(headers):
            keys = headers[name].str.replace("[ _\ufeff-]", "", regex=True).str.lower()
            headers = headers[keys == header_key(name)]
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
