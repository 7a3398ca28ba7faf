"""One review's tables, as the Parquet files of its folder."""

import io
from collections.abc import Collection

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from mlfrt.errors import InputError
from mlfrt.execution.retries import LastingError
from mlfrt.records.review import SCHEMAS
from mlfrt.records.tables import FORMAT_VERSION
from mlfrt.store.files import Files

MARKER = "runs.parquet"  # written last: a folder without it is no review
_FORMAT_1_TABLES = (
    "runs",
    "validation",
    "notes",
    "results",
    "effects",
    "null_distributions",
    "curves",
    "exposures",
    "drivers",
    "subgroups",
)


class DamagedError(LastingError):
    """A stored file cannot be parsed."""


def read_table(files: Files, folder: str, name: str, format_version: int = FORMAT_VERSION) -> pa.Table:
    """Under today's schema: what an older format lacks is null, or an empty table."""
    if format_version == 1 and name not in _FORMAT_1_TABLES:
        return SCHEMAS[name].empty_table()
    content = files.read(f"{folder}/{name}.parquet") or b""
    try:
        table = pyarrow.parquet.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    except (pa.ArrowInvalid, OSError):
        raise DamagedError(
            f"{files.address(folder)}/{name}.parquet is damaged. Restore it, or remove that folder."
        ) from None
    if name == "runs" and table["format_version"][0].as_py() > FORMAT_VERSION:
        raise InputError(f"{files.address(folder)} was written by a newer mlfrt. Upgrade to read it.")
    return stacked(SCHEMAS[name], [table.replace_schema_metadata()])


def stacked(schema: pa.Schema, tables: Collection[pa.Table]) -> pa.Table:
    return pa.concat_tables([schema.empty_table(), *tables], promote_options="permissive")


def as_parquet(name: str, table: pd.DataFrame) -> bytes:
    arrow = pa.Table.from_pandas(table, SCHEMAS[name], preserve_index=False).replace_schema_metadata()
    pyarrow.parquet.write_table(arrow, buffer := io.BytesIO(), compression="zstd")
    return buffer.getvalue()
