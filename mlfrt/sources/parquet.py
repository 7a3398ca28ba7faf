"""Parquet files, and folders of them."""

import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet
from fsspec import AbstractFileSystem

from mlfrt.errors import InputError
from mlfrt.sources.raw import RawTable, Wanted, check_rows


def read_parquet(path: str, system: AbstractFileSystem, wanted: Wanted) -> RawTable:
    try:
        options = {"format": "parquet", "filesystem": system, "exclude_invalid_files": False}
        found = pyarrow.dataset.dataset(path, partitioning="hive", **options)
        if not found.files:
            raise InputError("The folder holds no Parquet files. Check the path.")
        # Folder names such as id=007 stay text, and a column that only some files have is still read.
        stored = pa.unify_schemas(
            [part.physical_schema for part in found.get_fragments()], promote_options="permissive"
        )
        folders = [pa.field(name, pa.string()) for name in found.schema.names if name not in stored.names]
        partitioning = pyarrow.dataset.partitioning(pa.schema(folders), flavor="hive") if folders else None
        dataset = pyarrow.dataset.dataset(path, pa.schema([*stored, *folders]), partitioning=partitioning, **options)
        check_rows(dataset.count_rows())
        names = {name: dataset.schema.names[place] for name, place in wanted.locate(dataset.schema.names).items()}
        table = dataset.to_table(columns=list(dict.fromkeys(names.values())))
    except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
        raise InputError(f"It cannot be read as Parquet ({str(error)[-200:]}). Export it again.") from None
    return _as_raw(table, names)


def read_parquet_bytes(content: bytes, wanted: Wanted) -> RawTable:
    try:
        table = pyarrow.parquet.read_table(pa.BufferReader(content))
    except pa.ArrowInvalid as error:
        raise InputError(f"It cannot be read as Parquet ({error}). Export it again.") from None
    return _as_raw(
        table, {name: table.column_names[place] for name, place in wanted.locate(table.column_names).items()}
    )


def _as_raw(table: pa.Table, names: dict[str, str]) -> RawTable:
    columns = {name: _column(table[stored], name) for name, stored in names.items()}
    return RawTable(pd.DataFrame(columns, copy=False).set_axis(pd.RangeIndex(1, len(table) + 1)))


def _column(column: pa.ChunkedArray, name: str) -> pd.Series:
    if pa.types.is_nested(column.type):
        raise InputError(f"Column {name!r} holds lists or records. Flatten it to one value a row.")
    if pa.types.is_decimal(column.type) or (pa.types.is_integer(column.type) and column.null_count):
        column = column.cast(pa.string())  # as floats, long ids would lose digits
    return column.to_pandas(date_as_object=False)
