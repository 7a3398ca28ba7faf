"""Who to treat."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Rule:
    outcome: str
    arm: str
    rule: str
    share: float
    gain: float
    gain_lower: float
    gain_upper: float


@dataclass(frozen=True, kw_only=True)
class GainPoint:
    outcome: str
    arm: str
    share: float
    gain: float
