"""The one row that describes a review."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, kw_only=True)
class Run:
    format_version: int
    created_at: datetime
    scope: str  # "full", or "health" for an experiment that is still running
    headline: str
    treatment: str
    control: str
    n_units: int
    design: str  # in words
    family: str  # in words: the tests that pvalue_adjusted corrects for
    alpha: float
    seed: int
    settings: str  # JSON
    data_hash: str
    fingerprint: str  # of the data, the settings and the scope
    versions: str  # JSON
    command: str
