"""The nightly looks at a running experiment."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, kw_only=True)
class Look:
    as_of: datetime
    outcome: str
    arm: str
    alpha_spent: float
    crossed: str | None
