"""A dataset cut along its row groups, into pieces that are read one at a time, anywhere."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.fs

from mlfrt.errors import UnavailableError
from mlfrt.sources.datasets import READ_OPTIONS, reading_parquet
from mlfrt.sources.parquet import as_frame, stored_fields
from mlfrt.sources.raw import Wanted

_HEAD = 2_000  # rows, which show how a table spells its numbers


@dataclass(frozen=True)
class _Run:
    """Consecutive rows of one file: `count` of them, after the first `skip` of these row groups."""

    path: str
    stamp: tuple[int, int | None]
    in_folders: ds.Expression
    groups: tuple[int, ...]
    skip: int
    count: int


@dataclass(frozen=True, eq=False)
class Piece:
    """Its values are as stored. It holds no rows, so it is small to pickle."""

    location: str
    system: pa.fs.FileSystem
    fields: Mapping[str, pa.Field]
    runs: tuple[_Run, ...]
    first_row: int

    @property
    def label(self) -> str:
        return f"rows {self.first_row:,}-{self.first_row + sum(run.count for run in self.runs) - 1:,}"

    def read(self, columns: Sequence[str]) -> pd.DataFrame:
        fields = {name: self.fields[name] for name in columns}
        schema = pa.schema({field.name: field for field in fields.values()}.values())
        with reading_parquet(self.location):
            batches = [batch for run in self.runs for batch in self._batches(run, schema)]
        return as_frame(pa.Table.from_batches(batches, schema), fields, self.first_row)

    def head(self) -> pd.DataFrame:
        """Every column of its first rows."""
        first = replace(self.runs[0], count=min(self.runs[0].count, _HEAD))
        return replace(self, runs=(first,)).read(list(self.fields))

    def _batches(self, run: _Run, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        if _stamp(self.system, run.path) != run.stamp:
            raise UnavailableError(f"{run.path} changed while it was being reviewed. Review it again.")
        form = ds.ParquetFileFormat(READ_OPTIONS)
        fragment = form.make_fragment(run.path, self.system, run.in_folders, row_groups=run.groups)
        # With a buffer and no reading ahead, even a huge row group takes little memory.
        options = ds.ParquetFragmentScanOptions(use_buffered_stream=True, buffer_size=2**22, pre_buffer=False)
        start, stop = run.skip, run.skip + run.count
        for batch in fragment.to_batches(schema, fragment_scan_options=options, batch_readahead=0, use_threads=False):
            if start < len(batch):
                yield batch[max(start, 0) : stop]
            start, stop = start - len(batch), stop - len(batch)
            if stop <= 0:
                break


def cut(location: str, dataset: ds.FileSystemDataset, wanted: Wanted, size: int) -> list[Piece]:
    """Pieces of about `size` rows, in the table's order."""
    fields = stored_fields(dataset.schema, wanted)
    pieces: list[Piece] = []
    runs: list[_Run] = []
    first_row, count = 1, 0
    for run in _row_groups(dataset, size):
        if runs and count + run.count > 1.25 * size:
            pieces.append(Piece(location, dataset.filesystem, fields, tuple(runs), first_row))
            runs, first_row, count = [], first_row + count, 0
        count += run.count
        if runs and runs[-1].path == run.path and run.groups[0] > runs[-1].groups[-1]:
            runs[-1] = replace(runs[-1], groups=runs[-1].groups + run.groups, count=runs[-1].count + run.count)
        else:
            runs.append(run)
    return [*pieces, Piece(location, dataset.filesystem, fields, tuple(runs), first_row)]


def _row_groups(dataset: ds.FileSystemDataset, size: int) -> Iterator[_Run]:
    """One that is over twice the size is split, though each part must then decode the rows before it."""
    for file in dataset.get_fragments():
        stamp = _stamp(dataset.filesystem, file.path)
        for group in file.row_groups:
            step = size if group.num_rows > 2 * size else max(group.num_rows, 1)
            for skip in range(0, group.num_rows, step):
                count = min(step, group.num_rows - skip)
                yield _Run(file.path, stamp, file.partition_expression, (group.id,), skip, count)


def _stamp(system: pa.fs.FileSystem, path: str) -> tuple[int, int | None]:
    info = system.get_file_info(path)
    return info.size, info.mtime_ns
