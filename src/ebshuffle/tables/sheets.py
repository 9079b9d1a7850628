"""xlsx, xls and ods."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

from ..base.errors import InputError, listing, quote
from . import limits
from .grid import NATIVE, Grid
from .header import key

CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,3})(\d+)["'][^>]*(?<!/)>""")
ODS = re.compile(rb"<table:table(-row|-cell|)(?![-\w])([^>]*)>")
REPEATED = re.compile(rb'-repeated="(\d+)"')
CHUNK = 1 << 24


def read_sheet(data: bytes, sheet: str | None, wanted: Sequence[str]) -> Grid:
    from python_calamine import CalamineWorkbook

    if data.startswith(b"PK"):
        _refuse_bombs(data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names, rows = book.sheet_names, []
        for name in names if sheet is None else [_chosen(sheet, names)]:
            if (found := book.get_sheet_by_name(name)).height:
                rows, first = found.to_python(), found.start[0] + 1 if found.start else 1
                break
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # a panic in the Rust reader is no ordinary exception
        raise InputError("the file is not a readable xlsx, xls or ods spreadsheet") from None
    if not rows:
        raise InputError("the sheet is empty")
    records = [[_text(cell) for cell in row] for row in rows]
    grid = Grid.of_records(records, range(first, first + len(rows)), wanted, "row")
    if sheet is None and len(names) > 1:
        grid.notes.append(f"Read the sheet {quote(name)}; --sheet chooses from {listing(names)}.")
    return grid


def _chosen(sheet: str, names: list[str]) -> str:
    for name in [name for name in names if name == sheet] + names:
        if key(name) == key(sheet):
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"there is no sheet {quote(sheet)}. There are: {listing(names, 12)}")


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else NATIVE + repr(cell)
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell)


def _refuse_bombs(data: bytes) -> None:
    """A few kilobytes can unpack to gigabytes, or name a cell that spans billions."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.check(size, limits.BYTES, "bytes when unpacked")
            for name in archive.namelist():
                if name.endswith(".xml"):
                    span = _ods_span if name == "content.xml" else _xlsx_span
                    cells = span(_pieces(archive, name))
                    limits.check(cells, limits.SHEET_CELLS, "cells within the range of one sheet")
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InputError("the spreadsheet is damaged or cut short") from None


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """The member in chunks that end between tags."""
    rest = b""
    with archive.open(name) as member:
        while chunk := member.read(CHUNK):
            whole, _, rest = (rest + chunk).rpartition(b">")
            limits.check(len(rest), 8 * limits.CELL_LENGTH, "bytes in one cell")
            yield whole + b">"


def _xlsx_span(pieces: Iterator[bytes]) -> int:
    rows = columns = 0
    for piece in pieces:
        if cells := CELL.findall(piece):
            rows = max(rows, max(int(number) for _, number in cells))
            widest = max({letters for letters, _ in cells}, key=lambda x: (len(x), x))
            columns = max(
                columns, sum((c - 64) * 26**i for i, c in enumerate(widest.upper()[::-1]))
            )
    return rows * columns


def _ods_span(pieces: Iterator[bytes]) -> int:
    largest = row = column = rows = columns = 0
    for piece in pieces:
        for kind, attributes in ODS.findall(piece):
            times = int(repeated[1]) if (repeated := REPEATED.search(attributes)) else 1
            if not kind:  # a new sheet
                largest = max(largest, rows * columns)
                row = rows = columns = 0
            elif kind == b"-row":
                row, column = row + times, 0
            else:
                column += times
                if b"value-type" in attributes:
                    rows, columns = row, max(columns, column)
    return max(largest, rows * columns)
