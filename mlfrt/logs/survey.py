"""What a table of events holds as a whole, for the ledger, and what in it looks wrong."""

from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from mlfrt.errors import InputError
from mlfrt.intake.oddities import CODES, Others, stands_apart
from mlfrt.logs.database import Database
from mlfrt.logs.events import Events, Term, lend_columns
from mlfrt.logs.ledger import Ledger
from mlfrt.logs.tallies import LARGEST_VALUE, until
from mlfrt.records.notes import Note

_HARDLY_ANY = 0.01  # of the events and of the units. Either alone is rare in a small experiment, or for a rare event
_SILENT_GAPS = 20  # a silence of this many average gaps between events is no accident


@dataclass(frozen=True)
class Survey:
    n_rows: int
    n_untimed: int
    n_late: int  # from `as_of` on
    n_usable: int  # before it, and passing the table's own filters
    first: datetime | None
    last: datetime | None
    n_empty: dict[str, int]  # usable events with no value, for each column of numbers
    dated: bool  # the events have no time of day
    codes: list[Note]  # about values such as -999, which a sum would hide


def survey_events(events: Events, zone: str | None, as_of: datetime, database: Database) -> Survey:
    values = "".join(
        f",\n  count_if(usable AND {term.sql} IS NULL), min({_usable(term)}), max({_usable(term)})"
        for term in events.numbers.values()
    )
    n_rows, n_timed, n_early, n_usable, first, last, *by_column = database.row(
        f"{events.name}: rows",
        f"""SELECT count(*), count(moment), count_if({until(as_of)}), count_if(usable),
  min(moment), max(CASE WHEN {until(as_of)} THEN moment END){values}
FROM {_rows(events, as_of, database)}""",
    )
    codes = []
    for column, *ends in zip(events.numbers, by_column[1::3], by_column[2::3], strict=True):
        if (largest := max(abs(end or 0) for end in ends)) > LARGEST_VALUE:
            raise InputError(
                f"Column {column!r} holds a value of size {largest:g}, and the limit is {LARGEST_VALUE:g}. "
                "Correct it, or leave it out with a filter on the table."
            )
        codes += [note for end in ends if end in CODES for note in _code_notes(events, column, end, as_of, database)]
    first, last = (moment and moment.replace(tzinfo=UTC) for moment in (first, last))
    at_midnight = [moment and moment.astimezone(ZoneInfo(zone or "UTC")).time() == time() for moment in (first, last)]
    return Survey(
        n_rows=n_rows,
        n_untimed=n_rows - n_timed,
        n_late=n_timed - (n_early or 0),
        n_usable=n_usable or 0,
        first=first,
        last=last,
        n_empty={column: count or 0 for column, count in zip(events.numbers, by_column[::3], strict=True)},
        dated=all(at_midnight) and _all_at_midnight(events, zone, as_of, database),
        codes=codes,
    )


def _rows(events: Events, as_of: datetime, database: Database) -> str:
    """Every event, with its `moment` and whether it is `usable`."""
    rows = lend_columns(events.dataset, [events.moment, *events.own_conditions, *events.numbers.values()], database)
    usable = " AND ".join([until(as_of), *(term.sql for term in events.own_conditions)])
    return f"(SELECT *, {events.moment.sql} AS moment, {usable} AS usable FROM {rows})"


def _usable(term: Term) -> str:
    return f"CASE WHEN usable THEN {term.sql} END"


def _all_at_midnight(events: Events, zone: str | None, as_of: datetime, database: Database) -> bool:
    local = "moment" if zone is None else f"timezone('{zone}', moment::TIMESTAMPTZ)"  # a zone is one of a fixed list
    timed = f"SELECT 1 FROM {_rows(events, as_of, database)} WHERE {until(as_of)} AND {local}::TIME <> '00:00'"
    return database.row(f"{events.name}: times of day", f"SELECT NOT EXISTS ({timed})")[0]


def _code_notes(events: Events, column: str, code: float, as_of: datetime, database: Database) -> list[Note]:
    count, *others = database.row(
        f"{events.name}: whether {code:.0f} is a code in {column}",
        f"""SELECT count_if(value = {code!r}), min(other), max(other), count_if(other = 0), approx_count_distinct(other)
FROM (
  SELECT {_usable(events.numbers[column])} AS value, CASE WHEN value NOT IN {tuple(CODES)} THEN value END AS other
  FROM {_rows(events, as_of, database)}
)""",
    )
    rest = Others(*others)
    if rest.low is None or not stands_apart(code, count, rest, is_outcome=True):
        return []
    message = (
        f"{column!r} is {code:.0f} in {count:,} events of {events.name!r}, and its other values run from "
        f"{rest.low:.6g} to {rest.high:.6g}. If that is a code for no value, declare it under that table's `data`: "
        f"`missing: [{code:.0f}]`."
    )
    return [Note("warning", "code", message, column, count)]


def account_for(name: str, survey: Survey, matched: np.ndarray, earlier: np.ndarray, ledger: Ledger) -> None:
    """`matched` counts each unit's events, and `earlier` those of them before its entry."""
    n_matched, n_earlier = int(matched.sum()), int(earlier.sum())
    ledger.count(name, "events read", survey.n_rows)
    ledger.count_any(name, "events with no time", survey.n_untimed)
    ledger.count_any(name, "events from `as_of` onwards", survey.n_late)
    n_filtered = survey.n_rows - survey.n_untimed - survey.n_late - survey.n_usable
    ledger.count_any(name, "events left out by the table's filters", n_filtered)
    ledger.count(name, "events with no unit", survey.n_usable - n_matched)
    ledger.count(name, "events before entry", n_earlier)
    ledger.count(name, "events from entry onwards", n_matched - n_earlier)
    if survey.n_untimed:
        message = f"{survey.n_untimed:,} events of {name!r} have no time and were left out."
        ledger.notes.append(Note("left_out", "events", message, name, survey.n_untimed))
    for column, count in survey.n_empty.items():
        if count:
            message = f"{count:,} events of {name!r} have no {column!r}. Its sums, means and quantiles skip them."
            ledger.notes.append(Note("info", "events", message, column, count))
    if survey.dated:
        message = f"The events of {name!r} have dates but no times, so all of a unit's day of entry is in its window."
        ledger.notes.append(Note("info", "events", message, name))
    ledger.notes += survey.codes
    n_active = np.count_nonzero(matched)
    if survey.n_usable and n_matched < _HARDLY_ANY * survey.n_usable and n_active < _HARDLY_ANY * len(matched):
        message = (
            f"Hardly any ids match: {n_matched:,} of the {survey.n_usable:,} events of {name!r} belong to a unit, "
            f"and {n_active:,} of {len(matched):,} units have one. Check that both tables hold the same kind of id."
        )
        ledger.warn("ids", message, name, n_matched)


def check_reach(name: str, survey: Survey, needed: datetime, ledger: Ledger) -> None:
    """An export that ends early would pass for units that did nothing."""
    if survey.first is None or survey.last is None or not survey.n_usable:
        ledger.warn("events", f"{name!r} has no usable event. Check its `time`, its filters and `as_of`.", name)
        return
    usual_gap = (survey.last - survey.first) / survey.n_usable
    # Dates with no time of day fall up to a day short.
    if needed - survey.last > timedelta(days=1) + _SILENT_GAPS * usual_gap:
        message = (
            f"The events of {name!r} end at {survey.last:%Y-%m-%d %H:%M} UTC, but windows run until "
            f"{needed:%Y-%m-%d %H:%M}. If the table is not complete that far, set `as_of` to where it ends."
        )
        ledger.warn("stale_events", message, name)
