"""JSON Lines, or one JSON array of records."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from mlfrt.errors import InputError
from mlfrt.sources.raw import RawTable, Wanted, check_rows

# Numbers stay as written, so that a long id keeps its digits.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def read_records(content: bytes, wanted: Wanted) -> RawTable:
    records = {}
    for row, record in _records(content.decode()):
        if not isinstance(record, dict):
            raise InputError(f"Row {row} is not a JSON object. Write one object for each row.")
        records[row] = dict(_flattened(record))
    check_rows(len(records))
    keys = list({key: None for record in records.values() for key in record})
    columns = {
        name: [record.get(keys[place]) for record in records.values()] for name, place in wanted.locate(keys).items()
    }
    return RawTable(pd.DataFrame(columns, index=list(records), dtype="str"), header=tuple(keys))


def _records(text: str) -> Iterator[tuple[int, Any]]:
    row = 0
    try:
        if text.lstrip().startswith("["):
            yield from enumerate(_DECODER.decode(text), 1)
            return
        for row, line in enumerate(text.split("\n"), 1):
            if line.strip():
                yield row, _DECODER.decode(line)
    except json.JSONDecodeError as error:
        raise InputError(f"Row {row or error.lineno} is not valid JSON ({error.msg}). Correct it.") from None


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str | None]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, None if value is None else str(value)
