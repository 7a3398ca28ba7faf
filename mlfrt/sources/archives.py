"""Compressed files, recognized by their content."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from mlfrt.errors import InputError
from mlfrt.limits import MAX_BYTES

Opener = Callable[[Any], Any]  # from a packed file to a stream of its content

_STREAMS: dict[bytes, Opener] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda packed: pa.CompressedInputStream(packed, "zstd"),
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"It holds over {MAX_BYTES / 2**30:.0f} GiB. Export only the columns needed, as Parquet.")


def opener_of(start: bytes) -> Opener | None:
    return next((opener for magic, opener in _STREAMS.items() if start.startswith(magic)), None)


@contextmanager
def unpacking() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"It cannot be unpacked ({error}). It may be cut short: copy it again.") from None


def unpack(content: bytes, name: str) -> tuple[bytes, str]:
    """The table inside, and its name. Anything else, a workbook included, comes back as it is."""
    with unpacking():
        if opener := opener_of(content):
            stream, unpacked = opener(io.BytesIO(content)), io.BytesIO()
            while block := stream.read(2**24):
                check_size(unpacked.tell() + unpacked.write(block))
            return unpacked.getvalue(), PurePosixPath(name).stem
        if content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if not _WORKBOOK_PARTS & set(archive.namelist()):
                member = _only_table(archive)
                check_size(member.file_size)
                return archive.read(member), member.filename
    return content, name


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir()
        and not any(part.lower().startswith((".", "__macosx", "readme")) for part in member.filename.split("/"))
    ]
    if len(members) != 1:
        names = ", ".join(member.filename for member in members[:5])
        raise InputError(f"The archive holds {len(members)} files ({names}). Unpack it and name the table.")
    return members[0]
