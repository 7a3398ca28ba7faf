"""
The SQL that turns events into numbers for each unit.

A tally is an aggregate, a column, filters and a stretch of time. Outcomes, history and the ledger's counts are all
tallies, and any number of them on one table take one pass.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import nan
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mlfrt.experiment.events import Measure
from mlfrt.experiment.filters import Filter
from mlfrt.logs.database import Database, microseconds, quoted, timestamp
from mlfrt.logs.events import COUNTED, Events, Term, lend_columns

# Floats add up differently in a different order, and threads fix no order. So they are added as whole multiples
# of 2^-60, which is exact: the same events always give the same table, and the same fingerprint.
_STEPS = "2 ** 60"
LARGEST_VALUE = 1e15  # leaves room in 128 bits for 100,000 of them in one unit

# A pass holds a running total for each unit and tally. This many fit in the database's default memory. Half as many
# again spill to disk, which is slower than taking the units in more passes.
_TOTALS_IN_A_PASS = 17_000_000


class _Aggregate(NamedTuple):
    sql: str  # of `{value}`, or of `{steps}`, which is the value in steps of 2^-60
    empty: float  # for a unit with no events


_AGGREGATES = {
    "sum": _Aggregate(f"sum({{steps}})::DOUBLE / {_STEPS}", 0),
    "mean": _Aggregate(f"sum({{steps}})::DOUBLE / {_STEPS} / count({{value}})", nan),
    "count": _Aggregate("count({value})", 0),
    "count_distinct": _Aggregate("count(DISTINCT {value})", 0),
    "any": _Aggregate("bool_or({value} <> 0)", 0),
    "max": _Aggregate("max({value})", nan),
    "days_since_last": _Aggregate("min({lead}) / 86_400e6", nan),
}


# Stretches of time, as conditions on an event. `age` counts microseconds since the unit's entry, and `lead`
# those that remain until its history ends.


def since_entry(start: timedelta = timedelta(0), stop: timedelta | None = None) -> str:
    begun = f"age >= {microseconds(start)}"
    return begun if stop is None else f"{begun} AND age < {microseconds(stop)}"


def until(moment: datetime) -> str:
    return f"moment < {timestamp(moment)}"


def in_history(span: timedelta | None = None) -> str:
    return "lead > 0" if span is None else f"lead > 0 AND lead <= {microseconds(span)}"


@dataclass(frozen=True)
class Tally:
    aggregate: str
    during: tuple[str, ...] = ()
    column: str | None = None
    filters: tuple[Filter, ...] = ()

    @staticmethod
    def of(measure: Measure, *during: str) -> "Tally":
        return Tally(measure.aggregate, during, measure.column, measure.filters)


@dataclass(frozen=True)
class Timeline:
    """For each unit by number, when it entered and when its history ends."""

    entries: np.ndarray
    history_ends: np.ndarray
    as_of: datetime


def run_tallies(events: Events, tallies: Sequence[Tally], timeline: Timeline, database: Database) -> list[np.ndarray]:
    """For each tally, a number for each unit."""
    distinct = list(dict.fromkeys(tallies))
    n_units = len(timeline.entries)
    totals = {tally: np.full(n_units, _AGGREGATES[tally.aggregate].empty, float) for tally in distinct}
    fields = _Fields(events)
    selected = ",\n".join(f"  {fields.aggregate(tally)}::DOUBLE" for tally in distinct)
    for numbers in _passes(n_units, len(distinct)):
        query = f"{fields.joined(timeline, numbers, database)}\nSELECT unit,\n{selected}\nFROM joined GROUP BY unit"
        for batch in database.batches(
            f"{events.name}: totals of units {numbers.start + 1:,} to {numbers.stop:,}", query
        ):
            units = batch.column(0).to_numpy()
            for tally, column in zip(distinct, batch.columns[1:], strict=True):
                totals[tally][units] = column.fill_null(_AGGREGATES[tally.aggregate].empty).to_numpy()
    return [totals[tally] for tally in tallies]


def list_values(events: Events, tally: Tally, timeline: Timeline, database: Database) -> pa.LargeListArray:
    """For each unit, the values of its events, in rising order."""
    fields, n_units = _Fields(events), len(timeline.entries)
    value = fields.chosen(tally, fields.value(tally))
    query = f"""{fields.joined(timeline, range(n_units), database)}
SELECT unit, {value} AS chosen FROM joined WHERE chosen IS NOT NULL ORDER BY unit, chosen"""
    counts, values = np.zeros(n_units + 1, np.int64), [pa.array([], pa.float64())]
    for batch in database.batches(f"{events.name}: values of {tally.column}", query):
        np.add.at(counts, batch.column(0).to_numpy() + 1, 1)
        values.append(batch.column(1))
    return pa.LargeListArray.from_arrays(np.cumsum(counts), pa.concat_arrays(values))


def _passes(n_units: int, n_tallies: int) -> Iterator[range]:
    n_passes = -(-n_units * n_tallies // _TOTALS_IN_A_PASS)
    for index in range(n_passes):
        yield range(n_units * index // n_passes, n_units * (index + 1) // n_passes)


class _Fields:
    """Names each expression that the tallies read, so that it is worked out once for each event."""

    def __init__(self, events: Events) -> None:
        self._events = events
        self._named: dict[Term, str] = {}

    def _name(self, stem: str, term: Term) -> str:
        return self._named.setdefault(term, quoted(f"{stem}_{len(self._named) + 1}"))

    def value(self, tally: Tally) -> str:
        if tally.column is None:
            return "1"
        columns = self._events.labels if tally.aggregate in COUNTED else self._events.numbers
        return self._name("value", columns[tally.column])

    def chosen(self, tally: Tally, value: str) -> str:
        """The value if the event is one of the tally's, and otherwise null."""
        conditions = [*tally.during, *(self._name("passes", self._events.passing[rule]) for rule in tally.filters)]
        return f"CASE WHEN {' AND '.join(conditions)} THEN {value} END" if conditions else value

    def aggregate(self, tally: Tally) -> str:
        form = _AGGREGATES[tally.aggregate].sql
        parts = {"value": self.value(tally), "lead": "lead"}
        if "{steps}" in form:
            number = self._events.numbers[str(tally.column)]
            parts["steps"] = self._name("steps", number._replace(sql=f"({number.sql} * {_STEPS})::HUGEINT"))
        return "(" + form.format(**{key: self.chosen(tally, part) for key, part in parts.items()}) + ")"

    def joined(self, timeline: Timeline, numbers: range, database: Database) -> str:
        """The events of these units from before `as_of`, each with its unit's number."""
        events = self._events
        own = (events.owners >= numbers.start) & (events.owners < numbers.stop)
        owners = events.owners[own]
        columns = {"unit": owners.astype(np.int32), "id": events.known_ids.filter(own)}
        columns |= {"entry": timeline.entries[owners], "history_end": timeline.history_ends[owners]}
        units = database.lend("units", pa.table(columns))
        rows = lend_columns(events.dataset, [events.id, events.moment, *events.own_conditions, *self._named], database)
        named = "".join(f",\n    {term.sql} AS {name}" for term, name in self._named.items())
        conditions = " AND ".join([until(timeline.as_of), *(term.sql for term in events.own_conditions)])
        return f"""WITH joined AS (
  SELECT unit, {events.moment.sql} AS moment,
    epoch_us(moment) - epoch_us(entry) AS age,
    epoch_us(history_end) - epoch_us(moment) AS lead{named}
  FROM {rows} JOIN {units} AS units ON {events.id.sql} = units.id
  WHERE {conditions}
)"""
