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
    revision: int | None = None  # 1 for an experiment's first full review. The store numbers them
    changes: str | None = None  # in words: what differs from the review before
    decision_changed: bool | None = None  # None if nothing was concluded before
    first_review_id: str | None = None  # from revision 2 on: the review whose error rate holds


@dataclass(frozen=True)
class StoredRun:
    """A review as the store lists it."""

    review_id: str
    link: str  # to its report, from the top of the store
    run: Run
