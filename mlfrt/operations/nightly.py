"""Reviewing a whole folder, and leaving its digest in the store."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from mlfrt.errors import UnavailableError
from mlfrt.execution import progress
from mlfrt.execution.retries import with_retries
from mlfrt.operations import identities
from mlfrt.operations.digest import Digest
from mlfrt.operations.findings import Finding, untold
from mlfrt.operations.folder import Entry
from mlfrt.operations.tracks import read_track
from mlfrt.operations.visits import Visitor
from mlfrt.report.escaping import markdown
from mlfrt.store.closes import is_closed
from mlfrt.store.files import Files

logger = logging.getLogger("mlfrt")


@contextmanager
def night(visitor: Visitor) -> Iterator[Digest]:
    """
    Reviews the folder, and yields its digest to be passed on. What the digest tells is forgotten only after that,
    so a night that is killed leaves it to the next.
    """
    files = visitor.store.files
    tray, waiting = untold(files), {}
    begun = Finding(experiment_id="nightly", group="failed", error="The night that began then has not finished.")
    with suppress(UnavailableError):  # only another night tells this
        tray.put(begun)
    digest = _review_folder(visitor)
    with _noting_faults(digest):
        waiting = with_retries(tray.waiting)
    own = {(finding.experiment_id, finding.at) for finding in (begun, *digest.findings)}
    digest.earlier = [finding for finding in waiting.values() if (finding.experiment_id, finding.at) not in own]
    told = [name for name, finding in waiting.items() if finding == begun]
    with _noting_faults(digest):
        with_retries(save_digest, files, digest)
        told = list(waiting)
    yield digest
    with _noting_faults(digest):
        with_retries(tray.clear, told)


def _review_folder(visitor: Visitor) -> Digest:
    """One broken experiment never stops the others."""
    files, entries, digest = visitor.store.files, visitor.entries, Digest()
    if not entries:
        digest.notices.append(
            f"{visitor.directory} has no experiment files (*.yaml). Check that it is the right folder."
        )
    try:
        with_retries(files.require_writable)
        queue = with_retries(_by_urgency, files, entries)
    except UnavailableError as error:
        digest.findings = [Finding(experiment_id=entry.id, group="failed", error=str(error)) for entry in entries]
        return digest
    listener, findings = progress.listener.get(), {}
    listener.planned(len(queue))
    for entry in queue:
        finding, _ = visitor.visit(entry)
        findings[entry] = finding
        if finding.group != "skipped":
            logger.info("%s: %s", entry.id, finding.line)
        listener.finished(entry.id)
    digest.findings = [findings[entry] for entry in entries]
    with _noting_faults(digest):
        identities.note_absences(files, visitor.departed, entries)
        digest.notices += with_retries(identities.stray_closes, files, entries)
        with_retries(visitor.store.refresh_index)
    return digest


def _by_urgency(files: Files, entries: list[Entry]) -> list[Entry]:
    """Closes that wait for their review go first, and whatever failed or hung last time goes last."""

    def rank(entry: Entry) -> tuple[bool, bool]:
        track = read_track(files, entry.id)
        reviewed = track.latest is not None and track.latest.scope == "full"
        return track.unfinished, reviewed or not is_closed(files, entry.id)

    return sorted(entries, key=rank)


@contextmanager
def _noting_faults(digest: Digest) -> Iterator[None]:
    """A failing store is when the digest matters most."""
    try:
        yield
    except UnavailableError as error:
        if str(error) not in digest.faults:
            digest.faults.append(str(error))


def save_digest(files: Files, digest: Digest) -> None:
    files.write(f"digests/{datetime.now(UTC):%Y-%m-%dT%H%M%S.%fZ}.md", digest.text(markdown).encode())
