"""Paths and URLs, for data and for the store."""

import re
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
        return fsspec.filesystem("file"), location
    if urlsplit(location).scheme in ("s3", "s3a"):
        require_extra("s3fs", "s3", "An S3 address")
    try:
        # Other processes write here too, so no listing may be remembered.
        return fsspec.core.url_to_fs(location, use_listings_cache=False, skip_instance_cache=True)
    except (ImportError, ValueError) as error:
        raise InputError(f"{location} cannot be opened: {error}. Check the address.") from None
