"""The one reader behind every command. The format comes from the content, not from the name."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..base.errors import InputError
from .sheets import read_sheet
from .source import as_utf8, read_bytes
from .table import Table
from .text import read_text
from .typed import looks_like_json, read_json, read_parquet

SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Dialect:
    """What the user has said about the file. None means: find out."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    delimiter: str | None = None


def read_table(path: str, dialect: Dialect, wanted: Sequence[str] = ()) -> Table:
    """``wanted`` are the column names that will be asked for, which help to find the header."""
    return parse_table(read_bytes(path), dialect, wanted)


def read_words(path: str, dialect: Dialect) -> tuple[Counter[str], list[str]]:
    """How often each whitespace-separated word of a text occurs, and any notes."""
    data, notes = read_bytes(path), list[str]()
    if data.startswith(SPREADSHEETS) or data.endswith(b"PAR1"):
        raise InputError("this is a table, not a text; name the column of tokens with --id")
    words: Counter[str] = Counter()
    for line in io.TextIOWrapper(io.BytesIO(as_utf8(data, dialect.encoding, notes)), "utf-8"):
        words.update(line.split())
    return words, notes


def parse_table(data: bytes, dialect: Dialect, wanted: Sequence[str] = ()) -> Table:
    notes: list[str] = []
    if data.startswith(SPREADSHEETS):
        grid = read_sheet(data, dialect.sheet, wanted)
    elif dialect.sheet is not None:
        raise InputError("--sheet is for xlsx, xls and ods files, and this is none of them")
    elif data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data):
        grid = read_parquet(data)
    elif looks_like_json(data := as_utf8(data, dialect.encoding, notes)):
        grid = read_json(data)
    else:
        grid = read_text(data, dialect.delimiter, [name for name in wanted if name.strip()])
    grid.notes += notes
    return Table(grid, dialect.decimal)
