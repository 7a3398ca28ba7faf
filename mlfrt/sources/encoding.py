"""Bytes in any common encoding, as UTF-8."""

import codecs

from mlfrt.errors import InputError
from mlfrt.records.notes import Note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}


def to_utf8(content: bytes, declared: str | None = None) -> tuple[bytes, tuple[Note, ...]]:
    """Without byte-order marks, and with every line ending in a line feed."""
    encoding = declared or _marked(content)
    if encoding is None and content.isascii():
        return _tidy(content), ()
    try:
        return _tidy(content.decode(encoding or "utf-8").lstrip("\ufeff").encode()), ()
    except LookupError:
        raise InputError(f"There is no encoding called {declared!r}. Try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        # Mostly UTF-8 with a bad byte is a damaged or mixed file, in which one label could be read as two.
        salvaged = content[: error.start + 2**20].decode("utf-8", "replace")
        damaged = salvaged.count("\ufffd")
        if encoding or len(salvaged) - len(salvaged.encode("ascii", "ignore")) >= 2 * damaged:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"Line {line} is not valid {encoding or 'utf-8'}. Correct it, or set `encoding`."
            ) from None
    # Digits are the same in every legacy code page, so only labels can come out wrong.
    message = "The file is not UTF-8 and was read as Windows-1252. If its labels look wrong, set `encoding`."
    return _tidy(content.decode("latin-1").translate(_WINDOWS_1252).encode()), (Note("info", "encoding", message),)


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _tidy(content: bytes) -> bytes:
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.rstrip(b"\x1a\x00")
