"""
An embedded DuckDB that keeps the SQL that it runs.

Users' names reach it as quoted identifiers, and their values as Arrow tables. It opens no file of theirs itself.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import pyarrow as pa

from mlfrt.errors import InputError
from mlfrt.execution.threads import available_cores
from mlfrt.records.ledger import Query

_MEMORY = "1500MB"  # past this it spills to disk, which is slower. The rest of a review needs room too
_THREADS = 2  # more are faster, but each holds totals of its own: eight took twice the memory
_MICROSECOND = timedelta(microseconds=1)


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""').replace("\0", " ") + '"'


def timestamp(moment: datetime) -> str:
    """Every time in the database is in UTC, without a zone."""
    return f"TIMESTAMP '{moment.astimezone(UTC).replace(tzinfo=None).isoformat(' ')}'"


def microseconds(length: timedelta) -> str:
    return f"{length // _MICROSECOND:_}"


class Database:
    def __init__(self, connection: duckdb.DuckDBPyConnection, scratch: Path) -> None:
        self._connection = connection
        self.scratch = scratch  # a folder that goes when the database does
        self._lent = 0
        self.queries: list[Query] = []

    def lend(self, stem: str, rows: Any) -> str:
        """The name, ready for SQL, under which queries can read these Arrow rows."""
        self._lent += 1
        name = f"{stem}_{self._lent}"
        self._connection.register(name, rows)
        return name

    def table(self, purpose: str, text: str) -> pa.Table:
        return pa.table(self._query(purpose, text))

    def batches(self, purpose: str, text: str) -> Iterator[pa.RecordBatch]:
        try:
            yield from pa.RecordBatchReader.from_stream(self._query(purpose, text))
        except OSError as error:  # Arrow passes on only the words of DuckDB's errors
            if "Out of Memory" in str(error):
                raise duckdb.OutOfMemoryException(str(error)) from None
            raise

    def row(self, purpose: str, text: str) -> tuple[Any, ...]:
        return self._query(purpose, text).fetchall()[0]

    def record(self, purpose: str, text: str) -> None:
        self.queries.append(Query(name=purpose, text=text))

    def _query(self, purpose: str, text: str) -> duckdb.DuckDBPyRelation:
        self.record(purpose, text)
        return self._connection.sql(text)


@contextmanager
def open_database() -> Iterator[Database]:
    memory = os.environ.get("MLFRT_LOGS_MEMORY")
    with TemporaryDirectory(prefix="mlfrt-logs-") as spill:
        settings: dict[str, Any] = {
            "temp_directory": spill,
            "threads": available_cores() if memory else min(available_cores(), _THREADS),
            "autoinstall_known_extensions": False,
            # It cannot tell the size of a stream, and might hold the events in memory to look the units up in them.
            "disabled_optimizers": "join_order,build_side_probe_side,join_filter_pushdown",
            "python_enable_replacements": False,
            "preserve_insertion_order": False,
        }
        with duckdb.connect(config=settings) as connection:
            connection.execute("SET TimeZone = 'UTC'")
            connection.execute("SET enable_progress_bar = false")
            try:
                connection.execute("SET memory_limit = ?", [memory or _MEMORY])
            except duckdb.Error:
                raise InputError("MLFRT_LOGS_MEMORY must be a size such as 4GB.") from None
            try:
                yield Database(connection, Path(spill))
            except duckdb.OutOfMemoryException:
                raise InputError(
                    "Building the units needs more memory, or more room for temporary files. "
                    f"Raise MLFRT_LOGS_MEMORY (by default {_MEMORY}), or point TMPDIR at a larger disk."
                ) from None
