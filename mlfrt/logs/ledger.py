"""The account of what became of the rows."""

from dataclasses import dataclass, field

from mlfrt.records.ledger import LedgerLine
from mlfrt.records.notes import Note

# The ledger's names for what is no table of events.
EXPOSURES, ATTRIBUTES, UNITS = "exposures", "attributes", "units"


@dataclass
class Ledger:
    lines: list[LedgerLine] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def count(self, table: str, step: str, count: int) -> None:
        self.lines.append(LedgerLine(table=table, step=step, count=int(count)))

    def count_any(self, table: str, step: str, count: int) -> None:
        """A line that would only be noise at zero."""
        if count:
            self.count(table, step, count)

    def warn(self, topic: str, message: str, column: str | None = None, count: int | None = None) -> None:
        self.notes.append(Note("warning", topic, message, column, count))
