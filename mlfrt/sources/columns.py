"""The types that warehouses store, as the numbers, dates and text that they stand for."""

from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from mlfrt.errors import InputError

_INTERVAL = {b"mlfrt": b"interval"}
_DAYS_IN_MONTH = 30  # as PostgreSQL and DuckDB take it when they turn an interval into seconds


def marking_intervals(schema: pa.Schema, stored: pa.parquet.ParquetSchema) -> pa.Schema:
    """Arrow shows Parquet's INTERVAL as 12 bytes, like any other."""
    intervals = {column.path for column in stored if column.converted_type == "INTERVAL"}
    return pa.schema(field.with_metadata(_INTERVAL) if field.name in intervals else field for field in schema)


def as_series(column: pa.ChunkedArray, field: pa.Field) -> pd.Series:
    kind = column.type
    if pa.types.is_nested(kind):
        raise InputError(f"Column {field.name!r} holds lists or records. Flatten it to one value a row.")
    if field.metadata == _INTERVAL or pa.types.is_interval(kind):
        return pd.Series([_duration(value) for value in column.to_pylist()], dtype="timedelta64[us]")
    if pa.types.is_dictionary(kind) and not _is_text(kind.value_type):
        plain = column.cast(kind.value_type)
        return as_series(plain, field) if _is_bytes(kind.value_type) else column.to_pandas(date_as_object=False)
    if isinstance(kind, pa.UuidType):
        return _uuids(column.cast(pa.binary(16)))
    if _is_bytes(kind):
        return _spelt_bytes(column)
    if pa.types.is_decimal(kind):
        return _decimals(column)
    if pa.types.is_integer(kind) and column.null_count:  # as floats, long ids would lose digits
        return column.cast(pa.string()).to_pandas() if kind == pa.uint64() else _whole(column)
    if pa.types.is_boolean(kind) and column.null_count:
        return column.to_pandas(types_mapper={kind: pd.BooleanDtype()}.get)
    return column.to_pandas(date_as_object=False)


def plain_objects(column: pd.Series) -> pd.Series:
    """The same for the Python objects that a database driver returns."""
    known = column.dropna() if column.dtype == object else column.iloc[:0]
    if known.empty or not isinstance(known.iloc[0], bytes | memoryview | UUID | Decimal | timedelta):
        return column
    if isinstance(known.iloc[0], timedelta):
        return pd.to_timedelta(column)
    return known.map(_spelt).astype("str").reindex(column.index)


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _is_bytes(kind: pa.DataType) -> bool:
    return kind in (pa.binary(), pa.large_binary(), pa.binary_view()) or pa.types.is_fixed_size_binary(kind)


def _whole(column: pa.ChunkedArray) -> pd.Series:
    return column.cast(pa.int64()).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def _decimals(column: pa.ChunkedArray) -> pd.Series:
    """Whole numbers keep all their digits, since they may be ids."""
    with suppress(pa.ArrowInvalid):
        whole = column.cast(pa.decimal256(76, 0))
        with suppress(pa.ArrowInvalid):
            return _whole(whole)
        return whole.cast(pa.string()).to_pandas()
    return column.cast(pa.string()).cast(pa.float64()).to_pandas()  # by way of text, it rounds as a CSV file does


def _duration(value: Any) -> timedelta | None:
    if value is None:
        return None
    if isinstance(value, bytes):
        months, days, milliseconds = np.frombuffer(value, "<u4").tolist()
        return timedelta(days=_DAYS_IN_MONTH * months + days, milliseconds=milliseconds)
    return timedelta(days=_DAYS_IN_MONTH * value.months + value.days, microseconds=value.nanoseconds / 1000)


def _uuids(column: pa.ChunkedArray) -> pd.Series:
    filled = column.fill_null(bytes(16)).combine_chunks()
    packed = filled.buffers()[1].to_pybytes()[16 * filled.offset :][: 16 * len(filled)]
    digits = np.frombuffer(packed.hex().encode(), np.uint8).reshape(-1, 32)
    dashed = np.ascontiguousarray(np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1))
    text = pa.array(dashed.view("S36").ravel(), pa.large_binary()).cast(pa.large_string())
    return text.to_pandas().mask(column.is_null().to_numpy())


def _spelt_bytes(column: pa.ChunkedArray) -> pd.Series:
    with suppress(pa.ArrowInvalid):
        text = column.cast(pa.large_binary()).cast(pa.large_string())
        if pc.all(pc.utf8_is_printable(text)).as_py():
            return text.to_pandas()
    return pd.Series([None if value is None else _spelt(value) for value in column.to_pylist()], dtype="str")


def _spelt(value: Any) -> str:
    """Bytes are text if they read as text, or else a UUID if there are 16, or else hexadecimal."""
    if isinstance(value, Decimal):
        return str(int(value)) if value.is_finite() and value == int(value) else f"{value:f}"
    if not isinstance(value, bytes | memoryview):
        return str(value)
    with suppress(UnicodeDecodeError):
        if (text := bytes(value).decode()).isprintable():
            return text
    return str(UUID(bytes=bytes(value))) if len(value) == 16 else value.hex()
