"""xlsx, xls and ods, read as they look."""

from __future__ import annotations

import datetime
import io
from collections.abc import Sequence
from typing import Any

from ..base.errors import InputError, listing, quote
from .grid import NATIVE, Grid, Wanted, has_numbers
from .header import key, two_rows
from .workbook import details, refuse_bombs

HEADER_ROWS = 20  # within which a cell that spans columns may head a second row of names


def read_sheet(data: bytes, sheet: str | None, wanted: Wanted) -> Grid:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if data.startswith(b"PK"):
        refuse_bombs(data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names, rows = book.sheet_names, []
        shown = [
            one.name for one in book.sheets_metadata if one.visible == SheetVisibleEnum.Visible
        ]
        for name in shown if sheet is None else [_chosen(sheet, names)]:
            if (found := book.get_sheet_by_name(name)).height:
                rows, (top, left) = found.to_python(), found.start or (0, 0)
                merged = found.merged_cell_ranges or []
                break
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # a panic in the Rust reader is no ordinary exception
        raise InputError("the file is not a readable xlsx, xls or ods spreadsheet") from None
    if not rows:
        others = f"; --sheet chooses from {listing(names)}" if len(names) > 1 else ""
        raise InputError(f"the sheet is empty{others}")
    records, more = [[_text(cell) for cell in row] for row in rows], details(data, name)
    for (row, column), digits in more.digits.items():
        if 0 <= row - top < len(rows) and 0 <= column - left < len(rows[0]):
            cell = records[row - top][column - left]
            if cell[1:].isdecimal() and cell.startswith(NATIVE):
                records[row - top][column - left] = cell[1:].zfill(digits)
    spans = [(a - top, b - left, c - top, d - left) for (a, b), (c, d) in merged]
    _unmerge(
        records,
        [s for s in spans if 0 <= s[0] < len(rows) and 0 <= s[1] < len(rows[0])],
        wanted.names,
    )
    grid = Grid.of_records(records, range(top + 1, top + 1 + len(rows)), wanted, "row")
    grid.notes += more.notes
    if sheet is None and len(names) > 1:
        grid.notes.append(f"Read the sheet {quote(name)}; --sheet chooses from {listing(names)}.")
    return grid


def _unmerge(records: list[list[str]], spans: list[tuple[int, ...]], wanted: Sequence[str]) -> None:
    """A cell that spans rows is in each of them. Names that span columns join those below them."""
    for top, left, bottom, _ in spans:
        for record in records[top + 1 : bottom + 1]:
            record[left] = records[top][left]
    for top in sorted({s[0] for s in spans if s[3] > s[1] > 0 and s[0] == s[2] < HEADER_ROWS}):
        if top + 1 < len(records) and not has_numbers(
            [c for c in records[top + 1] if not _is_year(c)]
        ):
            upper, lower = ([cell.lstrip(NATIVE) for cell in row] for row in records[top : top + 2])
            records[top], records[top + 1] = [""] * len(upper), two_rows(upper, lower, wanted)


def _is_year(cell: str) -> bool:
    return cell.lstrip(NATIVE).isdecimal() and 1800 <= int(cell.lstrip(NATIVE)) <= 2100


def _chosen(sheet: str, names: list[str]) -> str:
    for name in [name for name in names if name == sheet] + names:
        if key(name) == key(sheet):
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"there is no sheet {quote(sheet)}. There are: {listing(names, 12)}")


def _text(cell: Any) -> str:
    if type(cell) in (float, int):
        return NATIVE + repr(int(cell) if abs(cell) < 1e16 and cell % 1 == 0 else cell)
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell)
