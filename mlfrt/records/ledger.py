"""How the rows that were read became the units reviewed."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LedgerLine:
    table: str = ""  # exposures, attributes, units, or the name of a table of events
    step: str
    count: int


@dataclass(frozen=True, kw_only=True)
class Query:
    name: str
    text: str
