"""Who entered, when, and in which arm."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from mlfrt.errors import InputError, concerning
from mlfrt.experiment.filters import Filter
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.arms import read_labels
from mlfrt.intake.attrition import Attrition
from mlfrt.intake.filters import misread_values
from mlfrt.intake.grain import with_spares
from mlfrt.intake.opening import naming_files, spelling_of
from mlfrt.intake.spelling import Spelling, first_row
from mlfrt.intake.values import as_ids
from mlfrt.logs.columns import carried_columns, typed, unbuilt
from mlfrt.logs.database import Database, timestamp
from mlfrt.logs.filtering import attrition_by_arm, filter_log
from mlfrt.logs.ledger import EXPOSURES, Ledger
from mlfrt.logs.moments import entry_moments
from mlfrt.logs.period import Period
from mlfrt.records.notes import Note
from mlfrt.sources.raw import Wanted
from mlfrt.sources.reading import read_table

_TOLERATED = 0.01  # the share of units in two arms, or exposed before the start, that earns a warning


@dataclass(frozen=True)
class Entries:
    """One row for each unit, in order of entry and then of id, under the number of its row in the log."""

    table: pd.DataFrame  # the id, the arm, and whatever else the log has that the experiment names
    times: np.ndarray
    other_filters: tuple[Filter, ...]  # on columns that the log lacks
    spare: pd.DataFrame  # columns that the experiment does not name, as stored
    attrition: list[Attrition]


def wanted_of_exposures(experiment: Experiment) -> Wanted:
    own = tuple(filter(None, (experiment.unit, experiment.treatment.column, experiment.time)))
    others = unbuilt(experiment, [*carried_columns(experiment), *(rule.column for rule in experiment.filters)])
    numeric = tuple(column for outcome in experiment.outcomes for column in outcome.columns)
    return Wanted((*own, *others), numeric, optional=tuple(others) if experiment.attributes else ())


def find_entries(
    experiment: Experiment, expected: list[str], period: Period, database: Database, ledger: Ledger
) -> Entries:
    """The `expected` columns are kept too, if the log has them."""
    named = wanted_of_exposures(experiment)
    with concerning(experiment.data.name):
        raw = read_table(experiment.data, with_spares(named, expected))
    with concerning(experiment.data.name), naming_files(raw.files):
        spelling = spelling_of(experiment.data, raw, [name for name in named.columns or () if name in raw.frame])
        ledger.notes += raw.notes
        ledger.notes += misread_values([rule for rule in experiment.filters if rule.column in raw.frame], raw.notes)
        filtered = filter_log(raw.frame, experiment, spelling, ledger)
        frame = filtered.kept
        log = _usable(_log(frame, experiment, period, spelling, ledger), experiment, period, ledger)
        first = log.iloc[_first_rows(log, period, database, ledger)]
        columns = {experiment.unit: first["id"], experiment.treatment.column: first["arm"]}
        for name in (*carried_columns(experiment), *expected):
            if name in frame:
                columns[name] = typed(frame.loc[first.index, name], spelling, experiment)
    unnamed = [name for name in frame if name not in (*columns, *(named.columns or ()))]
    return Entries(
        table=pd.DataFrame(columns, copy=False),
        times=first["moment"].to_numpy(),
        other_filters=tuple(rule for rule in experiment.filters if rule.column not in frame),
        spare=frame.loc[first.index, unbuilt(experiment, unnamed)],
        attrition=attrition_by_arm(filtered, list(log["arm"].cat.categories), experiment, period, spelling, ledger),
    )


def _log(
    frame: pd.DataFrame, experiment: Experiment, period: Period, spelling: Spelling, ledger: Ledger
) -> pd.DataFrame:
    """The rows from before entry ended, as `id`, `arm` and `moment`. Later rows cannot even change a spelling."""
    moments = entry_moments(frame, experiment, period, spelling)
    late = moments >= pd.Timestamp(period.ends).tz_convert(None)
    ledger.count_any(EXPOSURES, "rows from the close or `as_of` onwards", late.sum())
    if late.all():
        raise InputError(
            f"No unit had entered by {period.ends:%Y-%m-%d %H:%M %Z}: the first exposure is at "
            f"{moments.min():%Y-%m-%d %H:%M} UTC. Check `closes_at` and `as_of`."
        )
    if late.any():
        frame, moments = frame[~late], moments[~late]
    arms, respelt = read_labels(frame[experiment.treatment.column], spelling)
    ledger.notes += respelt
    ids = as_ids(frame[experiment.unit], spelling)
    if experiment.time is None and (repeated := ids.duplicated() & ids.notna()).any():
        raise InputError(f"{first_row(repeated, ids)}, which repeats an id. If the table is a log, set `time`.")
    return pd.DataFrame({"id": ids, "arm": arms, "moment": moments}, copy=False)


def _usable(log: pd.DataFrame, experiment: Experiment, period: Period, ledger: Ledger) -> pd.DataFrame:
    named = {"id": experiment.unit, "arm": experiment.treatment.column, "moment": experiment.time}
    for column, word in (("id", "id"), ("arm", "arm"), ("moment", "time")):
        if (empty := log[column].isna()).any():
            message = f"{empty.sum():,} exposures have no {word} and were left out (first: row {empty.idxmax()})."
            ledger.notes.append(Note("left_out", "exposures", message, named[column], int(empty.sum())))
            ledger.count(EXPOSURES, f"rows with no {word}", empty.sum())
            log = log[~empty]
    if log.empty:
        raise InputError("No row has an id, an arm and a time. Check `unit`, `treatment` and `time`.")
    if period.starts is not None:
        early = log["moment"] < pd.Timestamp(period.starts).tz_convert(None)
        ledger.count_any(EXPOSURES, "rows before `starts_at`", early.sum())
        if early.all():
            raise InputError(
                f"No unit entered from {period.starts:%Y-%m-%d %H:%M %Z} on: the last exposure before the close is "
                f"at {log['moment'].max():%Y-%m-%d %H:%M} UTC. Check `starts_at`, `closes_at` and `as_of`."
            )
    return log


def _first_rows(log: pd.DataFrame, period: Period, database: Database, ledger: Ledger) -> np.ndarray:
    """Of exposures at the same moment the earlier row wins: a rule that read the arm would favour one."""
    columns = {"place": np.arange(len(log)), "id": log["id"], "arm": log["arm"].cat.codes, "moment": log["moment"]}
    exposures = database.lend("exposures", pa.table(columns))
    counts = "true" if period.starts is None else f"moment >= {timestamp(period.starts)}"
    first = database.table(
        "first exposures",
        f"""WITH seen AS (
  SELECT id,
    min(moment) FILTER ({counts}) AS entry,
    min(arm) FILTER ({counts}) <> max(arm) FILTER ({counts}) AS in_two_arms,
    bool_or(NOT ({counts})) AS exposed_earlier
  FROM {exposures} GROUP BY id
)
SELECT min(place) AS place, in_two_arms, exposed_earlier
FROM {exposures} AS log JOIN seen ON log.id = seen.id AND moment = entry
GROUP BY seen.id, entry, in_two_arms, exposed_earlier
ORDER BY entry, seen.id""",
    )
    n_units, n_crossed, n_earlier = len(first), *(int(np.sum(column)) for column in first.columns[1:])
    n_rows = period.admits(log["moment"]).sum()
    ledger.count(EXPOSURES, "rows that repeat a unit", n_rows - n_units)
    ledger.count(EXPOSURES, "units that entered", n_units)
    ledger.count(EXPOSURES, "units in two arms, kept in their first", n_crossed)
    if n_crossed > _TOLERATED * n_units:
        message = (
            f"{n_crossed:,} units ({n_crossed / n_units:.1%}) were exposed to two arms. Each stays in its first, "
            "which keeps the comparison fair but dilutes the effect. Check how units are assigned."
        )
        ledger.warn("two_arms", message, count=n_crossed)
    if n_earlier > _TOLERATED * n_units:
        message = (
            f"{n_earlier:,} units ({n_earlier / n_units:.1%}) were also exposed before `starts_at`. If their arm "
            "was live then, it may have changed their history: move `starts_at` back, or set `history: false`."
        )
        ledger.warn("exposed_earlier", message, count=n_earlier)
    return first["place"].to_numpy()
