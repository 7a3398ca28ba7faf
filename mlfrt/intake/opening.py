"""An experiment's table as it is stored: read whole, or cut into pieces if it is large."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

from mlfrt.errors import InputError
from mlfrt.execution.partitions import InMemory, Partition
from mlfrt.intake.numbers import shown_decimal
from mlfrt.intake.spelling import Spelling
from mlfrt.keys import Source
from mlfrt.sources.datasets import open_dataset, reading_parquet
from mlfrt.sources.parquet import read_dataset
from mlfrt.sources.pieces import cut
from mlfrt.sources.raw import RawTable, Wanted, check_rows
from mlfrt.sources.reading import read_table

logger = logging.getLogger("mlfrt")

STREAM_ABOVE = 3_000_000  # rows. A smaller table is quicker to read once and keep; a larger one would take gigabytes
_PIECES_AT_LIMIT = 3  # so a piece has a million rows: enough to hide its overhead, and about 0.3 GB to work on
_BYTES_PER_CELL = 32  # at a review's peak, measured on numeric columns


@dataclass(frozen=True)
class Opened:
    parts: Sequence[Partition]  # of values as stored
    start: RawTable  # the whole table, or the first rows of one that is streamed
    streamed: bool = False


def spelling_of(source: Source, raw: RawTable, columns: Sequence[str] | None = None) -> Spelling:
    """What the source declares, and else what these columns show."""
    frame = raw.frame if columns is None else raw.frame[list(columns)]
    text = [column for _, column in frame.items() if pd.api.types.is_string_dtype(column)]
    return Spelling(source.decimal or shown_decimal(text), raw.delimiter, source.missing, source.day_first)


def held(raw: RawTable) -> Opened:
    return Opened([InMemory(raw.frame)], raw)


def open_table(source: Source, wanted: Wanted, all_rows: str | None) -> Opened:
    """`all_rows` is what needs every row in memory at once, if anything does."""
    if (dataset := open_dataset(source)) is None:
        return held(read_table(source, wanted))
    with reading_parquet(source.name):
        check_rows(count := dataset.count_rows())
        if count == 0:
            raise InputError("It has no rows. Export the table again.")
        limit = _stream_limit()
        if count > limit and all_rows is None:
            pieces = cut(source.name, dataset, wanted.for_rows(count), max(limit // _PIECES_AT_LIMIT, 1))
            return Opened(pieces, RawTable(pieces[0].head()), streamed=True)
        if count > limit:
            _require_memory(count, len(wanted.columns or ()), str(all_rows))
        return held(read_dataset(dataset, wanted))


def _stream_limit() -> int:
    declared = os.environ.get("MLFRT_STREAM_ABOVE") or str(STREAM_ABOVE)
    if not declared.isdecimal():
        raise InputError(f"MLFRT_STREAM_ABOVE is {declared!r}. Set it to a number of rows, such as {STREAM_ABOVE}.")
    return int(declared)


def _require_memory(rows: int, columns: int, reason: str) -> None:
    needed, free = rows * columns * _BYTES_PER_CELL, free_memory()
    need = (
        f"All {rows:,} rows must be in memory at once ({reason.rstrip('.')}), which takes about {needed / 1e9:.1f} GB"
    )
    if needed > free:
        raise InputError(f"{need}, and {free / 1e9:.1f} GB is free. Do without that, or use a larger machine.")
    logger.warning("%s.", need)


def free_memory() -> int:
    """In bytes. A container may allow less than its machine has."""
    free = psutil.virtual_memory().available
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            allowed = int(Path("/sys/fs/cgroup", limit).read_text())
            free = min(free, allowed - psutil.Process().memory_info().rss)
    return free


@contextmanager
def naming_files(files: Sequence[tuple[int, str]]) -> Iterator[None]:
    """Rows are numbered on through several files, so a complaint about one also says where it is."""
    try:
        yield
    except InputError as error:
        if not files or (named := re.search(r"\brow (\d+)", str(error))) is None:
            raise
        row = int(named[1])
        before, name = max(file for file in files if file[0] < row)
        raise type(error)(f"{error} Row {row} is row {row - before} of {name}.") from None
