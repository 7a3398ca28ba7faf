"""A table of events, as SQL can read it: wherever it is stored, and however its values are spelt."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.dataset

from mlfrt.experiment.events import EventTable, Measure
from mlfrt.experiment.filters import Filter
from mlfrt.logs.database import Database, quoted
from mlfrt.sources.raw import Wanted

COUNTED = ("count", "count_distinct")  # the aggregates whose column need not hold numbers

# Enough to keep DuckDB fed. More would only hold more of the table in memory.
_READ_AHEAD = {"batch_size": 2**17, "batch_readahead": 4, "fragment_readahead": 2}


@dataclass(frozen=True)
class Needs:
    """What an experiment reads of one table of events."""

    unit: str
    time: str
    zone: str | None
    numbers: tuple[str, ...]
    labels: tuple[str, ...]  # columns that are only counted
    filters: tuple[Filter, ...]

    @property
    def wanted(self) -> Wanted:
        names = (self.unit, self.time, *self.numbers, *self.labels, *(rule.column for rule in self.filters))
        return Wanted(tuple(dict.fromkeys(names)), self.numbers)


def needs_of(table: EventTable, measures: Sequence[Measure], unit: str, zone: str | None) -> Needs:
    columns = [(measure.column, measure.aggregate in COUNTED) for measure in measures if measure.column is not None]
    return Needs(
        unit=table.unit or unit,
        time=table.time,
        zone=table.time_zone or zone,
        numbers=tuple(dict.fromkeys(name for name, counted in columns if not counted)),
        labels=tuple(dict.fromkeys(name for name, counted in columns if counted)),
        filters=tuple(dict.fromkeys([*table.filters, *(rule for measure in measures for rule in measure.filters)])),
    )


class Term(NamedTuple):
    """An expression in one stored column."""

    sql: str
    column: str


def alias(column: str, schema: pa.Schema) -> str:
    """DuckDB takes `Amount` and `amount` for one name, so each gets its place in the table as well."""
    return re.sub(r"\W+", "_", column, flags=re.ASCII).strip("_") + f"_{schema.names.index(column) + 1}"


def stored(column: str, schema: pa.Schema) -> Term:
    return Term(quoted(alias(column, schema)), column)


def lend_columns(dataset: pyarrow.dataset.Dataset, terms: Iterable[Term], database: Database) -> str:
    """The name of a stream of the columns that these terms read."""
    columns = {alias(term.column, dataset.schema): _in_utc(dataset.schema.field(term.column)) for term in terms}
    return database.lend("events", dataset.scanner(columns=columns, **_READ_AHEAD))


def _in_utc(field: pa.Field) -> pyarrow.dataset.Expression:
    """Arrow drops a zone for nothing, where DuckDB would consult a calendar for each row."""
    column = pyarrow.dataset.field(field.name)
    return column.cast(pa.timestamp(field.type.unit)) if pa.types.is_timestamp(field.type) else column


@dataclass(frozen=True)
class Events:
    name: str
    dataset: pyarrow.dataset.Dataset
    id: Term
    known_ids: pa.Array  # each way in which `id` spells the id of a unit that entered
    owners: np.ndarray  # and that unit's number
    moment: Term  # a TIMESTAMP in UTC
    numbers: Mapping[str, Term]  # each a DOUBLE, null where missing
    labels: Mapping[str, Term]
    passing: Mapping[Filter, Term]  # each a BOOLEAN
    own_filters: tuple[Filter, ...]  # those of the table, which hold for every measure

    @property
    def own_conditions(self) -> list[Term]:
        return [self.passing[rule] for rule in self.own_filters]
