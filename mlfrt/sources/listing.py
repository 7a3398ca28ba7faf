"""Which files a path, glob or folder stands for."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Literal
from urllib.parse import unquote

from fsspec import AbstractFileSystem

from mlfrt.errors import InputError, UnavailableError
from mlfrt.locations import file_system

_PARQUET = {".parquet", ".parq", ".pq"}
_TABLES = {".csv", ".tsv", ".psv", ".jsonl", ".ndjson", ".feather", ".arrow", ".ipc", ".xlsx", ".xls", ".ods", ".dta"}
_PERHAPS_TABLES = {"", ".txt", ".dat", ".json", ".gz", ".bz2", ".xz", ".zst", ".zip"}
_COMPANION = re.compile(r"manifest|readme|licen[cs]e|\$folder\$|(^|[._-])(success|done|metadata|schema)(\.\w+)?$", re.I)
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Listing:
    system: AbstractFileSystem
    root: str  # the file, or the folder that holds all of `files`
    kind: Literal["parquet", "delta", "other"]
    files: dict[str, int]  # each path's size, in the order of their names. A Delta table's are in its log

    def member_name(self, path: str) -> str:
        return path.removeprefix(self.root).lstrip("/")


@contextmanager
def reaching(location: str) -> Iterator[None]:
    """Tells what the user must correct from what may pass by itself."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            "There is no such file. Check the path; in an experiment file it is relative to that file."
        ) from None
    except PermissionError:
        raise InputError("Reading it is not permitted. Check its permissions and your credentials.") from None
    except (InputError, UnavailableError, MemoryError):
        raise
    except Exception as error:  # each remote file system has its own kinds
        raise UnavailableError(f"{location} cannot be read: {error}") from None


def list_files(location: str) -> Listing:
    """The files that hold the table's rows. A folder that is still being written is refused."""
    system, path = file_system(location)
    with reaching(location):
        if location.startswith(("http:", "https:")):  # a server may offer neither listings nor ranges
            return Listing(system, path, "other", {path: system.info(path)["size"] or 0})
        if re.search(r"[*?\[]", path) and not system.exists(path):
            return _matching(system, path)
        info = system.info(path)
        if info["type"] == "directory":
            return _folder(system, path.rstrip("/"))
        kind: Literal["parquet", "other"] = "parquet" if info["size"] and _is_parquet(system, path) else "other"
        return Listing(system, path, kind, {path: info["size"] or 0})


def folder_values(path: str) -> dict[str, str | None]:
    """What a file's `key=value` folders say. The values stay text, so that id=007 keeps its zeros."""
    pairs = (part.partition("=") for part in path.split("/")[:-1] if "=" in part[1:])
    return {unquote(key): None if value == _NO_VALUE else unquote(value) for key, _, value in pairs}


def _folder(system: AbstractFileSystem, root: str) -> Listing:
    if system.exists(f"{root}/_delta_log"):
        return Listing(system, root, "delta", {})
    entries = system.find(root, withdirs=True, detail=True)
    _require_plain(system, root, list(entries))
    return _tables(system, root, entries)


def _matching(system: AbstractFileSystem, pattern: str) -> Listing:
    root = re.split(r"[*?\[]", pattern)[0].rpartition("/")[0]
    entries = system.glob(pattern, detail=True)
    if not entries:
        raise InputError("No file matches it. Check the pattern; in an experiment file it is relative to that file.")
    for path, info in list(entries.items()):
        if info["type"] == "directory" and not _is_hidden(path, root):
            entries |= system.find(path, withdirs=True, detail=True)
    folders = {str(folder) for path in entries for folder in PurePosixPath(path).parents}
    inside = [folder for folder in folders if f"{folder}/".startswith(f"{root}/") and not _is_hidden(folder, root)]
    neighbours = [path for folder in inside for path in system.ls(folder, detail=False)]
    _require_plain(system, root, [*entries, *neighbours])
    return _tables(system, root, entries)


def _require_plain(system: AbstractFileSystem, root: str, paths: list[str]) -> None:
    """Refuses folders in which the files are not the table: some are dead, or some are yet to come."""
    table = re.sub(r"(/[^/]+=[^/]*)+$", "", root)  # one partition belongs to the table above it
    if table != root:
        paths = [*paths, *system.ls(table, detail=False)]
    present = {path.rstrip("/") for path in paths}
    for path in sorted(present):
        folder, _, name = path.rpartition("/")
        if name == "_delta_log":
            raise InputError(
                f"It reaches into the Delta table {folder}, where some files may be dead. Name that folder."
            )
        if name == ".hoodie" or path.endswith(".metadata.json"):
            raise InputError("It is an Iceberg or Hudi table, where some files may be dead. Export it, or query it.")
        unfinished = name == "_temporary" and f"{folder}/_SUCCESS" not in present
        uncommitted = name.startswith("_started_") and path.replace("_started_", "_committed_") not in present
        if unfinished or uncommitted:
            raise InputError(
                f"The job that writes it is unfinished: {folder} holds {name} and no sign of success, so rows "
                "are missing. Wait for the job, or run it again."
            )


def _is_hidden(path: str, root: str) -> bool:
    parts = path.removeprefix(root).split("/")
    return any(part.startswith(".") or (part.startswith("_") and "=" not in part) for part in parts)


def _is_parquet(system: AbstractFileSystem, path: str) -> bool:
    return system.cat_file(path, 0, 4) == b"PAR1"


def _tables(system: AbstractFileSystem, root: str, entries: dict[str, dict]) -> Listing:
    """Leaves out the markers, checksums and manifests that writers put beside the rows."""
    parquet, sure, perhaps = {}, {}, {}
    folders = {path.rpartition("/")[0] for path in entries}
    for path, info in sorted(entries.items()):
        if info["type"] == "directory" or path in folders or _is_hidden(path, root):
            continue
        name, size = PurePosixPath(path.lower()), info["size"]
        if name.suffix in _PARQUET:
            parquet[path] = size
        elif not size or _COMPANION.search(name.name):
            continue
        elif _TABLES & set(name.suffixes):
            sure[path] = size
        elif _is_parquet(system, path):
            parquet[path] = size
        elif name.suffix in _PERHAPS_TABLES:
            perhaps[path] = size
    if parquet and sure:
        raise InputError(f"It holds Parquet files and also {min(sure)}. Choose with a pattern, such as *.parquet.")
    if not (parquet or sure or perhaps):
        raise InputError("The folder holds no Parquet files or other tables. Check the path.")
    if parquet:
        return Listing(system, root, "parquet", parquet)
    # Beside tables, a .txt or .json file is a note. A file with no ending, or a packed one, is more rows.
    more = {path: size for path, size in perhaps.items() if not (sure and path.endswith((".txt", ".json")))}
    return Listing(system, root, "other", dict(sorted((sure | more).items())))
