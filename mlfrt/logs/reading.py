"""Events that SQL cannot read as they are stored. They are typed as every other table is, and copied to disk."""

from collections import Counter, defaultdict
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet

from mlfrt.errors import InputError
from mlfrt.experiment.events import EventTable
from mlfrt.experiment.filters import Filter
from mlfrt.intake.filters import misread_values, passes, passes_empty
from mlfrt.intake.opening import naming_files, spelling_of
from mlfrt.intake.spelling import Spelling, as_text
from mlfrt.intake.values import Evidence, as_ids, as_numbers, is_text, text_evidence
from mlfrt.logs.events import Events, Needs, Term, stored
from mlfrt.logs.ids import KnownIds
from mlfrt.logs.ledger import Ledger
from mlfrt.logs.moments import as_moments
from mlfrt.sources.parts import read_parts
from mlfrt.sources.raw import RawTable


def read_events(name: str, table: EventTable, needs: Needs, unit_ids: pd.Series, ledger: Ledger, copy: Path) -> Events:
    """`copy` is the scratch file to write."""
    with closing(read_parts(table.data, needs.wanted)) as parts:
        first = next(parts)
        typist = _Typist(needs, spelling_of(table.data, first), unit_ids)
        try:
            with pa.parquet.ParquetWriter(copy, typist.schema) as writer:
                for part in chain([first], parts):
                    notes = (*part.notes, *misread_values(needs.filters, part.notes))
                    ledger.notes += [note for note in notes if note not in ledger.notes]
                    writer.write_table(typist.typed(part))
        except OSError as error:
            raise InputError(f"It cannot be copied to {copy} ({error}). Point TMPDIR at a larger disk.") from None

    def term(column: str) -> Term:
        return stored(column, typist.schema)

    owners = np.arange(len(unit_ids))
    return Events(
        name=name,
        dataset=pyarrow.dataset.dataset(copy),
        id=term("unit"),
        known_ids=pa.array(owners),
        owners=owners,
        moment=term("time"),
        numbers={column: term(typed) for column, typed in typist.numbers.items()},
        labels={column: term(typed) for column, typed in typist.labels.items()},
        passing={rule: term(typed) for rule, typed in typist.passing.items()},
        own_filters=table.filters,
    )


class _Typist:
    """Gives every part the same columns: the unit's number, the time, and each number, label and filter."""

    def __init__(self, needs: Needs, spelling: Spelling, unit_ids: pd.Series) -> None:
        self._needs, self._spelling, self._units = needs, spelling, KnownIds(unit_ids)
        self._seen: dict[str, Evidence] = defaultdict(Counter)  # of the filters' columns, in the parts so far
        self.numbers = {column: f"number {column}" for column in needs.numbers}
        self.labels = {column: f"label {column}" for column in needs.labels}
        self.passing = {rule: f"filter {place} on {rule.column}" for place, rule in enumerate(needs.filters, 1)}
        self.schema = pa.schema(
            {"unit": pa.int64(), "time": pa.timestamp("us")}
            | dict.fromkeys(self.numbers.values(), pa.float64())
            | dict.fromkeys(self.labels.values(), pa.large_string())
            | dict.fromkeys(self.passing.values(), pa.bool_())
        )

    def typed(self, part: RawTable) -> pa.Table:
        frame, needs, spelling = part.frame, self._needs, self._spelling
        with naming_files(part.files):
            columns = [
                self._units.places(as_ids(frame[needs.unit], spelling)),
                as_moments(frame[needs.time], spelling, needs.zone),
                *(as_numbers(frame[column], spelling) for column in self.numbers),
                *(as_text(frame[column], spelling) for column in self.labels),
                *(self._passes(frame[rule.column], rule) for rule in self.passing),
            ]
        return pa.table([pa.array(column, from_pandas=True) for column in columns], schema=self.schema)

    def _passes(self, column: pd.Series, rule: Filter) -> pd.Series:
        if not is_text(column):
            return passes(column, rule, self._spelling)
        seen = self._seen[rule.column]
        seen.update(text_evidence(column, self._spelling))
        if not seen["values"] and as_text(column, self._spelling).isna().all():  # it may yet hold text or numbers
            return pd.Series(passes_empty(rule), column.index)
        return passes(column, rule, self._spelling, seen)
