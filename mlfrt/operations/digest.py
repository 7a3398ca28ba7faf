"""A night's digest. It leads with what needs a person."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from mlfrt.operations.findings import Finding, Group
from mlfrt.report.escaping import printable

_NAMES_IN_SUBJECT = 5

Item = list[str]  # a line, and those that go under it


@dataclass
class Digest:
    findings: list[Finding] = field(default_factory=list)  # one for each experiment
    earlier: list[Finding] = field(default_factory=list)  # from closes and interrupted nights since the last digest
    notices: list[str] = field(default_factory=list)  # about the folder
    faults: list[str] = field(default_factory=list)  # of the night itself, such as a message that was not sent

    @property
    def groups(self) -> dict[str, dict[str, str]]:
        """For each outcome of the night, the experiments' ids and a line about each."""
        return {group: {f.experiment_id: f.line for f in self._in(group)} for group in get_args(Group)}

    @property
    def reports(self) -> dict[str, str]:
        return {finding.experiment_id: finding.report for finding in self.findings if finding.report}

    @property
    def failed(self) -> list[str]:
        return _ids(self._in("failed"))

    @property
    def went_wrong(self) -> bool:
        return bool(self.failed or self.faults)

    @property
    def subject(self) -> str:
        alarms = {
            "to stop for harm": _ids(self._harmful()),
            "changed decision": _ids(self._otherwise_changed()),
            "failed": self.failed,
            "unhealthy": _ids(self._unhealthy()),
            "failed earlier": _ids(self._failed_earlier()),
            "to check": _ids(self._noticed()),
        }
        parts = [f"{len(names)} {what}: {_few(names)}" for what, names in alarms.items() if names]
        parts += [] if self.findings else ["the folder is empty: no experiments"]
        parts += ["needs attention"] if self.findings and (self.notices or self.faults) else []
        counts = f"{len(self._in('reviewed'))} reviewed, {len(self._in('skipped'))} unchanged"
        return printable("; ".join([*parts, counts if self.failed else f"{counts}, 0 failed"]))

    def text(self, escape: Callable[[str], str] = printable) -> str:
        lines = [escape(self.subject)]
        for title, items in self._sections():
            lines += ["", f"{title}:", ""] if items else []
            for first, *rest in items:
                lines += [f"- {escape(first)}", *(f"  - {escape(line)}" for line in rest)]
        return "\n".join(lines)

    def as_dict(self) -> dict[str, Any]:
        return {group: list(names) for group, names in self.groups.items()} | {
            "unhealthy": _ids(self._unhealthy()),
            "harmful": _ids(self._harmful()),
            "decision_changed": _ids(self._changed()),
            "archived": _ids([finding for finding in self.findings if finding.archived]),
            "notices": self._attention(),
            "errors": self.groups["failed"],
            "reports": self.reports,
        }

    def _sections(self) -> Iterator[tuple[str, list[Item]]]:
        def told(findings: Sequence[Finding]) -> list[Item]:
            return [_review_item(f) for f in findings if f.is_new_review and not (f.decision_changed or f.harmful)]

        yield "Harmful, and still running", [_review_item(finding) for finding in self._harmful()]
        yield "Decision changed", [_review_item(finding) for finding in self._otherwise_changed()]
        yield "Failed", _failure_items(self._in("failed"))
        yield "Failed a health check", [_health_item(finding) for finding in self._unhealthy()]
        yield "Needs attention", [[notice] for notice in self._attention()]
        yield (
            "Failed since the last digest",
            [[f"{f.experiment_id} ({f.at:%Y-%m-%d %H:%M} UTC): {f.line}"] for f in self._failed_earlier()],
        )
        yield "Reviewed", told(self._in("reviewed"))
        yield "Reviewed since the last digest", told(self.earlier)
        yield "Running", told(self._in("health_checked"))
        for title, archived in (("Unchanged", False), ("Archived", True)):
            names = _ids([finding for finding in self._in("skipped") if finding.archived == archived])
            yield title, [[", ".join(names)]] if names else []

    def _in(self, group: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.group == group]

    def _changed(self) -> list[Finding]:
        return [finding for finding in (*self.earlier, *self.findings) if finding.decision_changed]

    def _harmful(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.harmful]

    def _otherwise_changed(self) -> list[Finding]:
        harmful = _ids(self._harmful())
        return [finding for finding in self._changed() if finding.experiment_id not in harmful]

    def _unhealthy(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.latest and finding.latest.failed_checks]

    def _failed_earlier(self) -> list[Finding]:
        return [finding for finding in self.earlier if finding.group == "failed"]

    def _noticed(self) -> list[Finding]:
        return [finding for finding in (*self.earlier, *self.findings) if finding.notice]

    def _attention(self) -> list[str]:
        return [*self.faults, *self.notices, *(f"{f.experiment_id}: {f.notice}" for f in self._noticed())]


def _ids(findings: Sequence[Finding]) -> list[str]:
    return list(dict.fromkeys(finding.experiment_id for finding in findings))


def _few(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_IN_SUBJECT]) + (", ..." if len(names) > _NAMES_IN_SUBJECT else "")


def _review_item(finding: Finding) -> Item:
    details = finding.latest.lines if finding.latest else ()
    return [f"{finding.experiment_id}: {finding.line}", *details, *filter(None, [finding.report])]


def _health_item(finding: Finding) -> Item:
    first, *others = finding.latest.failed_checks if finding.latest else ("",)
    return [f"{finding.experiment_id}: {first}", *others, *filter(None, [finding.report])]


def _failure_items(findings: Sequence[Finding]) -> list[Item]:
    """Those with one cause share a line."""
    by_cause = defaultdict(list)
    for finding in findings:
        by_cause[finding.line].append(finding)
    return [[f"{', '.join(_ids(alike))}: {cause}"] for cause, alike in by_cause.items()]
