"""Picks the reader for a source, by its content where that tells."""

from dataclasses import replace

from mlfrt.errors import InputError, UnavailableError
from mlfrt.keys import Source
from mlfrt.locations import file_system
from mlfrt.sources.archives import check_size, unpack
from mlfrt.sources.delimited import read_delimited
from mlfrt.sources.encoding import to_utf8
from mlfrt.sources.parquet import read_parquet, read_parquet_bytes
from mlfrt.sources.raw import RawTable, Wanted
from mlfrt.sources.records import read_records
from mlfrt.sources.sql import read_query
from mlfrt.sources.stata import read_stata
from mlfrt.sources.workbook import read_workbook


def read_table(source: Source, wanted: Wanted) -> RawTable:
    if source.query is not None and source.connection_env is not None:
        table = read_query(source.query, source.connection_env, wanted)
    else:
        table = _read_file(source, wanted)
    if len(table.frame) == 0:
        raise InputError("It has no rows. Export the table again.")
    return table


def _read_file(source: Source, wanted: Wanted) -> RawTable:
    system, path = file_system(source.name)
    try:
        info = system.info(path)
        streamed = source.name.startswith(("http:", "https:"))  # a server may not offer ranges
        if not streamed and (info["type"] == "directory" or (info["size"] and system.cat_file(path, 0, 4) == b"PAR1")):
            return read_parquet(path, system, wanted)
        check_size(info["size"] or 0)
        content = system.cat_file(path)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            "There is no such file. Check the path; in an experiment file it is relative to that file."
        ) from None
    except PermissionError:
        raise InputError("Reading it is not permitted. Check its permissions and your credentials.") from None
    except InputError:
        raise
    except Exception as error:  # each remote file system has its own kinds
        raise UnavailableError(f"{source.name} cannot be read: {error}") from None
    return _parse(*unpack(content, path), source, wanted)


def _parse(content: bytes, name: str, source: Source, wanted: Wanted) -> RawTable:
    if content.startswith(b"PAR1"):
        return read_parquet_bytes(content, wanted)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(content, wanted, source.sheet)
    if name.lower().endswith(".dta") or content.startswith(b"<stata_dta>"):
        return read_stata(content, wanted)
    content, notes = to_utf8(content, source.encoding)
    if content[:200].translate(None, b" \t\n").startswith((b'{"', b"[{")):
        table = read_records(content, wanted)
    else:
        table = read_delimited(content, wanted, source.delimiter)
    return replace(table, notes=notes + table.notes)
