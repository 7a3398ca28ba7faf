"""An experiment's logs, opened: its units are known, and anything can be tallied on their events."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from mlfrt.errors import InputError, UnavailableError, concerning
from mlfrt.experiment.events import Measure
from mlfrt.experiment.spec import Experiment
from mlfrt.experiment.times import length_of
from mlfrt.locations import is_url
from mlfrt.logs.attributes import attributes_of
from mlfrt.logs.columns import PHASE, carried_columns, expected_columns, measures_on, phases_at, unbuilt
from mlfrt.logs.database import Database, open_database
from mlfrt.logs.events import Events, Needs, needs_of
from mlfrt.logs.exposures import find_entries
from mlfrt.logs.history import history_ends
from mlfrt.logs.ledger import Ledger
from mlfrt.logs.moments import days_of
from mlfrt.logs.period import Period, period_of
from mlfrt.logs.reading import read_events
from mlfrt.logs.scanning import scan_events
from mlfrt.logs.survey import Survey, survey_events
from mlfrt.logs.tallies import Tally, Timeline, list_values, run_tallies, since_entry, until
from mlfrt.sources.datasets import open_dataset


def needs_on(experiment: Experiment, table: str) -> Needs:
    measures = measures_on(experiment, table)
    return needs_of(experiment.events[table], measures, str(experiment.unit), experiment.time_zone)


class Logs:
    """`units` has a row for each unit that entered, finished or not. Every array that comes back is in its order."""

    def __init__(self, experiment: Experiment, period: Period, database: Database) -> None:
        self.experiment, self.period, self.database, self.ledger = experiment, period, database, Ledger()
        expected = expected_columns(experiment)
        entries = find_entries(experiment, expected, period, database, self.ledger)
        self.attribute_filters, self.spare, self.attrition = entries.other_filters, entries.spare, entries.attrition
        named = carried_columns(experiment) + unbuilt(experiment, [rule.column for rule in entries.other_filters])
        lacking = [name for name in dict.fromkeys(named) if name not in entries.table]
        expected = [name for name in expected if name not in entries.table]
        columns = attributes_of(entries.table[experiment.unit], lacking, expected, experiment, self.ledger)
        if experiment.time is not None:
            columns[experiment.time] = pd.Series(entries.times, entries.table.index)
        if experiment.phases:
            columns[PHASE] = pd.Series(phases_at(entries.times, experiment), entries.table.index)
        self.units = pd.concat([entries.table, pd.DataFrame(columns, entries.table.index, copy=False)], axis=1)
        self.timeline = Timeline(entries.times, history_ends(self.units, entries.times, experiment), period.as_of)
        self._opened: dict[str, tuple[Events, Survey]] = {}

    def in_window(self, measure: Measure) -> tuple[str, ...]:
        """The stretch of time over which an outcome is measured."""
        if measure.window is None:
            return since_entry(), until(self.period.ends)
        return (since_entry(stop=length_of(measure.window)),)

    def finished(self, wait: timedelta) -> np.ndarray:
        """A mask of the units that had been in for this long by `as_of`."""
        return self.timeline.entries <= pd.Timestamp(self.period.as_of - wait).tz_convert(None).to_datetime64()

    def survey(self, table: str) -> Survey:
        with self._reading(table):
            return self._open(table)[1]

    def tally(self, table: str, tallies: Mapping[str, Tally]) -> dict[str, np.ndarray]:
        """Their columns and filters must be among those of the experiment's own measures on this table."""
        with self._reading(table):
            totals = run_tallies(self._open(table)[0], list(tallies.values()), self._timeline_of(table), self.database)
        return dict(zip(tallies, totals, strict=True))

    def values(self, table: str, tally: Tally) -> pa.LargeListArray:
        with self._reading(table):
            return list_values(self._open(table)[0], tally, self._timeline_of(table), self.database)

    def _timeline_of(self, table: str) -> Timeline:
        """An event that has only a date may have followed an entry on that day, so the whole day is after entry."""
        if not self._open(table)[1].dated:
            return self.timeline
        zone, timeline = needs_on(self.experiment, table).zone, self.timeline
        return Timeline(days_of(timeline.entries, zone), days_of(timeline.history_ends, zone), timeline.as_of)

    def _open(self, name: str) -> tuple[Events, Survey]:
        if name not in self._opened:
            table, needs = self.experiment.events[name], needs_on(self.experiment, name)
            ids, dataset = self.units[self.experiment.unit], open_dataset(table.data)
            events = None if dataset is None else scan_events(name, dataset, table, needs, ids, self.database)
            if events is None:
                copy = self.database.scratch / f"events-{len(self._opened)}.parquet"
                events = read_events(name, table, needs, ids, self.ledger, copy)
            self._opened[name] = events, survey_events(events, needs.zone, self.period.as_of, self.database)
        return self._opened[name]

    @contextmanager
    def _reading(self, table: str) -> Iterator[None]:
        source = self.experiment.events[table].data.name
        with concerning(source):
            try:
                yield
            except (duckdb.DataError, duckdb.InvalidInputException, OSError) as error:
                cause = str(error).partition("\n")[0][-200:]
                if is_url(source):  # a stream's failures all look alike, and the network is the likelier cause
                    raise UnavailableError(f"{source} cannot be read: {cause}") from None
                raise InputError(f"Its events cannot be added up ({cause}). Export the table again.") from None


@contextmanager
def open_logs(experiment: Experiment, closed_at: datetime | None = None) -> Iterator[Logs]:
    """`closed_at` is a close recorded in the store."""
    with open_database() as database:
        yield Logs(experiment, period_of(experiment, closed_at), database)
