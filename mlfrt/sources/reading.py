"""Picks the reader for a source, by its content where that tells."""

from codecs import BOM_UTF8
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from mlfrt.errors import InputError, concerning
from mlfrt.keys import Source
from mlfrt.sources.archives import check_size, unpack
from mlfrt.sources.datasets import dataset_of, reading_parquet
from mlfrt.sources.delimited import read_delimited
from mlfrt.sources.encoding import to_utf8
from mlfrt.sources.listing import Listing, folder_values, list_files, reaching
from mlfrt.sources.parquet import read_dataset, read_feather, read_parquet_bytes
from mlfrt.sources.raw import RawTable, Wanted, check_rows, header_key
from mlfrt.sources.records import read_records
from mlfrt.sources.sql import read_query
from mlfrt.sources.stata import read_stata
from mlfrt.sources.workbook import read_workbook


def read_table(source: Source, wanted: Wanted) -> RawTable:
    if source.query is not None and source.connection_env is not None:
        table = read_query(source.query, source.connection_env, wanted)
    else:
        table = _read_files(source, wanted)
    if len(table.frame) == 0:
        raise InputError("It has no rows. Export the table again.")
    return table


def _read_files(source: Source, wanted: Wanted) -> RawTable:
    listing = list_files(source.name)
    if (dataset := dataset_of(source.name, listing)) is not None:
        with reading_parquet(source.name):
            return read_dataset(dataset, wanted)
    check_size(sum(listing.files.values()))
    if listing.root in listing.files:
        return read_file(listing, listing.root, source, wanted)
    tables = {}
    for path in listing.files:
        name, in_folders = listing.member_name(path), FolderColumns.of(listing, path, wanted)
        with concerning(name):
            tables[name] = in_folders.added_to(read_file(listing, path, source, in_folders.wanted))
    return _joined(tables)


@dataclass(frozen=True)
class FolderColumns:
    """The columns that the `key=value` folders give to one of several files."""

    values: dict[str, str | None]
    wanted: Wanted  # of the file itself

    @classmethod
    def of(cls, listing: Listing, path: str, wanted: Wanted) -> Self:
        values = folder_values(path.removeprefix(listing.root))
        if wanted.columns is None:
            return cls(values, wanted)
        by_key = {header_key(name): value for name, value in values.items()}
        values = {name: by_key[header_key(name)] for name in wanted.columns if header_key(name) in by_key}
        return cls(values, replace(wanted, optional=(*wanted.optional, *values)))

    def added_to(self, table: RawTable) -> RawTable:
        for name in self.values.keys() - set(table.frame):
            table.frame[name] = pd.Series(self.values[name], table.frame.index, dtype="str")
        return table


def _joined(tables: dict[str, RawTable]) -> RawTable:
    """Rows are numbered on through the files."""
    frames, files, last = [], [], 0
    for name, table in tables.items():
        if len(table.frame):
            files.append((last, name))
            frames.append(table.frame.set_axis(table.frame.index + last))
            last = int(frames[-1].index[-1])
    check_rows(sum(map(len, frames)))
    delimiters = {table.delimiter for table in tables.values() if len(table.frame)}
    notes = [replace(note, message=f"{name}: {note.message}") for name, table in tables.items() for note in table.notes]
    frame = pd.concat(frames) if frames else pd.DataFrame()
    header = tuple(dict.fromkeys(name for table in tables.values() for name in table.header))
    return RawTable(frame, delimiters.pop() if len(delimiters) == 1 else None, tuple(notes), header, tuple(files))


def holds_records(content: bytes) -> bool:
    return content[:200].removeprefix(BOM_UTF8).translate(None, b" \t\r\n").startswith((b'{"', b"[{"))


def read_file(listing: Listing, path: str, source: Source, wanted: Wanted) -> RawTable:
    with reaching(source.name):
        packed = listing.system.cat_file(path)
    content, name = unpack(packed, path)
    if content.startswith(b"PAR1"):
        return read_parquet_bytes(content, wanted)
    if content.startswith((b"ARROW1", b"FEA1")):
        return read_feather(content, wanted)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(content, wanted, source.sheet)
    if name.lower().endswith(".dta") or content.startswith(b"<stata_dta>"):
        return read_stata(content, wanted)
    content, notes = to_utf8(content, source.encoding)
    if holds_records(content):
        table = read_records(content, wanted)
    else:
        table = read_delimited(content, wanted, source.delimiter)
    return replace(table, notes=notes + table.notes)
