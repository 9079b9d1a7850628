"""Delimited text."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from ..base.errors import InputError, quote
from . import limits
from .aligned import placed
from .grid import Grid, Wanted, find_body
from .header import SEARCHED, column_names, filled, find_header, is_comment, wanted_in

SPACE = " "  # stands for any run of spaces and tabs
DELIMITERS = ("\t", ";", "|", ",", SPACE)  # a tie goes to the one that is rarer inside cells
NAMED = {
    "tab": "\t",
    "\\t": "\t",
    "space": SPACE,
    "whitespace": SPACE,
    "comma": ",",
    "semicolon": ";",
}
HEAD_BYTES = 1 << 23
QUICK_FROM = 1 << 18  # bytes from which a regular file goes to polars in one piece
FIELD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
MARKDOWN = re.compile(
    rb"(?m)^[ \t]*(```\w*|~~~\w*|\|?( *:?-{2,}:? *\|)+( *:?-{2,}:? *)?)[ \t]*(?=\r?$)"
)


def read_text(data: bytes, delimiter: str | None, wanted: Wanted) -> Grid:
    """``data`` is UTF-8."""
    if b"\n" not in data[:HEAD_BYTES]:
        data = data.replace(b"\r", b"\n")
    if declared := re.match(rb'"?sep=([ -~\t])"?(?=\r?\n)', data):  # Excel's own hint
        delimiter, data = delimiter or declared[1].decode(), data[declared.end() :]
    if len(data) < QUICK_FROM * 8 + (1 << 16) and MARKDOWN.search(data[: 1 << 16]):
        data = _without_markdown(data)
    limits.check(data.count(b"\n"), limits.ROWS, "rows")
    head = data[:HEAD_BYTES]
    if len(data) > HEAD_BYTES:
        head = head[: head.rfind(b"\n") + 1]
        limits.check(HEAD_BYTES + 1 - len(head), HEAD_BYTES, "bytes on its first line")
    delimiter = _sniff(head, wanted) if delimiter is None else _checked(delimiter)
    first = _first_records(head, delimiter) or list(_records(head, delimiter))
    if not first:
        raise InputError("the file holds no table")
    starts, records = [line for line, _ in first], [record for _, record in first]
    header, body = find_body(records, starts, wanted, "line")
    limits.check(len(header), limits.COLUMNS, "columns")
    names, headed = column_names(header, len(header)), wanted.header is not False
    top = Grid(names, pl.DataFrame(), np.array([]), "line", delimiter, headed=headed)
    if body < len(starts):
        skip = starts[body] - 1
    else:  # whatever follows was not reached, or has a fault that the full read will name
        skip = starts[-1] + sum(cell.count("\n") for cell in records[-1])
    breaks = list(itertools.islice(re.finditer(rb"\r\n?|\n", data), skip))
    start = len(data) if len(breaks) < skip else breaks[-1].end() if skip else 0
    return read_more(data[start:], top, skip, wanted)


def read_more(data: bytes, top: Grid, before: int, wanted: Wanted) -> Grid:
    """Rows that follow so many lines, in the file that ``top`` is from."""
    assert top.delimiter is not None
    width = len(top.names)
    limits.check(data.count(b"\n") * width, limits.CELLS, "cells")
    cells = _read_quickly(data, width, top.delimiter) if len(data) > QUICK_FROM else None
    if cells is not None:
        return replace(top, cells=cells, lines=before + 1 + np.arange(cells.height), notes=[])
    numbered = list(_records(data, top.delimiter, before))
    lines, records = [line for line, _ in numbered], [record for _, record in numbered]
    if top.delimiter == SPACE:
        records = placed(data, before, lines, records, width)
    grid = Grid.of_body(top.names, records, lines, "line", wanted)
    return replace(top, cells=grid.cells, lines=grid.lines, notes=grid.notes)


def _without_markdown(data: bytes) -> bytes:
    """Fences and rules become empty lines, and a table's outer bars go."""
    data = MARKDOWN.sub(b"", data)
    return re.sub(rb"(?m)^[ \t]*\|(.*)\|[ \t]*(?=\r?$)", rb"\1", data)


