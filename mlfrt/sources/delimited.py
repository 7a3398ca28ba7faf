"""Text with commas, semicolons, tabs, bars or spaces between its fields."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from mlfrt.errors import InputError
from mlfrt.sources.raw import HEADER_SEARCH, RawTable, Wanted, check_rows, without_filler

_DELIMITERS = (",", ";", "\t", "|", " ")


def read_delimited(content: bytes, wanted: Wanted, delimiter: str | None, rows_before: int = 0) -> RawTable:
    """Every value stays text. `content` is UTF-8, and lacks the first `rows_before` rows under its header."""
    content = content.rstrip(b"\n")
    if not content or content.isspace():
        raise InputError("It is empty. Export the table again.")
    if b"\0" in content[:65_536]:
        raise InputError("It is not a table in a known format. Save it as CSV, Parquet, Excel, JSON Lines or Stata.")
    check_rows(line_count := content.count(b"\n") + 1)
    lines = [line.decode() for line in islice(io.BytesIO(content), 2 * HEADER_SEARCH)]
    if announced := re.fullmatch(r'"?sep=(.)"?\n', lines[0]):
        delimiter = delimiter or announced[1]
    start = "".join(lines)
    candidates = [candidate for candidate in _DELIMITERS if candidate in start or candidate in ", "]
    delimiter = delimiter or max(candidates, key=lambda candidate: _fit(lines, candidate, wanted))
    rows = _split(lines, delimiter)
    top = wanted.header_row(rows[:HEADER_SEARCH])
    header = _aligned(rows[top], [row for row in rows[top + 1 :] if any(map(str.strip, row))])
    places = wanted.for_rows(line_count).locate(header)

    body = content[sum(len(line.encode()) for line in lines[: top + 1]) :]
    frame = None
    if delimiter != " " and f'{delimiter} "'.encode() not in body:
        frame = _read_quickly(body, delimiter, len(header), places)
    # Fewer rows than lines means line breaks in quotes, or a quote that never closes.
    if frame is None or len(frame) != line_count - top - 1:
        frame = _read_strictly(body, delimiter, header, places, first_line=rows_before + top + 2)
    else:
        frame.index = pd.RangeIndex(top + 2, line_count + 1) + rows_before
    frame, notes = without_filler(frame, wanted)
    return RawTable(frame, delimiter, notes, tuple(map(str.strip, header)), header_row=top + 1)


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    return [next(_reader([line[:131_000]], delimiter, strict=False), []) for line in lines]


def _fit(lines: list[str], delimiter: str, wanted: Wanted) -> tuple[int, bool, int]:
    rows = _split(lines, delimiter)
    width, agreeing = Counter(len(row) for row in rows if row).most_common(1)[0] if any(rows) else (0, 0)
    return max(wanted.hits(rows[:HEADER_SEARCH])), width > 1 and delimiter != " ", agreeing * (width > 1)


def _aligned(header: list[str], rows: list[list[str]]) -> list[str]:
    """The header, given a name for a field that every row has and it lacks."""
    if rows and all(len(row) == len(header) + 1 for row in rows):
        trailing_delimiter = not any(row[-1].strip() for row in rows)
        return [*header, ""] if trailing_delimiter else ["", *header]  # R's row names
    return header


def _read_quickly(body: bytes, delimiter: str, width: int, places: dict[str, int]) -> pd.DataFrame | None:
    fields = [str(place) for place in range(width)]
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=fields),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(fields, pa.large_string()),
                include_columns=list(dict.fromkeys(map(str, places.values()))),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        return pa.table({name: table[str(place)] for name, place in places.items()}).to_pandas()
    return None


def _read_strictly(
    body: bytes, delimiter: str, header: list[str], places: dict[str, int], first_line: int
) -> pd.DataFrame:
    """Slower, and names the line at fault."""
    named = max((place + 1 for place, name in enumerate(header) if name.strip()), default=0)
    reader = _reader((line.decode() for line in io.BytesIO(body)), delimiter, strict=True)
    rows, line = {}, first_line
    try:
        for row in reader:
            if any(map(str.strip, row)):
                if len(row) < named or any(map(str.strip, row[len(header) :])):
                    raise InputError(
                        f"Row {line} has {len(row)} fields, but the header has {named}: it starts "
                        f"{delimiter.join(row)[:40]!r}. Quote values that hold {delimiter!r}, complete the "
                        "row, or remove it if it is a footer."
                    )
                rows[line] = [row[place] for place in places.values()]
            line = first_line + reader.line_num  # type: ignore[attr-defined]
    except csv.Error as error:
        raise InputError(f"Row {line} has a stray or unclosed quotation mark ({error}). Correct it.") from None
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=list(places), dtype="str")
