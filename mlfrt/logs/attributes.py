"""Columns from tables with one row for each unit."""

import pandas as pd

from mlfrt.errors import InputError, concerning
from mlfrt.experiment.events import AttributeTable
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.filters import misread_values
from mlfrt.intake.opening import naming_files, spelling_of
from mlfrt.intake.roles import outcome_columns
from mlfrt.intake.spelling import first_row
from mlfrt.intake.values import as_ids
from mlfrt.logs.columns import typed
from mlfrt.logs.ids import KnownIds
from mlfrt.logs.ledger import ATTRIBUTES, Ledger
from mlfrt.sources.raw import RawTable, Wanted
from mlfrt.sources.reading import read_table

_HARDLY_ANY = 0.05  # of the units and of the rows. Either alone may be rare in sound data


def read_attributes(table: AttributeTable, experiment: Experiment, names: list[str]) -> RawTable:
    wanted = Wanted(
        (table.unit or str(experiment.unit), *names), tuple(outcome_columns(experiment)), optional=tuple(names)
    )
    with concerning(table.data.name):
        return read_table(table.data, wanted)


def absent_columns(names: list[str]) -> InputError:
    listed = ", ".join(map(repr, names))
    return InputError(f"Neither `data` nor any table of `attributes` has the column {listed}. Check the spelling.")


def attributes_of(
    ids: pd.Series, names: list[str], optional: list[str], experiment: Experiment, ledger: Ledger
) -> dict[str, pd.Series]:
    """Each column comes from the first table that has it. A unit that the table lacks has a missing value."""
    columns: dict[str, pd.Series] = {}
    for table in experiment.attributes:
        if lacking := [name for name in dict.fromkeys(names + optional) if name not in columns]:
            raw = read_attributes(table, experiment, lacking)
            if found := [name for name in lacking if name in raw.frame]:
                with concerning(table.data.name), naming_files(raw.files):
                    columns |= _joined(ids, raw, found, table, experiment, ledger)
    if lacking := [name for name in names if name not in columns]:
        raise absent_columns(lacking)
    return columns


def _joined(
    ids: pd.Series, raw: RawTable, names: list[str], table: AttributeTable, experiment: Experiment, ledger: Ledger
) -> dict[str, pd.Series]:
    spelling, unit = spelling_of(table.data, raw), table.unit or experiment.unit
    known = as_ids(raw.frame[unit], spelling).dropna()
    if (repeated := known.duplicated()).any():
        raise InputError(f"{first_row(repeated, known)}, which repeats an id. Attributes need one row for each unit.")
    places = KnownIds(known).places(ids)
    n_matched, listed = int((places >= 0).sum()), ", ".join(map(repr, names))
    ledger.notes += raw.notes
    ledger.notes += misread_values([rule for rule in experiment.filters if rule.column in names], raw.notes)
    ledger.count(ATTRIBUTES, f"rows read for {listed}", len(raw.frame))
    ledger.count(ATTRIBUTES, f"units with no row for {listed}", len(ids) - n_matched)
    if n_matched <= _HARDLY_ANY * min(len(ids), len(known)):
        message = (
            f"Only {n_matched:,} of {len(ids):,} units have a row of attributes for {listed}. Check that {unit!r} "
            f"holds the same kind of id as {experiment.unit!r}, whose ids are like {str(ids.iloc[0])!r}."
        )
        ledger.warn("ids", message, unit, n_matched)
    columns = {}
    for name in names:
        column = typed(raw.frame.loc[known.index, name], spelling, experiment)
        if pd.api.types.is_integer_dtype(column) and n_matched < len(ids):
            column = column.astype("Int64")  # gaps would make floats of them, and long ids lose digits
        columns[name] = pd.Series(column.array.take(places, allow_fill=True), ids.index, name=name)
    return columns
