"""How the rows that were read became the units reviewed."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LedgerLine:
    step: str
    count: int


@dataclass(frozen=True, kw_only=True)
class Query:
    name: str
    text: str
