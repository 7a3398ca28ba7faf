"""What to do about each arm, and the rows that say why."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Decision:
    arm: str
    decision: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Score:
    outcome: str
    arm: str


@dataclass(frozen=True, kw_only=True)
class Segment:
    outcome: str
    arm: str
