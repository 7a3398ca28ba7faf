"""Noticing a renamed file and a reused id, either of which would give an experiment the wrong close or history."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from mlfrt.errors import InputError
from mlfrt.experiment.spec import Experiment
from mlfrt.operations.folder import Entry
from mlfrt.operations.tracks import Subject, Track, other_tracks, write_track
from mlfrt.store.closes import close_record, closed_at, record_close, unreviewed_closes
from mlfrt.store.files import Files


@dataclass(frozen=True)
class Doubts:
    """They matter only if the experiment turns out to need a new review."""

    refusal: str | None = None
    notice: str | None = None


def departed(files: Files, directory: Path, entries: list[Entry]) -> list[Track]:
    """The experiments that this folder once had, and no longer has."""
    others = other_tracks(files, [entry.id for entry in entries])
    return [track for track in others if track.file and Path(track.file).parent == directory]


def note_absences(files: Files, gone: list[Track], entries: list[Entry]) -> None:
    present = {str(entry.path) for entry in entries}  # a file that is broken for a night cannot give its id
    for track in gone:
        if not track.absent and track.file not in present:
            write_track(files, track.model_copy(update={"absent": True}))


def recorded_close(files: Files, entry: Entry, entries: list[Entry]) -> datetime | None:
    """Release 0.2.0 recorded a linked file's close under the link's name. Such a close moves to the id."""
    for alias in entry.aliases:
        if all(other.id != alias for other in entries) and (moment := closed_at(files, alias)):
            record_close(files, entry.id, moment)
            files.delete(close_record(alias))
    return closed_at(files, entry.id)


def stray_closes(files: Files, entries: list[Entry]) -> list[str]:
    known = {name for entry in entries for name in (entry.id, *entry.aliases)}
    return [
        f"The close of {name!r} is recorded, but no file here has that id and it was never reviewed. If its file "
        f"was renamed, add `id: {name}` to it. If not, delete {files.address(close_record(name))}."
        for name in unreviewed_closes(files)
        if name not in known
    ]


def doubts_of_newcomer(files: Files, entry: Entry, experiment: Experiment, gone: list[Track]) -> Doubts:
    """Of an id that has no review."""
    subject = Subject.of(experiment, entry.path)
    for track in gone:
        if track.subject != subject:
            continue
        old = track.experiment_id
        likeness = f"It looks like {old!r} renamed: that id has left the folder, and it had the same data and outcomes."
        running = not experiment.is_closed(datetime.now(UTC)) and closed_at(files, entry.id) is None
        if running and not entry.declares_id and closed_at(files, old):
            raise InputError(
                f"{likeness} {old!r} is closed, and the new name would undo that. Add `id: {old}` to "
                f"{entry.path.name} to keep its close and reviews, or `id: {entry.id}` if it is a new experiment."
            )
        return Doubts(notice=f"{likeness} Its reviews start afresh. To keep the earlier ones, set `id: {old}`.")
    return Doubts()


def doubts_of_reuse(entry: Entry, experiment: Experiment, track: Track, close: datetime | None) -> Doubts:
    signs = []
    if track.subject and track.latest and track.latest.scope == "full":
        signs = Subject.of(experiment, entry.path).differences(track.subject)
        signs += ["come back changed after leaving the folder"] if track.absent else []
    if close and experiment.starts_at and experiment.starts_at > close:
        signs.append("a start after that close")
    if close is None or experiment.is_closed(datetime.now(UTC)):
        reused = f"Its file now has {' and '.join(signs)}. If the id was reused, give the new experiment its own."
        return Doubts(notice=reused if signs else None)
    closing = f"The id {entry.id!r} was closed on {close:%Y-%m-%d}, but {entry.path.name} says that it is running"
    remedy = "If the id was reused, give the new experiment its own. If it is the same one, set `status: closed`."
    if signs:
        return Doubts(refusal=f"{closing}, and has {' and '.join(signs)}. {remedy}")
    if track.latest and track.latest.scope == "full":
        return Doubts(notice=f"{closing}, and it has changed since its review. {remedy}")
    return Doubts()
