"""Delimited text."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ..base.errors import InputError, quote
from . import limits
from .grid import Grid
from .header import SEARCHED, filled, find_header, is_comment, wanted_in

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


def read_text(data: bytes, delimiter: str | None, wanted: Sequence[str]) -> Grid:
    """``data`` is UTF-8."""
    if b"\n" not in data[:HEAD_BYTES]:
        data = data.replace(b"\r", b"\n")
    if declared := re.match(rb'"?sep=([ -~\t])"?(?=\r?\n)', data):  # Excel's own hint
        delimiter, data = delimiter or declared[1].decode(), data[declared.end() :]
    lines = data.count(b"\n")
    limits.check(lines, limits.ROWS, "rows")
    head = data[:HEAD_BYTES]
    if len(data) > HEAD_BYTES:
        head = head[: head.rfind(b"\n") + 1]
        limits.check(HEAD_BYTES + 1 - len(head), HEAD_BYTES, "bytes on its first line")
    delimiter = _sniff(head, wanted) if delimiter is None else _checked(delimiter)
    if len(data) > limits.CELLS:
        limits.check(data.count(delimiter.encode()), limits.CELLS, "cells")
    grid = _read_quickly(data, lines, head, delimiter, wanted) if len(data) > QUICK_FROM else None
    if grid is None:
        starts, records = [], []
        for start, record in _records(data, delimiter):
            starts.append(start)
            records.append(record)
        grid = Grid.of_records(records, starts, wanted, "line")
    grid.delimiter = delimiter
    return grid


def _checked(delimiter: str) -> str:
    delimiter = NAMED.get(delimiter.lower(), delimiter)
    if len(delimiter.encode()) != 1 or delimiter in '"\r\n\0':
        raise InputError(f"--delimiter must be one character, 'tab' or 'space': {quote(delimiter)}")
    return delimiter


def _records(data: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not a blank line, with the line that it starts on."""
    stream = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    if delimiter == SPACE:
        for number, line in enumerate(stream, 1):
            if is_comment([line]) and not line.lstrip()[1:2].isalnum():
                yield number, [line.strip()]
            elif fields := FIELD.findall(line):
                yield number, [bare or quoted.replace('""', '"') for quoted, bare in fields]
        return
    csv.field_size_limit(limits.CELL_LENGTH)
    ended, start = False, 1

    def lines() -> Iterator[str]:
        nonlocal ended
        for number, line in enumerate(stream, 1):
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
            start = reader.line_num + 1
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


def _sniff(head: bytes, wanted: Sequence[str]) -> str:
    """The delimiter that shows the wanted names, and then the one that gives the evenest rows."""

    def merit(delimiter: str) -> tuple[float, ...]:
        records = [record for _, record in _first_records(head, delimiter) if filled(record)]
        if not records:
            return (-1,)
        header = records[top := find_header(records, wanted)]
        widths = Counter(len(record) for record in records[top + 1 :] if not is_comment(record))
        even = max(widths[len(header)], 0.9 * widths[len(header) + 1]) / max(widths.total(), 1)
        # Words are split by spaces in any file, so those must be the only thing that works.
        even = (0.5 * even if delimiter == SPACE else even + 0.01) * (len(header) > 1)
        single = len(header) == 1 and widths[1] == widths.total() and delimiter != SPACE
        return wanted_in(header, wanted), max(round(even, 2), 0.005 * single)

    return max(DELIMITERS, key=merit)


def _read_quickly(
    data: bytes, lines: int, head: bytes, delimiter: str, wanted: Sequence[str]
) -> Grid | None:
    """Nothing unless every row is one line and none is too long, which polars reads alike."""
    first = _first_records(head, delimiter)
    if delimiter == SPACE or len(first) < 3 or (b'"' in data and f'{delimiter} "'.encode() in data):
        return None
    grid = Grid.of_records([record for _, record in first], [n for n, _ in first], wanted, "line")
    if not grid.lines.size:
        return None
    line = int(grid.lines[0])
    rows = lines - (line - 1) + (not data.endswith(b"\n"))
    limits.check(rows * len(grid.names), limits.CELLS, "cells")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        return None
    try:
        cells = pl.read_csv(
            data,
            skip_lines=line - 1,
            has_header=False,
            separator=delimiter,
            schema=grid.cells.schema,
        )
    except pl.exceptions.PolarsError:
        return None
    if cells.height != rows:
        return None
    return Grid(grid.names, cells, np.arange(line, line + rows))
