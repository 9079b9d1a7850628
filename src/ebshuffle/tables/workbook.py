"""What a workbook's XML says beyond its values: its size, formulas, formats and hidden rows."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from ..base.errors import InputError
from . import limits

CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,3})(\d+)["'][^>]*(?<!/)>""")
ODS = re.compile(rb"<table:table(-row|-cell|)(?![-\w])([^>]*)>")
REPEATED = re.compile(rb'-repeated="(\d+)"')
CHUNK = 1 << 24
FORMULA = re.compile(rb"<f[ >/](?:[^<]*</f>|[^<]*)(?:<v>([^<]*)</v>)?")
STYLED = re.compile(rb'<c r="([A-Z]{1,3})(\d+)" s="(\d+)"')
HIDDEN = re.compile(rb'<row [^>]*hidden="(?:1|true)"')


@dataclass
class Details:
    digits: dict[tuple[int, int], int] = field(default_factory=dict)  # that a cell is padded to
    notes: list[str] = field(default_factory=list)


def details(data: bytes, sheet: str) -> Details:
    """Of one sheet of an xlsx file. Other kinds of workbook have none."""
    found, results, hidden = Details(), set(), 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            padded, stale = (
                _padded_styles(archive),
                b"fullCalcOnLoad" in archive.read("xl/workbook.xml"),
            )
            for piece in _pieces(archive, _member(archive, sheet)):
                results |= set(FORMULA.findall(piece)[:1000])
                hidden += len(HIDDEN.findall(piece))
                for letters, row, style in STYLED.findall(piece) if padded else ():
                    if int(style) in padded:
                        found.digits[int(row) - 1, _column(letters) - 1] = padded[int(style)]
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return found
    if results and results <= ({b"", b"0"} if stale else {b""}):
        found.notes.append(
            "The sheet's formulas were never calculated, so they read as zero or as empty. Open "
            "it in a spreadsheet, and save it again."
        )
    if hidden:
        found.notes.append(f"Rows that the sheet hides or filters out were read too: {hidden:,}.")
    return found


def _elements(archive: zipfile.ZipFile, name: str, path: str) -> list[ElementTree.Element]:
    return ElementTree.fromstring(archive.read(name)).findall(path)


def _member(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = _elements(archive, "xl/workbook.xml", "{*}sheets/{*}sheet")
    about = next(one.attrib for one in sheets if one.get("name") == sheet)
    link = next(value for name, value in about.items() if name.endswith("}id"))
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "*")
    target = next(one.attrib["Target"] for one in links if one.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _padded_styles(archive: zipfile.ZipFile) -> dict[int, int]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    formats = _elements(archive, "xl/styles.xml", "{*}numFmts/*")
    codes = {one.get("numFmtId"): one.get("formatCode", "") for one in formats}
    styles = [
        codes.get(one.get("numFmtId"), "")
        for one in _elements(archive, "xl/styles.xml", "{*}cellXfs/*")
    ]
    return {index: len(code) for index, code in enumerate(styles) if re.fullmatch("00+", code)}


def _column(letters: bytes) -> int:
    return sum((c - 64) * 26**i for i, c in enumerate(letters.upper()[::-1]))


def refuse_bombs(data: bytes) -> None:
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
            columns = max(columns, _column(widest))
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
