"""A file's cells under their header, before any row is judged or any number is read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ..base.arrays import Ints
from ..base.errors import InputError, quote
from . import limits
from .header import SEARCHED, column_names, filled, find_header, is_comment

# Marks text that was a number in a spreadsheet, whose point is a point in any locale.
NATIVE = "\x1e"


@dataclass
class Grid:
    names: list[str]
    cells: pl.DataFrame  # columns named by position
    lines: Ints  # where each row starts in the file
    unit: str = "line"
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    def check_cell_lengths(self) -> None:
        # Bytes are quicker to count than characters, and are never fewer.
        for length in pl.all().str.len_bytes(), pl.all().str.len_chars():
            longest = max(size or 0 for size in self.cells.select(length.max()).row(0))
            if longest <= limits.CELL_LENGTH:
                return
        limits.check(longest, limits.CELL_LENGTH, "characters in a cell")

    @classmethod
    def of_frame(cls, frame: pl.DataFrame) -> Grid:
        """From a format that has its own header and types."""
        limits.check(frame.width, limits.COLUMNS, "columns")
        if not frame.width:
            raise InputError("the file holds no table")
        names = column_names(frame.columns, frame.width)
        frame.columns = [str(index) for index in range(frame.width)]
        return cls(names, frame, np.arange(1, frame.height + 1), "row")

    @classmethod
    def of_records(
        cls, records: list[list[str]], lines: Sequence[int], wanted: Sequence[str] | None, unit: str
    ) -> Grid:
        """``wanted`` helps to find the header; None says that the first record is it."""
        head = [[cell.lstrip(NATIVE) for cell in record] for record in records[:SEARCHED]]
        top = 0 if wanted is None else find_header(head, wanted)
        header, body = head[top], records[top + 1 :]
        if lacks_row_name(header, body[:SEARCHED]):
            header = ["", *header]
        width = len(header)
        limits.check(width, limits.COLUMNS, "columns")
        limits.check(width * len(body), limits.CELLS, "cells")
        for index, record in enumerate(body):
            if len(record) > width and filled(record[width:]):
                if not is_comment(record) and not is_prose(",".join(record)):
                    raise InputError(
                        f"{unit} {lines[top + 1 + index]} has {len(record)} cells, but the header "
                        f"has {width}: {quote(','.join(record))}. Check its quotes, or --delimiter"
                    )
                body[index] = [",".join(record)]
        columns = {
            str(c): pl.Series([r[c] if c < len(r) else "" for r in body], dtype=pl.String)
            for c in range(width)
        }
        places = np.array(lines[top + 1 :], dtype=np.int64)
        return cls(column_names(header, width), pl.DataFrame(columns), places, unit)


def lacks_row_name(header: Sequence[str], body: Sequence[Sequence[str]]) -> bool:
    """R's write.table gives every row one more cell than the header."""
    rows = [record for record in body if filled(record) > 1 and not is_comment(record)]
    if not rows or any(len(record) != len(header) + 1 for record in rows):
        return False
    return any(record[-1].strip() for record in rows) and len({r[0] for r in rows}) == len(rows)


def is_prose(text: str) -> bool:
    """Whether a row reads as a footnote: words throughout, with no cell that is a number."""
    cells = [cell.strip() for cell in text.split(",")]
    return len(text.split()) >= 5 and not any(c.replace(".", "").isdigit() for c in cells[1:-1])
