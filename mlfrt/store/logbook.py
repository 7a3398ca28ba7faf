"""The record of an experiment's looks and of what they spent. It is written before any review shows a look."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from pydantic import BaseModel, ValidationError

from mlfrt.looks.judging import Side
from mlfrt.records.looks import Look
from mlfrt.store.files import Files, slug
from mlfrt.store.tables import DamagedError


class Logbook(BaseModel, frozen=True, ser_json_inf_nan="strings"):
    format: Literal[1] = 1
    experiment_id: str
    terms: dict[str, str]  # as they were at the first look
    n_paths: int
    n_bundles: int
    looks: list[Look] = []
    removed: dict[str, dict[str, dict[Side, list[int]]]] = {}  # the paths that are gone, by outcome and arm
    fingerprint: str | None = None  # of the data and settings at the latest look

    @property
    def last(self) -> Look | None:
        return self.looks[-1] if self.looks else None


def logbook_file(experiment_id: str) -> str:
    return f"looks/{slug(experiment_id)}.json"


def read_logbook(files: Files, experiment_id: str) -> Logbook | None:
    name = logbook_file(experiment_id)
    if (content := files.read(name)) is None:
        return None
    try:
        return Logbook.model_validate_json(content)
    except ValidationError:
        raise DamagedError(
            f"{files.address(name)} is damaged, or from a later release, and it is the only record of the alpha "
            "that was spent. Restore it; or remove both it and `looks`, for a review that does not allow for the looks."
        ) from None


def write_logbook(files: Files, logbook: Logbook) -> None:
    files.write(logbook_file(logbook.experiment_id), logbook.model_dump_json().encode())


@contextmanager
def turn_to_look(files: Files, experiment_id: str) -> Iterator[None]:
    """Two runs that overlap must not both take the night's look."""
    with files.turn(f"looks at {experiment_id}"):
        yield
