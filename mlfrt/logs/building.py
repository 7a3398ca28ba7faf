"""The units' table of an experiment that starts from logs."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute

from mlfrt.errors import InputError
from mlfrt.experiment.filters import Filter
from mlfrt.experiment.outcomes import Outcome
from mlfrt.experiment.spec import Experiment
from mlfrt.experiment.times import length_of
from mlfrt.intake.attrition import Attrition
from mlfrt.logs.columns import measures_on
from mlfrt.logs.history import history_tallies, informative, no_history_flag, spans_of
from mlfrt.logs.ledger import UNITS
from mlfrt.logs.session import Logs, open_logs
from mlfrt.logs.survey import account_for, check_reach
from mlfrt.logs.tallies import Tally
from mlfrt.records.ledger import LedgerLine, Query
from mlfrt.records.notes import Note


@dataclass(frozen=True)
class Built:
    table: pd.DataFrame  # in order of entry, and indexed by the row of the log at which each unit entered
    closed: bool
    history: tuple[str, ...]  # the covariates that were built, less those that say nothing
    attribute_filters: tuple[Filter, ...]  # still to be applied
    spare: pd.DataFrame  # other columns of the log, for the checks alone
    attrition: tuple[Attrition, ...]  # by the filters on the log
    notes: tuple[Note, ...]
    ledger: tuple[LedgerLine, ...]
    queries: tuple[Query, ...]


def build_units(experiment: Experiment, closed_at: datetime | None = None) -> Built:
    """`closed_at` is a close recorded in the store."""
    with open_logs(experiment, closed_at) as logs:
        finished = _finished(logs)
        outcomes: dict[str, np.ndarray | pd.arrays.ArrowExtensionArray] = {}
        history: dict[str, np.ndarray] = {}
        for name in experiment.events:
            measured, past = _tally_table(logs, name)
            outcomes |= measured
            history |= past
            _check_reach(logs, name, finished)
        for outcome in experiment.outcomes:
            if outcome.listed_in is not None:
                outcomes |= _listed(logs, outcome)
    names = pd.Index([*logs.units, *outcomes, *history])
    if names.has_duplicates:
        raise InputError(f"Two columns would be called {names[names.duplicated()][0]!r}. Rename the outcome.")
    if not finished.any():  # a young experiment can still have its health checked
        blank = {
            name: np.full(len(finished), np.nan) for name, part in outcomes.items() if isinstance(part, np.ndarray)
        }
        outcomes, finished = outcomes | blank, ~finished
    built = outcomes | history
    units = logs.units if finished.all() else logs.units[finished]
    # Units come in order of entry, so those that have finished come first, and a slice copies nothing.
    built = {name: column[: len(units)] for name, column in built.items()}
    table = pd.concat([units, pd.DataFrame(built, units.index, copy=False)], axis=1)
    entry = [experiment.time] if experiment.time and spans_of(experiment) else []
    covariates = informative(table, [name for name in (*history, *entry) if name not in experiment.covariates])
    return Built(
        table=table,
        closed=logs.period.closed,
        history=covariates,
        attribute_filters=logs.attribute_filters,
        spare=logs.spare[: len(units)],
        attrition=tuple(logs.attrition),
        notes=tuple(logs.ledger.notes),
        ledger=tuple(logs.ledger.lines),
        queries=tuple(logs.database.queries),
    )


def _finished(logs: Logs) -> np.ndarray:
    """By entry time alone, so that no arm can change who is reviewed."""
    period = logs.period
    finished = logs.finished(period.wait)
    n_waiting = int((~finished).sum())
    as_of = "now" if logs.experiment.as_of is None else f"{period.as_of.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    if not finished.any() and period.closed:
        raise InputError(f"No unit's window has ended by {as_of}. Wait, or check `window` and `as_of`.")
    if not finished.any():
        message = f"No unit's window has ended by {as_of}, so there are no outcomes yet."
        logs.ledger.notes.append(Note("info", "unfinished", message))
        return finished
    logs.ledger.count(UNITS, "units left out, as their window is unfinished", n_waiting)
    if n_waiting:
        message = f"{n_waiting:,} units were left out, because their window has not ended by {as_of}."
        logs.ledger.notes.append(Note("left_out", "unfinished", message, count=n_waiting))
    return finished


def _tally_table(logs: Logs, table: str) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The measures on one table, and its history."""
    measures = measures_on(logs.experiment, table)
    wanted = {
        "outcome": {m.name: Tally.of(m, *logs.in_window(m)) for m in measures if m.aggregate != "each"},
        "history": history_tallies(table, measures, spans_of(logs.experiment)),
        "ledger": {"matched": Tally("count"), "earlier": Tally("count", ("age < 0",))},
    }
    totals = logs.tally(table, {f"{use} {name}": tally for use in wanted for name, tally in wanted[use].items()})
    measured, history, counts = ({name: totals[f"{use} {name}"] for name in wanted[use]} for use in wanted)
    account_for(table, logs.survey(table), counts["matched"], counts["earlier"], logs.ledger)
    return measured, history | no_history_flag(table, history)


def _check_reach(logs: Logs, table: str, finished: np.ndarray) -> None:
    period, experiment = logs.period, logs.experiment
    if not finished.any() or not (period.closed or experiment.as_of):
        return
    last_entry = pd.Timestamp(logs.timeline.entries[finished][-1], tz=UTC).to_pydatetime()
    stated_end = period.ends if period.closes or experiment.as_of else last_entry
    windows = [measure.window for measure in measures_on(experiment, table)]
    ends = [last_entry + length_of(window) if window else stated_end for window in windows]
    check_reach(table, logs.survey(table), max(ends, default=logs.survey(table).last or last_entry), logs.ledger)


def _listed(logs: Logs, outcome: Outcome) -> dict[str, np.ndarray | pd.arrays.ArrowExtensionArray]:
    values = logs.values(str(outcome.events), Tally.of(outcome, *logs.in_window(outcome)))
    counts = pa.compute.list_value_length(values).to_numpy().astype(float)
    return {outcome.columns[0]: counts, str(outcome.listed_in): pd.arrays.ArrowExtensionArray(values)}
