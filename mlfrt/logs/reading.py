"""Events that are read whole, and typed as every other table is."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset

from mlfrt.experiment.events import EventTable
from mlfrt.intake.filters import passes
from mlfrt.intake.opening import naming_files, spelling_of
from mlfrt.intake.spelling import as_text
from mlfrt.intake.values import as_ids, as_numbers
from mlfrt.logs.events import Events, Needs, Term, stored
from mlfrt.logs.ids import places_among
from mlfrt.logs.ledger import Ledger
from mlfrt.logs.moments import as_moments
from mlfrt.sources.reading import read_table


def read_events(name: str, table: EventTable, needs: Needs, unit_ids: pd.Series, ledger: Ledger) -> Events:
    raw = read_table(table.data, needs.wanted)
    frame, spelling = raw.frame, spelling_of(table.data, raw)
    ledger.notes += raw.notes
    numbers = {column: f"number {column}" for column in needs.numbers}
    labels = {column: f"label {column}" for column in needs.labels}
    passing = {rule: f"filter {place} on {rule.column}" for place, rule in enumerate(needs.filters, 1)}
    with naming_files(raw.files):
        columns = {
            "unit": places_among(as_ids(frame[needs.unit], spelling), unit_ids),
            "time": as_moments(frame[needs.time], spelling, needs.zone),
            **{typed: as_numbers(frame[column], spelling) for column, typed in numbers.items()},
            **{typed: as_text(frame[column], spelling) for column, typed in labels.items()},
            **{typed: passes(frame[rule.column], rule, spelling) for rule, typed in passing.items()},
        }
    dataset = pyarrow.dataset.dataset(
        pa.table({key: pa.array(part, from_pandas=True) for key, part in columns.items()})
    )

    def term(column: str) -> Term:
        return stored(column, dataset.schema)

    owners = np.arange(len(unit_ids))
    return Events(
        name=name,
        dataset=dataset,
        id=term("unit"),
        known_ids=pa.array(owners),
        owners=owners,
        moment=term("time"),
        numbers={column: term(typed) for column, typed in numbers.items()},
        labels={column: term(typed) for column, typed in labels.items()},
        passing={rule: term(typed) for rule, typed in passing.items()},
        own_filters=table.filters,
    )
