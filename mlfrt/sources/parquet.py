"""Parquet and Feather, read whole."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.feather
import pyarrow.parquet

from mlfrt.errors import InputError
from mlfrt.sources.columns import as_series, marking_intervals
from mlfrt.sources.raw import RawTable, Wanted, check_rows


def stored_fields(schema: pa.Schema, wanted: Wanted) -> dict[str, pa.Field]:
    """Each wanted column's field. Lists, records and measurements are never spare: they name no group."""
    useless = [field.name for field in schema if pa.types.is_nested(field.type)]
    measured = [field.name for field in schema if pa.types.is_floating(field.type)]
    return {name: schema.field(place) for name, place in wanted.locate(schema.names, useless, measured).items()}


def as_frame(table: pa.Table, fields: Mapping[str, pa.Field], first_row: int = 1) -> pd.DataFrame:
    columns = {name: as_series(table[field.name], field) for name, field in fields.items()}
    return pd.DataFrame(columns, copy=False).set_axis(pd.RangeIndex(first_row, first_row + len(table)))


def read_dataset(dataset: ds.Dataset, wanted: Wanted) -> RawTable:
    check_rows(count := dataset.count_rows())
    fields = stored_fields(dataset.schema, wanted.for_rows(count))
    table = dataset.to_table(columns=list({field.name for field in fields.values()}))
    return RawTable(as_frame(table, fields), header=tuple(dataset.schema.names))


def read_parquet_bytes(content: bytes, wanted: Wanted) -> RawTable:
    try:
        file = pa.parquet.ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
        fields = stored_fields(marking_intervals(file.schema_arrow, file.schema), wanted)
        table = file.read(list({field.name for field in fields.values()}))
        return RawTable(as_frame(table, fields), header=tuple(file.schema_arrow.names))
    except pa.ArrowInvalid as error:
        raise InputError(f"It cannot be read as Parquet ({error}). Export it again.") from None


def read_feather(content: bytes, wanted: Wanted) -> RawTable:
    try:
        table = pa.feather.read_table(pa.BufferReader(content))
    except (pa.ArrowInvalid, OSError) as error:
        raise InputError(f"It cannot be read as Feather ({error}). Export it again.") from None
    check_rows(len(table))
    return RawTable(as_frame(table, stored_fields(table.schema, wanted)), header=tuple(table.column_names))
