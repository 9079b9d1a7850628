"""A file's cells under their header, before any row is judged or any number is read."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from ..base.arrays import Ints
from ..base.errors import InputError, listing, quote
from . import limits
from .header import (
    NUMERIC,
    SEARCHED,
    column_names,
    filled,
    find_header,
    is_comment,
    joined_header,
    locate,
    refuse_data_as_header,
)

# Marks text that was a number in a spreadsheet or in JSON, whose point is a point in any locale.
NATIVE = "\x1e"
SAMPLE_ROWS = 20_000  # from which the other columns give evidence


@dataclass(frozen=True)
class Wanted:
    """The columns that will be asked for, which help to find the header."""

    names: Sequence[str] = ()
    header: bool | None = None  # whether there is one, if the user has said
    also: Sequence[str] | None = None  # the only others that may be; None for any

    def kept(self, names: list[str], headed: bool = True) -> list[int]:
        if self.also is None:
            return list(range(len(names)))
        found = {locate(name, names, headed) for name in self.names}
        for name in self.also:
            with suppress(InputError):
                found.add(locate(name, names, headed))
        return sorted(found)


@dataclass
class Grid:
    names: list[str]
    cells: pl.DataFrame  # columns named by position; those that were not kept are absent
    lines: Ints  # where each row starts in the file
    unit: str = "line"
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    headed: bool = True
    tidy: bool = False  # whether it has no comments or footnotes, or has none left
    sample: pl.DataFrame | None = None  # the first rows of every column, if not all were kept
    value_labels: dict[int, pl.Series] = field(default_factory=dict)  # of coded columns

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
        return cls(names, frame, np.arange(1, frame.height + 1), "row", tidy=True)

    @classmethod
    def of_records(
        cls, records: list[list[str]], lines: Sequence[int], wanted: Wanted | None, unit: str
    ) -> Grid:
        """None for ``wanted`` says that the first record is the header."""
        header, start = find_body(records, lines, wanted, unit)
        grid = cls.of_body(
            column_names(header, len(header)), records[start:], lines[start:], unit, wanted
        )
        grid.headed = wanted is None or wanted.header is not False
        return grid

    @classmethod
    def of_body(
        cls,
        names: list[str],
        body: list[list[str]],
        lines: Sequence[int],
        unit: str,
        wanted: Wanted | None,
    ) -> Grid:
        width, short = len(names), []
        limits.check(width, limits.COLUMNS, "columns")
        limits.check(width * len(body), limits.CELLS, "cells")
        for index, record in enumerate(body):
            if len(record) == width:
                continue
            if len(record) > width and filled(record[width:]):
                if not is_comment(record) and not is_prose(",".join(record)):
                    raise InputError(
                        f"{unit} {lines[index]} has {len(record)} cells, but the header "
                        f"has {width}: {quote(','.join(record))}. Check its quotes, or --delimiter"
                    )
                body[index] = [",".join(record)]
            elif len(record) < width and has_numbers(record[1:]) and not is_comment(record):
                short.append(index)
        columns = {
            str(c): pl.Series([r[c] if c < len(r) else "" for r in body], dtype=pl.String)
            for c in range(width)
        }
        grid = cls(names, pl.DataFrame(columns), np.array(lines, dtype=np.int64), unit)
        if short:
            grid._judge_short_rows({index: body[index] for index in short}, wanted)
        return grid

    def _judge_short_rows(self, short: dict[int, list[str]], wanted: Wanted | None) -> None:
        """Empty cells are often left off the end. But one lost earlier shifts the rest to the left.

        That is the likelier where just one is lacking and the last column is otherwise full of
        numbers, and it matters if the row would still be used.
        """
        last = self.cells[:, -1].filter(~np.isin(np.arange(self.cells.height), list(short)))
        numbers = last.str.strip_chars(NATIVE + " ").str.contains(f"^({NUMERIC.pattern}|NA)$")
        used = []
        if wanted is not None and last.len() and numbers.sum() > 0.8 * last.len():
            asked = replace(wanted, also=wanted.also or ())
            used = asked.kept(self.names, wanted.header is not False)
        for index, record in short.items():
            if used and max(used) < len(record) == len(self.names) - 1:
                raise InputError(
                    f"{self.unit} {self.lines[index]} has {len(record)} cells, but the header has "
                    f"{len(self.names)}, and which is missing is unclear: {quote(','.join(record))}"
                )
        places = listing(self.lines[list(short)].tolist())
        self.notes.append(
            f"Short rows were read with their last cells empty, at {self.unit} {places}."
        )


def has_numbers(record: Sequence[str]) -> bool:
    return any(NUMERIC.fullmatch(cell.strip(NATIVE + " ")) for cell in record)


def find_body(
    records: list[list[str]], lines: Sequence[int], wanted: Wanted | None, unit: str
) -> tuple[list[str], int]:
    """The header's cells, and the place of the first record below it."""
    head = [[cell.lstrip(NATIVE) for cell in record] for record in records[:SEARCHED]]
    if wanted is None:
        return head[0], 1
    if wanted.header is False:
        top = find_header(head, ())
        top += is_comment(head[top])
        return [""] * max(
            (len(r) for r in head[top:] if not is_comment(r) and not is_prose(",".join(r))),
            default=1,
        ), top
    header, top = joined_header(head, wanted.names)
    if lacks_row_name(header, head[top + 1 :]):
        header = ["", *header]
    elif wanted.header is None:
        refuse_data_as_header(header, head[top + 1 :], wanted.names, f"{unit} {lines[top]}")
    return header, top + 1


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
