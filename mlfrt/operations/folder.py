"""A folder of experiment files."""

from dataclasses import dataclass
from pathlib import Path

from mlfrt.errors import InputError, suggest
from mlfrt.experiment.document import read_document

SUFFIXES = (".yaml", ".yml")


@dataclass(frozen=True)
class Entry:
    id: str
    path: Path


def list_experiments(directory: str | Path) -> list[Entry]:
    """A file too broken to give its id goes by its name, and fails when it is reviewed."""
    if not Path(directory).is_dir():
        raise InputError(f"{directory} is not a folder. Name the folder that holds the experiment files.")
    paths = sorted(
        path for path in Path(directory).iterdir() if path.suffix.lower() in SUFFIXES and path.name[0] != "."
    )
    return [Entry(experiment_id(path), path.absolute()) for path in paths]


def experiment_id(path: Path) -> str:
    try:
        declared = read_document(path).get("id")
    except InputError:
        declared = None
    return declared if isinstance(declared, str) and declared else path.stem


def find_experiment(entries: list[Entry], wanted: str) -> Entry:
    """The id is only ever compared with the folder's own. It never becomes a path or a query."""
    matches = [entry for entry in entries if entry.id == wanted]
    if not matches:
        known = suggest(wanted, [entry.id for entry in entries]) if entries else "It has no experiment files."
        raise InputError(f"The folder has no experiment with the id {wanted[:200]!r}. {known}")
    if len(matches) > 1:
        raise InputError(
            f"{' and '.join(entry.path.name for entry in matches)} share the id {wanted!r}. Give each its own."
        )
    return matches[0]
