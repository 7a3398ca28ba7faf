"""Reviewing a whole folder, and the digest that it leaves."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from mlfrt.errors import InputError, UnavailableError
from mlfrt.operations.folder import find_experiment, list_experiments
from mlfrt.records.review import Review
from mlfrt.report.escaping import markdown, printable
from mlfrt.store.files import Files

logger = logging.getLogger("mlfrt")

_TITLES = {
    "failed": "Failed",
    "reviewed": "Reviewed",
    "health_checked": "Running, health checks only",
    "skipped": "Unchanged",
}


@dataclass
class Digest:
    """For each outcome of the night, the experiments' ids and a line about each."""

    groups: dict[str, dict[str, str]] = field(default_factory=lambda: {group: {} for group in _TITLES})
    reports: dict[str, str] = field(default_factory=dict)

    @property
    def failed(self) -> list[str]:
        return list(self.groups["failed"])

    @property
    def subject(self) -> str:
        counts = f"{len(self.groups['reviewed'])} reviewed, {len(self.groups['skipped'])} unchanged"
        return printable(
            f"{counts}, {len(self.failed)} failed" + (f": {', '.join(self.failed)}" if self.failed else "")
        )

    def text(self, escape: Callable[[str], str] = printable) -> str:
        lines = [escape(self.subject)]
        for group, experiments in self.groups.items():
            lines += ["", f"{_TITLES[group]}:", ""] if experiments else []
            for name, line in experiments.items():
                lines.append(f"- {escape(name)}: {escape(line)}")
                lines += [f"  {escape(self.reports[name])}"] if name in self.reports else []
        return "\n".join(lines)

    def as_dict(self) -> dict[str, Any]:
        return {group: list(names) for group, names in self.groups.items()} | {
            "errors": self.groups["failed"],
            "reports": self.reports,
        }


def review_folder(directory: str, review_one: Callable[[str], Review]) -> Digest:
    """One broken experiment never stops the others."""
    entries, digest = list_experiments(directory), Digest()
    for entry in entries:
        try:
            review = review_one(str(find_experiment(entries, entry.id).path))
        except (InputError, UnavailableError) as error:
            digest.groups["failed"][entry.id] = str(error)
        except Exception as error:
            logger.debug("The review of %s crashed", entry.id, exc_info=True)
            digest.groups["failed"][entry.id] = f"Unexpected {type(error).__name__}: {error}"
        else:
            group = "skipped" if review.unchanged else "reviewed" if review.run["scope"] == "full" else "health_checked"
            digest.groups[group][entry.id] = f"{review.run['headline']}."
            digest.reports[entry.id] = str(review.report)
    return digest


def save_digest(files: Files, digest: Digest) -> None:
    files.write(f"digests/{datetime.now(UTC):%Y-%m-%dT%H%M%S.%fZ}.md", digest.text(markdown).encode())
