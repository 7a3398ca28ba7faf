"""A query on any database that SQLAlchemy knows. The address stays in its environment variable."""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from mlfrt.errors import InputError, UnavailableError, require_extra
from mlfrt.sources.raw import RawTable, Wanted, numbered

# SQLSTATEs that say nothing against the query: a lost connection, a deadlock or serialization failure, a lack of
# resources, an object in use or locked, a cancelled statement or a shutdown, a system error, a timeout.
_PASSING_STATES = ("08", "40", "53", "55006", "55P03", "57", "58", "HYT")
_PASSING_MYSQL_CODES = (1205, 1213, 1317, 3024)  # lock timeout, deadlock, interrupted, statement timeout


def read_query(query: str, variable: str, wanted: Wanted) -> RawTable:
    (table,) = query_parts(query, variable, wanted, None)
    return table


def query_parts(query: str, variable: str, wanted: Wanted, size: int | None) -> Iterator[RawTable]:
    """Of `size` rows, which wait on the server where the driver allows it. With no size, all the rows at once."""
    require_extra("sqlalchemy", "sql", "A query")
    import sqlalchemy
    from sqlalchemy import exc

    if not os.environ.get(variable):
        raise InputError(f"The environment variable {variable} is not set. Set it to the database's SQLAlchemy URL.")
    try:
        url = sqlalchemy.make_url(os.environ[variable])
        if url.drivername in ("postgresql", "postgres") and find_spec("psycopg"):
            url = url.set(drivername="postgresql+psycopg")  # SQLAlchemy 2.0 would look for psycopg2
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        raise InputError(
            f"The database driver {error.name} is missing. Install it; mlfrt's [sql] extra has PostgreSQL's."
        ) from None
    except (exc.ArgumentError, ValueError):
        raise InputError(f"{variable} does not hold a SQLAlchemy URL such as postgresql://host/database.") from None
    if url.get_backend_name() == "sqlite" and not url.query and not Path(url.database or "").is_file():
        raise InputError(f"The SQLite file that {variable} names does not exist. Check the path.")

    def reason(error: Exception) -> str:
        text = str(getattr(error, "orig", None) or type(error).__name__).strip().partition("\n")[0]
        for secret in filter(None, (url.password, url.username, *url.query.values())):
            text = text.replace(str(secret), "***")
        return text

    # No exception is chained: a driver's own may quote the address.
    try:
        connection = engine.connect()
    except exc.SQLAlchemyError as error:
        raise UnavailableError(f"The database in {variable} cannot be reached: {reason(error)}") from None
    with connection:  # closing rolls back: nothing is ever committed
        try:
            connection.execution_options(no_parameters=True, stream_results=size is not None)
            with connection.exec_driver_sql(query) as result:
                names, rows_before = list(result.keys()), 0
                for rows in [result.fetchall()] if size is None else result.partitions(size):
                    frame = pd.DataFrame({place: _column([row[place] for row in rows]) for place in range(len(names))})
                    yield numbered(frame.set_axis(names, axis=1), wanted, rows_before)
                    rows_before += len(rows)
        except exc.SQLAlchemyError as error:
            if _may_pass(error):
                raise UnavailableError(f"The database in {variable} failed: {reason(error)}. Try again.") from None
            raise InputError(f"It failed: {reason(error)}. Correct the query.") from None


def _may_pass(error: Exception) -> bool:
    original = getattr(error, "orig", None)
    state = getattr(original, "sqlstate", None) or getattr(original, "pgcode", None) or ""
    return (
        getattr(error, "connection_invalidated", False)
        or str(state).startswith(_PASSING_STATES)
        or next(iter(getattr(original, "args", ())), None) in _PASSING_MYSQL_CODES
        or getattr(original, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
    )


def _column(values: list[Any]) -> pd.Series:
    column = pd.Series(values, dtype=object)
    # Whole numbers with gaps would turn into floats, and long ids lose digits.
    return column if column.hasnans and pd.api.types.infer_dtype(column) == "integer" else column.infer_objects()
