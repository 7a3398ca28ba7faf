"""What a review has to say about its input."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Note:
    kind: Literal["warning", "left_out", "not_tested", "info"]
    topic: str
    message: str
    column: str | None = None
    count: int | None = None


@dataclass(frozen=True)
class Check:
    check: str
    status: Literal["passed", "warning", "failed", "skipped"]
    message: str
    column: str | None = None
    count: int | None = None
    pvalue: float | None = None


def any_failed(checks: Iterable[Check]) -> bool:
    return any(check.status == "failed" for check in checks)
