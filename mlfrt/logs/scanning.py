"""
Events that stay on disk, and stream through DuckDB.

Ids and the values of filters are few beside the rows. So their distinct values are typed as in any other table,
and mean the same here. Times and numbers must be stored as such.
"""

import json
import re
from dataclasses import dataclass
from datetime import UTC

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
from pyarrow import types

from mlfrt.errors import InputError
from mlfrt.experiment.events import EventTable
from mlfrt.experiment.filters import Filter
from mlfrt.intake.filters import described, passes
from mlfrt.intake.spelling import Spelling
from mlfrt.intake.values import as_ids, as_numbers
from mlfrt.logs.database import Database, timestamp
from mlfrt.logs.events import Events, Needs, Term, lend_columns, stored
from mlfrt.logs.ids import KnownIds
from mlfrt.logs.moments import EPOCH_DIGITS
from mlfrt.sources.columns import as_series

_ISO = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d(:?\d\d)?)?)?"


def scan_events(
    name: str, dataset: pyarrow.dataset.Dataset, table: EventTable, needs: Needs, ids: pd.Series, database: Database
) -> Events | None:
    """None if some column is spelt in a way that SQL cannot settle."""
    if not dataset.count_rows():
        raise InputError("It has no rows. Export the table again.")
    header = dataset.schema.names
    columns = {wanted: header[place] for wanted, place in needs.wanted.locate(header).items()}
    scan = _Scan(name, dataset, columns, Spelling(table.data.decimal, day_first=table.data.day_first), database)
    if table.data.missing or any(types.is_nested(scan.kind(column)) for column in columns):
        return None
    if not all(_is_number(scan.kind(column)) for column in needs.numbers):
        return None
    moment = scan.moment(needs.time, needs.zone)
    if moment is None:
        return None
    try:
        known_ids, owners = scan.known_ids(needs.unit, ids)
        passing = {rule: scan.condition(rule) for rule in needs.filters}
    except InputError as error:  # a place among the distinct values is no row of the table
        raise InputError(re.sub(r" in row \d+( \(and [^)]*\))?", "", str(error))) from None
    return Events(
        name=name,
        dataset=dataset,
        id=scan.term(needs.unit),
        known_ids=known_ids,
        owners=owners,
        moment=moment,
        numbers={column: scan.number(column) for column in needs.numbers},
        labels={column: scan.label(column) for column in needs.labels},
        passing=passing,
        own_filters=table.filters,
    )


def _is_number(kind: pa.DataType) -> bool:
    narrow_decimal = types.is_decimal(kind) and kind.precision <= 38
    return types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind) or narrow_decimal


def _is_text(kind: pa.DataType) -> bool:
    return types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind)


