"""Telling that a review would be the same as the last, without reading any data."""

import hashlib
import os
import stat
from datetime import datetime

from fsspec import AbstractFileSystem

from mlfrt.experiment.spec import Experiment
from mlfrt.keys import Source
from mlfrt.locations import file_system, is_url
from mlfrt.logs.period import Period, period_of, settled_at

# What object stores and web servers call a mark that changes with the content.
_VERSION_KEYS = ("ETag", "etag", "generation", "md5Hash", "LastModified", "last_modified", "mtime")


def stamp(experiment: Experiment, recorded_close: datetime | None) -> str | None:
    """It changes whenever the review might. None if only reading can tell, as for a query or as the clock moves on."""
    period = period_of(experiment, recorded_close)
    moving = _moves_with_clock(experiment, period)
    if moving and experiment.as_of is None:
        return None
    tables = [_marks(source) for source in experiment.sources if source.path not in experiment.included]
    if not all(tables):
        return None
    settings = experiment.model_dump_json(exclude_defaults=True, exclude={"as_of", "timeout"})
    parts = (settings, experiment.design.kind, period.closed, recorded_close, moving and experiment.as_of, tables)
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _moves_with_clock(experiment: Experiment, period: Period) -> bool:
    if experiment.looks and not period.closed:
        return True
    settled = settled_at(experiment.model_copy(update={"closes_at": period.closes}))
    return settled is None or period.as_of < settled


def _marks(source: Source) -> list[str] | None:
    """One for each of its files, if every file has one."""
    if source.path is None:
        return None
    try:
        system, path = file_system(source.path)
        files = _files(system, path)
        mark = _remote_mark if is_url(source.path) else _local_mark
        marks = [mark(name, files[name]) for name in sorted(files)]
    except Exception:  # each remote file system has its own kinds, and the review will say what is wrong
        return None
    return marks if all(marks) else None


def _files(system: AbstractFileSystem, path: str) -> dict[str, dict[str, object]]:
    """Of a file, a folder or a pattern."""
    try:
        found = {path: system.info(path)}
    except FileNotFoundError:
        found = system.glob(path, detail=True)
    files: dict[str, dict[str, object]] = {}
    for name, details in found.items():
        files |= system.find(name, detail=True) if details["type"] == "directory" else {name: details}
    return files


def _local_mark(name: str, _: dict[str, object]) -> str:
    # The time of the last change to the inode, unlike the modification time, cannot be set back by a copy.
    found = os.stat(name)  # noqa: PTH116
    return f"{name} {found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}" if stat.S_ISREG(found.st_mode) else ""


def _remote_mark(name: str, details: dict[str, object]) -> str:
    versions = [str(details[key]) for key in _VERSION_KEYS if details.get(key)]
    return f"{name} {details.get('size')} {versions}" if versions else ""
