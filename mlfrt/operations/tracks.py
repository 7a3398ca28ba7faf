"""What is remembered of each experiment between nights. Losing it costs one more reading of the data."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ValidationError

from mlfrt.experiment.spec import Experiment
from mlfrt.operations.findings import Summary
from mlfrt.store.files import Files, slug

_FOLDER = "state/experiments"


class Subject(BaseModel, frozen=True):
    """What an experiment is about, whatever it is called."""

    data: str  # as seen from its file, so that moving both is no change
    treatment: str
    filters: str
    outcomes: tuple[str, ...]

    @classmethod
    def of(cls, experiment: Experiment, file: Path) -> Self:
        data = experiment.data.path or experiment.data.query or ""
        if Path(data).is_absolute():
            with suppress(ValueError):  # on another drive
                data = os.path.relpath(data, file.resolve().parent)
        return cls(
            data=data,
            treatment=experiment.treatment.column,
            filters=experiment.model_dump_json(include={"filters"}, exclude_defaults=True),
            outcomes=tuple(outcome.name for outcome in experiment.outcomes),
        )

    def differences(self, before: "Subject") -> list[str]:
        """Those that suggest another experiment, and not a correction of the same one."""
        signs = {
            "other data": self.data != before.data,
            "another treatment column": self.treatment != before.treatment,
            "none of the same outcomes": set(self.outcomes).isdisjoint(before.outcomes),
        }
        return [sign for sign, shown in signs.items() if shown]


class Track(BaseModel, frozen=True):
    experiment_id: str
    file: str | None = None
    subject: Subject | None = None
    latest: Summary | None = None
    stamp: str | None = None  # of the files, as they were before `latest` was last found to be current
    fingerprint: str | None = None  # likewise, in this release's terms
    unfinished: bool = False  # the last attempt failed, or never ended
    review_before: str | None = None  # the latest review's id when the unfinished attempts began
    absent: bool = False  # a night has found no file for it


def read_track(files: Files, experiment_id: str) -> Track:
    return _read(files, f"{slug(experiment_id)}.json") or Track(experiment_id=experiment_id)


def write_track(files: Files, track: Track) -> None:
    files.write(f"{_FOLDER}/{slug(track.experiment_id)}.json", track.model_dump_json().encode())


def other_tracks(files: Files, experiment_ids: list[str]) -> list[Track]:
    own = {f"{slug(experiment_id)}.json" for experiment_id in experiment_ids}
    tracks = [_read(files, name) for name in files.names(_FOLDER) if name not in own]
    return [track for track in tracks if track is not None]


def _read(files: Files, name: str) -> Track | None:
    with suppress(ValidationError):
        return Track.model_validate_json(files.read(f"{_FOLDER}/{name}") or b"")
    return None
