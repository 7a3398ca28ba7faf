"""Any source, a part at a time, so that it need not fit in memory. A small one is a single part."""

from collections.abc import Generator, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain
from typing import Any

from mlfrt.errors import InputError, concerning
from mlfrt.keys import Source
from mlfrt.sources.archives import opener_of, unpacking
from mlfrt.sources.datasets import dataset_of, reading_parquet
from mlfrt.sources.delimited import read_delimited
from mlfrt.sources.encoding import to_utf8
from mlfrt.sources.listing import Listing, list_files, reaching
from mlfrt.sources.pieces import cut
from mlfrt.sources.raw import RawTable, Wanted
from mlfrt.sources.reading import FolderColumns, holds_records, read_file, read_table
from mlfrt.sources.sql import query_parts

# Typing a part takes a few hundred megabytes.
PART_ROWS = 500_000
PART_BYTES = 32 * 2**20


def read_parts(source: Source, wanted: Wanted) -> Generator[RawTable, None, None]:
    """Their rows are numbered as in their file. A file that is neither Parquet nor delimited text is one part."""
    n_rows = 0
    for part in _parts(source, wanted):
        n_rows += len(part.frame)
        if len(part.frame):
            yield part
    if n_rows == 0:
        raise InputError("It has no rows. Export the table again.")


def _parts(source: Source, wanted: Wanted) -> Iterator[RawTable]:
    if source.query is not None and source.connection_env is not None:
        yield from query_parts(source.query, source.connection_env, wanted, PART_ROWS)
        return
    listing = list_files(source.name)
    if (dataset := dataset_of(source.name, listing)) is not None:
        with reading_parquet(source.name):
            pieces = cut(source.name, dataset, wanted, PART_ROWS)
        yield from (RawTable(piece.read(list(piece.fields))) for piece in pieces)
    elif sum(listing.files.values()) <= PART_BYTES or source.name.startswith(("http:", "https:")):
        yield read_table(source, wanted)
    elif listing.root in listing.files:
        yield from _of_file(listing, listing.root, source, wanted)
    else:
        for path in listing.files:
            yield from _of_member(listing, path, source, wanted)


def _of_member(listing: Listing, path: str, source: Source, wanted: Wanted) -> Iterator[RawTable]:
    name, in_folders = listing.member_name(path), FolderColumns.of(listing, path, wanted)
    with concerning(name):
        for part in _of_file(listing, path, source, in_folders.wanted):
            notes = tuple(replace(note, message=f"{name}: {note.message}") for note in part.notes)
            yield replace(in_folders.added_to(part), notes=notes, files=((0, name),))


def _of_file(listing: Listing, path: str, source: Source, wanted: Wanted) -> Iterator[RawTable]:
    blocks = _blocks(listing, path, source.name)
    start = next(blocks, b"")
    if b"\0" in start[:65_536] or holds_records(start):  # UTF-16 and every binary format have such a byte
        yield read_file(listing, path, source, wanted)
        return
    heading, delimiter, rows_before = b"", source.delimiter, 0
    for block in _whole_rows(chain([start], blocks)):
        content, notes = to_utf8(block, source.encoding)
        part = read_delimited(heading + content, wanted, delimiter, rows_before)
        yield replace(part, notes=notes + part.notes)
        rows_before += content.count(b"\n")
        if not heading:  # every later block is read under the same lines
            heading = b"".join(line + b"\n" for line in content.split(b"\n", part.header_row)[:-1])
            delimiter, rows_before = part.delimiter, rows_before - part.header_row


def _blocks(listing: Listing, path: str, location: str) -> Iterator[bytes]:
    """Of the file's content, unpacked."""
    with reaching(location):
        opener = opener_of(listing.system.cat_file(path, 0, 8))
        with listing.system.open(path, "rb") as file, unpacking() if opener else nullcontext():
            stream: Any = opener(file) if opener else file
            while block := stream.read(PART_BYTES):
                yield block


def _whole_rows(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Each ends with a line that is not inside quotation marks."""
    held = next(blocks)
    for block in blocks:
        end = held.rfind(b"\n") + 1
        if end and held.count(b'"', 0, end) % 2 == 0:
            yield held[:end]
            held = held[end:]
        held += block
    yield held
