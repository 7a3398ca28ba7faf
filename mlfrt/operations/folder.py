"""A folder of experiment files."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mlfrt.errors import InputError, suggest
from mlfrt.experiment.definitions import is_shared
from mlfrt.experiment.document import read_document
from mlfrt.keys import keyword

SUFFIXES = (".yaml", ".yml")


@dataclass(frozen=True)
class Entry:
    id: str
    path: Path
    declares_id: bool = True  # or else the id is the name of the file, with links followed
    archived: bool = False
    aliases: tuple[str, ...] = ()  # the names of links to a file that declares no id


def require_folder(directory: str | Path) -> Path:
    """Links in it are kept, so that a service follows one that is pointed at a new release."""
    if not os.path.isdir(directory):  # noqa: PTH112
        raise InputError(f"{directory} is not a folder. Name the folder that holds the experiment files.")
    return Path(directory).absolute()


def list_experiments(directory: str | Path) -> list[Entry]:
    """Each file once, however it is linked. One too broken to give its id goes by its name, and fails when reviewed."""
    folder = require_folder(directory)
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in SUFFIXES and path.name[0] != ".")
    except OSError as error:
        raise InputError(f"The folder {directory} cannot be read ({error.strerror}). Check its permissions.") from None
    entries: dict[Path, Entry] = {}
    for path in paths:
        target = Path(os.path.realpath(path))
        entry = entries.get(target) or _entry(path, target)
        if entry is not None:
            is_alias = not entry.declares_id and path.stem != entry.id
            entries[target] = replace(entry, aliases=(*entry.aliases, path.stem)) if is_alias else entry
    return list(entries.values())


def _entry(path: Path, target: Path) -> Entry | None:
    document = _document(target)
    if document and is_shared(document):
        return None
    declared = document.get("id")
    archived = keyword(document.get("status")) == "archived"
    if isinstance(declared, str) and declared:
        return Entry(declared, path, True, archived)
    return Entry(target.stem, path, False, archived)


def _document(path: Path) -> dict[str, Any]:
    try:
        return read_document(path) if path.is_file() else {}  # reading a pipe would never end
    except (InputError, OSError):
        return {}


def experiment_id(path: Path) -> str:
    target = Path(os.path.realpath(path.expanduser()))
    entry = _entry(path, target)
    return target.stem if entry is None else entry.id


def find_experiment(entries: list[Entry], wanted: str) -> Entry:
    """The id is only ever compared with the folder's own. It never becomes a path or a query."""
    matches = [entry for entry in entries if entry.id == wanted]
    matches = matches or [entry for entry in entries if wanted in entry.aliases]
    if not matches:
        known = suggest(wanted, [entry.id for entry in entries]) if entries else "It has no experiment files."
        raise InputError(f"The folder has no experiment with the id {wanted[:200]!r}. {known}")
    if len(matches) > 1:
        raise InputError(
            f"{' and '.join(entry.path.name for entry in matches)} share the id {wanted!r}. Give each its own."
        )
    return matches[0]
