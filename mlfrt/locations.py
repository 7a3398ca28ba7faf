"""Paths and URLs: for data, for the store, and for what libraries keep in a home folder."""

import os
import re
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from mlfrt.errors import InputError, require_extra

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

DEFAULT_STORE = "mlfrt-store"

_SECRET = re.compile(
    r"://[^/]*:[^/]*@|https?://[^/]*@|[?&][^=&]*(sig|token|key|secret|password|credential)[^=&]*=", re.I
)


def is_url(location: str) -> bool:
    return re.match(r"[A-Za-z][\w+:]+://", location) is not None


def absolute(location: str | Path, base: Path | None = None) -> str:
    """A URL as it is, or a path made absolute. Locations are logged and stored, so they may hold no secret."""
    location = str(location)
    if not is_url(location):
        return str(((base or Path()) / Path(location).expanduser()).resolve())
    if _SECRET.search(location):
        raise InputError(
            f"The {location.partition(':')[0]} address holds a credential, which would reach logs and the store. "
            "Put credentials in environment variables; for a database use `query` and `connection_env`."
        )
    return location


def file_system(location: str) -> tuple["AbstractFileSystem", str]:
    import fsspec

    if not is_url(location):
        return fsspec.filesystem("file"), Path(location).as_posix()  # as fsspec lists paths, on Windows too
    if urlsplit(location).scheme in ("s3", "s3a"):
        require_extra("s3fs", "s3", "An S3 address")
    try:
        # Other processes write here too, so no listing may be remembered.
        return fsspec.core.url_to_fs(location, use_listings_cache=False, skip_instance_cache=True)
    except (ImportError, ValueError) as error:
        raise InputError(f"{location} cannot be opened: {error}. Check the address.") from None


def provide_home() -> None:
    """For a user who cannot write to a home, give Prefect, Numba and Matplotlib a folder. Call before their imports."""
    homeless = {"PREFECT_HOME": "prefect", "NUMBA_CACHE_DIR": "numba", "MPLCONFIGDIR": "matplotlib"}
    unset = {variable: name for variable, name in homeless.items() if not os.environ.get(variable)}
    if not unset or has_home():
        return
    usual = os.path.expanduser("~/.prefect")  # noqa: PTH111 (unlike Path's, this does not fail where there is no home)
    if os.access(usual, os.W_OK):  # a volume in a read-only home
        unset.pop("PREFECT_HOME", None)
    elif "PREFECT_HOME" in unset and os.access(profiles := Path(usual, "profiles.toml"), os.R_OK):
        os.environ.setdefault("PREFECT_PROFILES_PATH", str(profiles))
    folder = _private_folder()
    os.environ.update({variable: str(folder / name) for variable, name in unset.items()})


def has_home() -> bool:
    with suppress(RuntimeError):
        return os.access(Path.home(), os.W_OK)
    return False


def working_home() -> Path:
    """Where this user's runs keep what belongs to the machine, and not to a store."""
    provide_home()
    return Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()


def _private_folder() -> Path:
    if kept := os.environ.get("STATE_DIRECTORY"):  # systemd's
        return Path(kept.partition(":")[0])
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"mlfrt-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        # Compiled code is loaded from it, so it will not do if anyone else made it or can write there.
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
            return folder
    return Path(tempfile.mkdtemp(prefix="mlfrt-"))
