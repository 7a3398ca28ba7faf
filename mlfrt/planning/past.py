"""An experiment as if it had run in the past, so that its events give outcomes and history before it starts."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from mlfrt.errors import InputError, concerning
from mlfrt.experiment.events import EventTable
from mlfrt.experiment.spec import Experiment
from mlfrt.experiment.times import Span, length_of, moment_in
from mlfrt.intake.loading import spelling_of
from mlfrt.intake.values import as_ids
from mlfrt.logs.columns import measures_of
from mlfrt.logs.moments import as_moments
from mlfrt.logs.period import longest_window
from mlfrt.sources.raw import Wanted
from mlfrt.sources.reading import read_table

LATEST = "latest"  # as a start: the last that leaves every unit its whole window
NO_START = datetime(1970, 1, 1, tzinfo=UTC)  # stands in where a file that needs a start has none yet
_USUAL_DURATION = timedelta(days=14)  # two whole weeks, so that every weekday counts alike
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Past:
    experiment: Experiment  # with notional dates
    units: pd.DataFrame | None = None  # their ids, unless the experiment's `data` lists them
    notes: tuple[str, ...] = ()


def look_back(experiment: Experiment, start: object, duration: str | None, *, lists_units: bool) -> Past:
    """Unless its `data` lists the units, they are all who had an event before the start, and enter together."""
    if not experiment.events:
        return Past(experiment)
    seen = [_lifetimes(table, experiment) for table in experiment.events.values()]
    last = min(own["max"].max() for own in seen).tz_localize(UTC).to_pydatetime()
    last = min(last, experiment.as_of or last)

    lasts = _duration(experiment, duration)
    entering = lasts if experiment.time is not None else timedelta(0)
    until_the_close = any(measure.window is None for measure in measures_of(experiment))
    span = max(entering + longest_window(experiment), lasts if until_the_close else timedelta(0))
    latest = last.replace(hour=0, minute=0, second=0, microsecond=0) - span  # the last day may be incomplete
    starts = latest if start in (None, LATEST) else _moment(start, experiment)
    if starts > latest + _DAY:
        raise InputError(
            f"The events end on {last:%Y-%m-%d}, and the outcomes need {span / _DAY:g} days of them. Give a notional "
            f"start of {latest:%Y-%m-%d} or earlier."
        )

    dates = {"starts_at": starts, "closes_at": starts + min(lasts, span), "as_of": starts + span, "status": "closed"}
    dated = experiment.model_copy(update=dates)
    period = f"The outcomes are those of the events from {starts:%Y-%m-%d} to {starts + span:%Y-%m-%d}."
    if lists_units:
        return Past(dated, None, (period,))
    earlier = [own.index[own["min"] < pd.Timestamp(starts).tz_convert(None)].to_series() for own in seen]
    if len({ids.dtype for ids in earlier}) > 1:
        earlier = [ids.astype("str") for ids in earlier]
    ids = pd.concat(earlier, ignore_index=True).drop_duplicates()
    if ids.empty:
        raise InputError(
            f"No unit has an event before {starts:%Y-%m-%d}. Give a later notional start, shorter windows, or a "
            "table of the units as `data`."
        )
    who = (
        "The units are all who had an event before then. If the experiment will reach others, or only those who "
        "visit, give a table or a log of them as `data`, with no `treatment`."
    )
    return Past(dated, pd.DataFrame({experiment.unit: ids}), (period, who))


def _lifetimes(table: EventTable, experiment: Experiment) -> pd.DataFrame:
    """By id, the first and last moments of its events, in UTC."""
    unit = table.unit or str(experiment.unit)
    with concerning(table.data.name):
        raw = read_table(table.data, Wanted((unit, table.time)))
        spelling = spelling_of(table.data, raw)
        moments = as_moments(raw.frame[table.time], spelling, table.time_zone or experiment.time_zone)
        lifetimes = moments.groupby(as_ids(raw.frame[unit], spelling), observed=True).agg(["min", "max"]).dropna()
        if lifetimes.empty:
            raise InputError("No event has both an id and a time. Check `unit` and `time`.")
    return lifetimes


def _duration(experiment: Experiment, duration: str | None) -> timedelta:
    if duration is not None:
        try:
            return length_of(TypeAdapter(Span).validate_python(duration))
        except ValidationError:
            raise InputError(f"Write the duration like 14d or 2w, not {duration!r}.") from None
    starts, closes = experiment.starts_at, experiment.closes_at
    return closes - starts if starts and closes and starts != NO_START else _USUAL_DURATION


def _moment(start: object, experiment: Experiment) -> datetime:
    try:
        return moment_in(experiment.time_zone, start)
    except ValueError:
        raise InputError(f"Write the notional start like 2026-03-01, or {LATEST}, not {start!r}.") from None
