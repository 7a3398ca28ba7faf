"""What a night or a close found about one experiment."""

from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Literal, Self

from pydantic import BaseModel, Field

from mlfrt.errors import InputError, UnavailableError
from mlfrt.operations.isolation import UnexpectedError
from mlfrt.records.decisions import Decision
from mlfrt.records.notes import Check
from mlfrt.records.review import Review
from mlfrt.records.run import Run
from mlfrt.report.digest import digest_lines
from mlfrt.reviews.revisions import describe_revision
from mlfrt.store.files import Files
from mlfrt.store.trays import Tray

Group = Literal["failed", "reviewed", "health_checked", "skipped"]


class Summary(BaseModel, frozen=True):
    """What a digest says of a review."""

    review_id: str
    scope: str
    headline: str
    revision: int | None = None
    decision_changed: bool = False
    failed_checks: tuple[str, ...] = ()
    harmful: bool = False  # it is running, and a look says not to ship an arm
    lines: tuple[str, ...] = ()  # what changed, the decisions and the scorecard

    @classmethod
    def of(cls, review: Review) -> Self:
        (run,), changes = review.rows(Run), []
        if (run.revision or 0) > 1:
            changes = [describe_revision(run)]
        elif run.decision_changed and run.changes:
            changes = [run.changes]
        return cls(
            review_id=review.run["review_id"],
            scope=run.scope,
            headline=run.headline,
            revision=run.revision,
            decision_changed=bool(run.decision_changed),
            failed_checks=tuple(check.message for check in review.rows(Check) if check.status == "failed"),
            harmful=run.scope != "full" and any(row.decision == "do_not_ship" for row in review.rows(Decision)),
            lines=(*changes, *digest_lines(review)),
        )


class Finding(BaseModel, frozen=True):
    experiment_id: str
    group: Group
    error: str | None = None
    latest: Summary | None = None  # of its latest review, however old
    report: str | None = None
    notice: str | None = None  # something about its identity that a person should check
    archived: bool = False
    at: datetime = Field(default_factory=partial(datetime.now, UTC))

    @property
    def is_new_review(self) -> bool:
        return self.group in ("reviewed", "health_checked")

    @property
    def decision_changed(self) -> bool:
        return self.is_new_review and self.latest is not None and self.latest.decision_changed

    @property
    def harmful(self) -> bool:
        return self.latest is not None and self.latest.harmful

    @property
    def line(self) -> str:
        if self.error is not None:
            return self.error
        return "Archived." if self.latest is None else f"{self.latest.headline.removesuffix('.')}."


def untold(files: Files) -> Tray[Finding]:
    """The findings that no digest has told yet: those of closes, and of a night that was cut short."""
    return Tray(files, "state/untold", Finding)


def note_failure(files: Files, name: str, error: Exception, latest: Summary | None = None) -> Finding:
    """Keep a failure for the next digest."""
    reason = cause(error)
    if latest and latest.scope == "full" and isinstance(error, InputError):
        reason += " It has a full review; if its data has expired, set `status: archived`."
    finding = Finding(experiment_id=name, group="failed", error=reason, latest=latest)
    with suppress(UnavailableError):  # the store may be what failed
        untold(files).put(finding)
    return finding


def cause(error: BaseException) -> str:
    if isinstance(error, InputError | UnavailableError | UnexpectedError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Memory ran out."
    return f"Unexpected {type(error).__name__}: {error}"
