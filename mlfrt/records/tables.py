"""From typed rows to tables and back. A row's class is its table's schema."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime
from functools import cache
from math import nan
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

import pandas as pd
import pyarrow as pa

FORMAT_VERSION = 2

Row = TypeVar("Row")

_KEYS = {"experiment_id": pa.string(), "review_id": pa.string()}
_TYPES = {
    str: pa.string(),
    float: pa.float64(),
    int: pa.int64(),
    bool: pa.bool_(),
    datetime: pa.timestamp("us", tz="UTC"),
}


def _plain_type(annotation: Any) -> type:
    if get_origin(annotation) in (Union, UnionType):
        return _plain_type(next(part for part in get_args(annotation) if part is not NoneType))
    return str if get_origin(annotation) is Literal else annotation


@cache
def schema_of(kind: type) -> pa.Schema:
    return pa.schema(_KEYS | {field.name: _TYPES[_plain_type(field.type)] for field in fields(kind)})


def build_table(kind: type[Row], rows: Sequence[Row] | pd.DataFrame, **keys: str) -> pd.DataFrame:
    """The rows under their schema, with these `keys` in every row. Columns that a frame lacks are null."""
    own: type = kind
    schema = schema_of(own)
    if len(rows) == 0:
        return empty_table(kind)

    def column(name: str, arrow_type: pa.DataType) -> pa.Array:
        if name in keys:
            return pa.repeat(pa.scalar(keys[name]), len(rows))
        if isinstance(rows, pd.DataFrame):
            return (
                pa.array(rows[name], from_pandas=True).cast(arrow_type)
                if name in rows
                else pa.nulls(len(rows), arrow_type)
            )
        return pa.array([getattr(row, name, None) for row in rows], arrow_type, from_pandas=True)

    return pa.table([column(field.name, field.type) for field in schema], schema=schema).to_pandas(use_threads=False)


def empty_table(kind: type) -> pd.DataFrame:
    return _empty(kind).copy(deep=False)


@cache
def _empty(kind: type) -> pd.DataFrame:
    return schema_of(kind).empty_table().to_pandas()


def typed_rows(kind: type[Row], table: pd.DataFrame) -> list[Row]:
    """A null is NaN in a `float` field, and None in any other."""
    if len(table) == 0:
        return []
    own: type = kind
    declared, rows = _declared(own), table.to_numpy(object).tolist()
    places = {name: place for place, name in enumerate(table.columns.tolist())}

    def typed(row: list[Any], name: str, null: float | None, is_count: bool) -> Any:
        if name not in places or pd.isna(value := row[places[name]]):
            return null
        return int(value) if is_count else value

    return [kind(**{field[0]: typed(row, *field) for field in declared}) for row in rows]


@cache
def _declared(kind: type) -> list[tuple[str, float | None, bool]]:
    """Each field's name, its null, and whether it is a count, which a column with nulls holds as a float."""
    return [
        (field.name, nan if field.type is float else None, _plain_type(field.type) is int) for field in fields(kind)
    ]
