"""The store's file operations. A file, and on a local disk a folder, appears whole or not at all."""

import errno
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
from mlfrt.execution.retries import LastingError
from mlfrt.locations import absolute, file_system, working_home

_STAGING = ".staging"
_LASTING = {errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.ENOSPC, errno.EFBIG}
_WITH_BUCKETS = ("s3", "s3a", "gs", "gcs", "abfs", "az")
_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".md": "text/markdown; charset=utf-8",
    ".json": "application/json",
}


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
        self._scheme = "" if self.local else self.location.partition("://")[0]
        self._bucket_unseen = self._scheme in _WITH_BUCKETS

    def address(self, name: str) -> str:
        return f"{self._root if self.local else self.location}/{name}"

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}"

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            self._require_bucket()
            yield
        except (InputError, UnavailableError):
            raise
        except Exception as error:  # each remote file system has its own kinds
            reason = getattr(error, "strerror", None) or error
            lasting = isinstance(error, PermissionError) or getattr(error, "errno", None) in _LASTING
            raise (LastingError if lasting else UnavailableError)(
                f"The store {self.location} cannot be {action}: {reason}. Earlier reviews are intact. "
                "Check its address, space and permissions, or choose another with --store."
            ) from None

    def _require_bucket(self) -> None:
        """Without this, a misspelt bucket would look like an empty store."""
        if self._bucket_unseen:
            bucket = self._root.partition("/")[0]
            if not self._system.exists(self._root) and not self._system.exists(bucket):
                raise LastingError(
                    f"The store {self.location} cannot be opened: the bucket {bucket!r} does not exist, or your "
                    "credentials cannot see it. Create it, or correct the address."
                )
            self._bucket_unseen = False

    def require_writable(self) -> None:
        probe = f".probe-{uuid.uuid4().hex}"
        self.write(probe, b"probe", durable=False)
        self.remove(probe)

    def exists(self, name: str) -> bool:
        with self._reporting("read"), suppress(FileNotFoundError, NotADirectoryError):
            return bool(self._system.info(self._path(name)))
        return False

    def names(self, folder: str) -> list[str]:
        """What lies directly in a folder, but for hidden files."""
        with self._reporting("read"), suppress(FileNotFoundError, NotADirectoryError):
            path = self._path(folder)
            found = os.listdir(path) if self.local else self._system.ls(path, detail=False)  # noqa: PTH208
            names = (entry.rstrip("/").rpartition("/")[2] for entry in found if entry.rstrip("/") != path)
            return sorted(name for name in names if not name.startswith("."))
        return []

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
                kind = _CONTENT_TYPES.get(Path(name).suffix) if self._scheme in ("s3", "s3a") else None
                self._system.pipe_file(self._path(name), content, **({"ContentType": kind} if kind else {}))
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

    def delete(self, name: str) -> None:
        with self._reporting("written"), suppress(FileNotFoundError):
            self._system.rm_file(self._path(name))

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

    @contextmanager
    def turn(self, name: str) -> Iterator[None]:
        """One holder of a name at a time: among a folder's users, or among an object store's on this machine."""
        with self._reporting("written"):
            folder = Path(self._path("locks")) if self.local else working_home() / "mlfrt-locks" / slug(self.location)
            folder.mkdir(parents=True, exist_ok=True)
            held = FileLock(folder / slug(name)).acquire()
        with held:
            yield


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