def _checked(delimiter: str) -> str:
    delimiter = NAMED.get(delimiter.lower(), delimiter)
    if len(delimiter.encode()) != 1 or delimiter in '"\r\n\0':
        raise InputError(f"--delimiter must be one character, 'tab' or 'space': {quote(delimiter)}")
    return delimiter


def _records(data: bytes, delimiter: str, before: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not a blank line, with the line that it starts on."""
    stream = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    if delimiter == SPACE:
        for number, line in enumerate(stream, before + 1):
            if is_comment([line]) and not line.lstrip()[1:2].isalnum():
                yield number, [line.strip()]
            elif fields := FIELD.findall(line):
                yield number, [bare or quoted.replace('""', '"') for quoted, bare in fields]
        return
    csv.field_size_limit(limits.CELL_LENGTH)
    ended, start = False, before + 1

    def lines() -> Iterator[str]:
        nonlocal ended
        for number, line in enumerate(stream, before + 1):
            # A stray quote in a comment would swallow the lines after it.
            stray = number == start and line.startswith("#") and line.count('"') % 2
            yield line.replace('"', "'") if stray else line
        ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            if ended:
                raise InputError(f"line {start} opens a quote that is never closed")
            if record:
                yield start, record
            start = before + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {start} starts a cell of more than {limits.CELL_LENGTH:,} characters, which is "
            "the limit; is a quote left open?"
        ) from None


def _first_records(head: bytes, delimiter: str) -> list[tuple[int, list[str]]]:
    found: list[tuple[int, list[str]]] = []
    try:
        for entry in itertools.islice(_records(head, delimiter), SEARCHED):
            found.append(entry)
    except InputError:
        pass  # the head may end inside a quote; a real fault is reported by the full read
    return found


def _sniff(head: bytes, wanted: Wanted) -> str:
    """The delimiter that shows the wanted names, and then the one that gives the evenest rows."""

    def merit(delimiter: str) -> tuple[float, ...]:
        records = [record for _, record in _first_records(head, delimiter) if filled(record)]
        if not records:
            return (-1,)
        header = records[top := find_header(records, wanted.names)]
        widths = Counter(len(record) for record in records[top + 1 :] if not is_comment(record))
        even = max(widths[len(header)], 0.9 * widths[len(header) + 1]) / max(widths.total(), 1)
        # Words are split by spaces in any file, so those must be the only thing that works.
        even = (0.5 * even if delimiter == SPACE else even + 0.01) * (len(header) > 1)
        single = len(header) == 1 and widths[1] == widths.total() and delimiter != SPACE
        # Under another delimiter, a header can be lost in one cell while the rows split evenly.
        skipped = sum(not is_comment(record) for record in records[:top])
        return wanted_in(header, wanted.names), max(round(even, 2), 0.005 * single), -skipped

    return max(DELIMITERS, key=merit)


def _read_quickly(data: bytes, width: int, delimiter: str) -> pl.DataFrame | None:
    """Nothing unless every row is one line and none is too long or short: polars cannot tell."""
    quoted, rows = b'"' in data, data.count(b"\n") + (not data.endswith(b"\n"))
    if quoted and (delimiter == SPACE or f'{delimiter} "'.encode() in data):
        return None
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        return None
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    try:
        if delimiter == SPACE and (b"\t" in data or data.count(b" ") != rows * (width - 1)):
            lines = pl.read_csv(data, has_header=False, separator="\0", schema={"0": pl.String})
            words = lines.to_series().str.extract_all(r"\S+")
            if (words.list.len().fill_null(0) != width).any():
                return None
            cells = pl.DataFrame({name: words.list.get(int(name)) for name in schema})
        else:
            cells = pl.read_csv(data, has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    if cells.height != rows:
        return None
    if width > 2 and cells[:, -1].has_nulls():
        open_ended = cells[:, 1:].filter(cells[:, -1].is_null())
        open_ended = open_ended.filter(pl.any_horizontal(pl.all().is_not_null()))
        ends = (delimiter + ending for ending in ("\n", "\r\n"))
        closed = sum(data.count(end.encode()) for end in ends) + data.endswith(delimiter.encode())
        if open_ended.height > closed:
            return None
    return cells
