"""The store's file operations. A file, and on a local disk a folder, appears whole or not at all."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock
from fsspec.implementations.local import LocalFileSystem

from mlfrt.errors import InputError, UnavailableError
from mlfrt.locations import absolute, file_system

_STAGING = ".staging"


def slug(text: str) -> str:
    """A name that is safe in any path or artifact key, and different for different texts."""
    if re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", text) and len(text) <= 80:
        return text
    readable = re.sub(r"[^a-z0-9]+", "-", text.lower())[:60].strip("-") or "x"
    return f"{readable}--{hashlib.sha256(text.encode()).hexdigest()[:10]}"


class Files:
    def __init__(self, location: str | Path) -> None:
        self.location = absolute(location).rstrip("/") or "/"
        self._system, self._root = file_system(self.location)
        self.local = isinstance(self._system, LocalFileSystem)

    def address(self, name: str) -> str:
        return f"{self._root if self.local else self.location}/{name}"

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}"

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except (InputError, UnavailableError):
            raise
        except Exception as error:  # each remote file system has its own kinds
            reason = getattr(error, "strerror", None) or error
            raise UnavailableError(
                f"The store {self.location} cannot be {action}: {reason}. Earlier reviews are intact. "
                "Check its address, space and permissions, or choose another with --store."
            ) from None

    def read(self, name: str) -> bytes | None:
        with self._reporting("read"), suppress(FileNotFoundError, NotADirectoryError):
            return self._system.cat_file(self._path(name))
        return None

    def find(self, folder: str) -> list[str]:
        """The files below a folder, relative to it."""
        with self._reporting("read"), suppress(FileNotFoundError, NotADirectoryError):
            prefix = self._path(folder) + "/"
            return sorted(path.removeprefix(prefix) for path in self._system.find(self._path(folder)))
        return []

    def write(self, name: str, content: bytes, *, durable: bool = True) -> None:
        with self._reporting("written"):
            if not self.local:
                self._system.pipe_file(self._path(name), content)
                return
            path = Path(self._path(name))
            partial = path.with_name(f".{uuid.uuid4().hex}.part")
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with partial.open("wb") as file:
                    file.write(content)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            if durable:
                _sync_folder(path.parent)

    def write_folder(self, folder: str, contents: Mapping[str, bytes]) -> None:
        """Call under `lock`. Object storage cannot rename, so there the last file marks the folder complete."""
        target = _STAGING if self.local else folder
        try:
            self.remove(_STAGING)  # of a run that was killed
            for name, content in contents.items():
                self.write(f"{target}/{name}", content)
            if self.local:
                with self._reporting("written"):
                    final = Path(self._path(folder))
                    final.parent.mkdir(parents=True, exist_ok=True)
                    Path(self._path(target)).rename(final)
                    _sync_folder(final.parent)
        finally:
            self.remove(_STAGING)

    def remove(self, folder: str) -> None:
        """Best effort: leftovers cost only space."""
        with suppress(Exception):
            self._system.rm(self._path(folder), recursive=True)
        if self.local and "/" in folder:
            with suppress(OSError):
                Path(self._path(folder)).parent.rmdir()

    @contextmanager
    def lock(self) -> Iterator[None]:
        """One writer at a time on a local disk. The system releases it when a process dies."""
        if not self.local:
            yield
            return
        with self._reporting("written"):
            Path(self._root).mkdir(parents=True, exist_ok=True)
            held = FileLock(self._path(".lock")).acquire()
        with held:
            yield


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