@dataclass(frozen=True)
class _Scan:
    name: str
    dataset: pyarrow.dataset.Dataset
    columns: dict[str, str]  # from the experiment's name for a column to the stored one
    spelling: Spelling
    database: Database

    def kind(self, column: str) -> pa.DataType:
        kind = self.dataset.schema.field(self.columns[column]).type
        return kind.value_type if types.is_dictionary(kind) else kind

    def term(self, column: str, form: str = "@") -> Term:
        """`@` in the form stands for the column."""
        plain = stored(self.columns[column], self.dataset.schema)
        return plain._replace(sql=form.replace("@", plain.sql))

    def always(self, column: str, condition: str) -> bool:
        """Whether every value that is there meets the condition."""
        term = self.term(column, f"bool_and(@ IS NULL OR ({condition}))")
        rows = lend_columns(self.dataset, [term], self.database)
        return bool(self.database.row(f"{self.name}: how {column} is spelt", f"SELECT {term.sql} FROM {rows}")[0])

    def distinct(self, column: str) -> pa.ChunkedArray:
        term = self.term(column)
        query = f"SELECT DISTINCT {term.sql} FROM {lend_columns(self.dataset, [term], self.database)}"
        return self.database.table(f"{self.name}: values of {column}", query).column(0)

    def series(self, values: pa.ChunkedArray, column: str) -> pd.Series:
        return as_series(values, self.dataset.schema.field(self.columns[column])).rename(column)

    def number(self, column: str) -> Term:
        may_be_nan = types.is_floating(self.kind(column))
        return self.term(column, "nullif(@::DOUBLE, 'NaN')" if may_be_nan else "@::DOUBLE")

    def label(self, column: str) -> Term:
        if _is_text(self.kind(column)):
            return self.term(column, "nullif(trim(@), '')")
        return self.number(column) if types.is_floating(self.kind(column)) else self.term(column)

    def moment(self, column: str, zone: str | None) -> Term | None:
        kind = self.kind(column)
        if types.is_timestamp(kind) or types.is_date(kind):
            if zone is None or getattr(kind, "tz", None):
                return self.term(column, "@::TIMESTAMP")
            return self.term(column, f"timezone('{zone}', @::TIMESTAMP)::TIMESTAMP")  # a zone is one of a fixed list
        if types.is_integer(kind):
            for digits in EPOCH_DIGITS:
                if self.always(column, f"@ >= 1e{digits} AND @ < 1e{digits + 1}"):
                    scaled = f"@::BIGINT * {10 ** (15 - digits)}" if digits <= 15 else "@::BIGINT // 1000"
                    return self.term(column, f"make_timestamp({scaled})")
        readable = f"regexp_full_match(@, '{_ISO}') AND TRY_CAST(@ AS TIMESTAMPTZ) IS NOT NULL"
        if _is_text(kind) and zone is None and self.always(column, readable):
            return self.term(column, "@::TIMESTAMPTZ::TIMESTAMP")
        return None

    def known_ids(self, column: str, unit_ids: pd.Series) -> tuple[pa.Array, np.ndarray]:
        if types.is_signed_integer(self.kind(column)) and pd.api.types.is_integer_dtype(unit_ids):
            return pa.array(unit_ids.to_numpy(np.int64)), np.arange(len(unit_ids))
        values = self.distinct(column).drop_null()
        owners = KnownIds(unit_ids).places(as_ids(self.series(values, column), self.spelling))
        return values.filter(owners >= 0).combine_chunks(), owners[owners >= 0]

    def condition(self, rule: Filter) -> Term:
        kind = self.kind(rule.column)
        ordered = _is_number(kind) or types.is_timestamp(kind)
        if ordered and rule.among is None and rule.not_in is None:
            return self._range(rule)  # amounts and times may be as many as the rows
        values = self.distinct(rule.column)
        kept = values.filter(passes(self.series(values, rule.column), rule, self.spelling).to_numpy())
        listed = self.database.lend("passing", pa.table({"value": kept.drop_null()}))
        shown = json.dumps(kept[:100].to_pylist(), default=str)
        self.database.record(f"{listed}: the values that pass {described(rule)}", f"-- {len(kept):,} in all: {shown}")
        return self.term(rule.column, f"coalesce(@ IN (FROM {listed}), {kept.null_count > 0})")

    def _range(self, rule: Filter) -> Term:
        timed = types.is_timestamp(self.kind(rule.column))
        value = self.term(rule.column, "@::TIMESTAMP") if timed else self.number(rule.column)
        parts = [] if rule.present is None else [f"{value.sql} IS {'NOT ' if rule.present else ''}NULL"]
        for sign, bound in ((">=", rule.min), ("<=", rule.max)):
            if bound is not None:
                parts.append(f"{value.sql} {sign} {_bound(bound, rule, timed=timed)}")
        return value._replace(sql=f"coalesce({' AND '.join(parts)}, false)")


def _bound(text: str, rule: Filter, *, timed: bool) -> str:
    """Parsed and written afresh, so that none of the user's text reaches the SQL."""
    try:
        if timed:
            return timestamp(pd.to_datetime(text, format="ISO8601", utc=True).to_pydatetime().astimezone(UTC))
        number = float(as_numbers(pd.Series([text], dtype="str"), Spelling(decimal=".")).iloc[0])
    except ValueError:
        holds = "times" if timed else "numbers"
        raise InputError(
            f"The filter on {rule.column!r} has the value {text!r}, but the column holds {holds}."
        ) from None
    return f"'{number!r}'::DOUBLE"
