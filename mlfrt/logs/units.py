"""From the built table to the units of a review."""

import hashlib
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute

from mlfrt.execution.jobs import Runner
from mlfrt.experiment.outcomes import Outcome
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.loading import load_units
from mlfrt.intake.units import Units
from mlfrt.logs.building import Built
from mlfrt.logs.columns import unbuilt
from mlfrt.logs.ledger import UNITS
from mlfrt.logs.split import check_split
from mlfrt.records.ledger import LedgerLine
from mlfrt.records.notes import Note
from mlfrt.sources.raw import RawTable


def load_built(experiment: Experiment, built: Built, runner: Runner | None = None) -> tuple[Units, tuple[object, ...]]:
    """The units, and the rows that the build leaves for the review's tables."""
    as_table = {
        "data": experiment.data.model_copy(update={"missing": ()}),  # a sum may well equal a code for missing
        "covariates": (*experiment.covariates, *built.history),
        "filters": built.attribute_filters,
        "outcomes": tuple(map(_as_column, experiment.outcomes)),
    }
    raw = RawTable(pd.concat([built.table, built.spare], axis=1), notes=built.notes)
    units = load_units(experiment.model_copy(update=as_table), raw=raw, spare=list(built.spare), runner=runner)
    notes = tuple(note for note in units.notes if note in built.notes or _applies(note, experiment))
    units = replace(units, notes=notes, attrition=(*built.attrition, *units.attrition))
    kept = units.table.index
    for outcome in experiment.outcomes:
        if outcome.listed_in is not None:
            units = _with_values(units, built.table[outcome.listed_in].loc[kept])
    checks = []
    if experiment.time is not None:
        entries = built.table[experiment.time].loc[kept]
        units = replace(units, table=units.table.assign(**{experiment.time: entries}))
        checks.append(check_split(experiment, units, entries))
    ledger = list(built.ledger)
    if n_filtered := len(built.table) - len(kept):
        ledger.append(
            LedgerLine(table=UNITS, step="units left out by filters on attributes or history", count=n_filtered)
        )
    ledger.append(LedgerLine(table=UNITS, step="units reviewed", count=len(kept)))
    return units, (*ledger, *built.queries, *checks)


def _applies(note: Note, experiment: Experiment) -> bool:
    """A total of events is no code for missing, and a quantile's count of events cannot be capped."""
    if note.topic == "code":
        return bool(unbuilt(experiment, [str(note.column)]))
    counts = [outcome.columns[0] for outcome in experiment.outcomes if outcome.listed_in]
    return note.topic != "outlier" or note.column not in counts


def _as_column(outcome: Outcome) -> Outcome:
    """Of a quantile over events, only the count is a column of numbers."""
    return outcome if outcome.listed_in is None else Outcome(name=outcome.columns[0])


def _with_values(units: Units, lists: pd.Series) -> Units:
    digest = hashlib.sha256(units.data_hash.encode())
    digest.update(pa.compute.list_flatten(pa.array(lists)).to_numpy())
    return replace(units, table=units.table.assign(**{str(lists.name): lists}), data_hash=digest.hexdigest())
