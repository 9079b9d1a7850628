"""The one reader behind every command. The format comes from the content, not from the name.

It has one rule. Where two readings would give different numbers, it has evidence, or it says which
it took, or it refuses and names the flag that decides.
"""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..base.errors import InputError
from .encodings import as_utf8, splits_at_newlines
from .grid import Wanted
from .json_tables import looks_like_json, read_json
from .packing import opened
from .sheets import read_sheet
from .stream import PIECE, read_stream
from .table import Table
from .text import read_text
from .typed import refuse_other_formats, typed_reader

SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Dialect:
    """What the user has said about the file. None means: find out."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    missing: Sequence[str] = ()


def read_table(
    path: str, dialect: Dialect, wanted: Sequence[str] = (), also: Sequence[str] | None = None
) -> Table:
    """``wanted`` are the columns that will be asked for, which help to find the header.

    With ``also``, which may be asked for too, a large file's other columns are not kept.
    """
    with opened(path, dialect.sheet) as source:
        dialect = replace(dialect, sheet=None) if source.chose_member else dialect
        data = source.read(PIECE)
        if len(data) == PIECE:
            binary = data.startswith(SPREADSHEETS) or typed_reader(data) or looks_like_json(data)
            if not binary and dialect.sheet is None and splits_at_newlines(data, dialect.encoding):
                names = Wanted([name for name in wanted if name.strip()], dialect.header, also)
                grid = read_stream(source, data, dialect.encoding, dialect.delimiter, names)
                return Table(grid, dialect.decimal, dialect.missing)
            data = source.whole(data)
    return parse_table(data, dialect, wanted, also)


def read_words(path: str, dialect: Dialect) -> tuple[Counter[str], list[str]]:
    """How often each whitespace-separated word of a text occurs, and any notes."""
    with opened(path, dialect.sheet) as source:
        data, notes = source.whole(b""), list[str]()
    if data.startswith(SPREADSHEETS) or typed_reader(data):
        raise InputError("this is a table, not a text; name the column of tokens with --id")
    words: Counter[str] = Counter()
    for line in io.TextIOWrapper(io.BytesIO(as_utf8(data, dialect.encoding, notes)), "utf-8"):
        words.update(line.split())
    return words, notes


def parse_table(
    data: bytes, dialect: Dialect, wanted: Sequence[str] = (), also: Sequence[str] | None = None
) -> Table:
    notes: list[str] = []
    names = Wanted([name for name in wanted if name.strip()], dialect.header, also)
    refuse_other_formats(data)
    if data.startswith(SPREADSHEETS):
        grid = read_sheet(data, dialect.sheet, names)
    elif dialect.sheet is not None:
        raise InputError("--sheet is for xlsx, xls, ods and zip files, and this is none of them")
    elif read := typed_reader(data):
        grid = read(data, names)
    elif looks_like_json(data := as_utf8(data, dialect.encoding, notes)):
        grid = read_json(data, names)
    else:
        grid = read_text(data, dialect.delimiter, names)
    grid.notes += notes
    return Table(grid, dialect.decimal, dialect.missing)
