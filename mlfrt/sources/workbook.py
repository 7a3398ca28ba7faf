"""Excel and OpenDocument workbooks."""

import io
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from mlfrt.errors import InputError, suggest
from mlfrt.sources.raw import HEADER_SEARCH, RawTable, Wanted, without_filler


def read_workbook(content: bytes, wanted: Wanted, sheet: str | None) -> RawTable:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"There is no sheet {sheet!r}. {suggest(sheet, book.sheet_names)}")
        names = book.sheet_names if sheet is None else [sheet]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(f"The workbook cannot be read ({error}). Save it again, without a password.") from None
    fits = {name: max(wanted.hits(rows[:HEADER_SEARCH])) for name, rows in sheets.items() if rows}
    if not fits:
        raise InputError("The workbook is empty. Export the table again.")
    best = [name for name, fit in fits.items() if fit == max(fits.values())]
    if len(best) > 1 and max(fits.values()) > 0:
        raise InputError(f"The sheets {', '.join(map(repr, best))} all have these columns. Choose one with `sheet`.")
    rows = [[_text(cell) for cell in row] for row in max((sheets[name] for name in best), key=len)]
    top = wanted.header_row(rows[:HEADER_SEARCH])
    columns = {name: [row[place] for row in rows[top + 1 :]] for name, place in wanted.locate(rows[top]).items()}
    frame, notes = without_filler(pd.DataFrame(columns, index=range(top + 2, len(rows) + 1), dtype="str"), wanted)
    return RawTable(frame, notes=notes, header=tuple(rows[top]))


def _text(cell: Any) -> str:
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        # A sheet keeps 15 digits. Writing longer numbers with an exponent lets a rounded id be noticed.
        return f"{cell:.15e}" if abs(cell) >= 1e15 else repr(cell).removesuffix(".0")
    return str(cell)
