"""Large delimited text, a piece at a time, keeping only the columns that are asked for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from ..base.errors import InputError
from . import limits
from .clutter import drop_clutter
from .encodings import as_utf8
from .grid import SAMPLE_ROWS, Grid, Wanted
from .packing import Source
from .text import read_more, read_text

PIECE = 1 << 25


def _pieces(source: Source, head: bytes) -> Iterator[tuple[bytes, bool]]:
    """Whole records, and whether they are the last."""
    size = len(head)
    while more := source.read(PIECE):
        limits.check(size := size + len(more), limits.TEXT_BYTES, "bytes when unpacked")
        end = cut = head.rfind(b"\n") + 1
        limits.check(len(head) - end, PIECE // 2, "bytes on one line")
        if head.count(b'"', 0, end) % 2:  # inside a quoted cell, unless a quote is stray
            opening = head.rfind(b'"', 0, end)
            while (cut := head.rfind(b"\n", 0, opening) + 1) and head.count(
                b'"', cut, end
            ) % 2 == 0:
                opening = cut - 1
            cut = cut if cut and end - cut <= limits.CELL_LENGTH else end
        yield head[:cut], False
        head = head[cut:] + more
    yield head, True


def read_stream(
    source: Source, head: bytes, encoding: str | None, delimiter: str | None, wanted: Wanted
) -> Grid:
    if source.size is not None:
        limits.check(source.size, limits.TEXT_BYTES, "bytes")
        # If the start suggests that a limit is near, count before keeping anything.
        times = source.size / max(source.packed.tell(), 1)
        if times * max(head.count(b"\n") / limits.ROWS, len(head) / limits.TEXT_BYTES) > 0.25:
            source.measure(limits.TEXT_BYTES, limits.ROWS)
            head = source.read(PIECE)
    first, frames, lines, line, rows = None, [], [], 0, 0
    notes: list[str] = []
    for piece, last in _pieces(source, head):
        try:
            piece = as_utf8(piece, encoding, notes)
        except InputError as error:
            raise InputError(f"after line {line:,}, {error}" if line else str(error)) from None
        grid = (
            read_text(piece, delimiter, wanted)
            if first is None
            else read_more(piece, first, line, wanted)
        )
        grid.check_cell_lengths()
        drop_clutter(grid, top=first is None, bottom=last)
        first = first or replace(grid, sample=grid.cells.head(SAMPLE_ROWS))
        kept = wanted.kept(grid.names, grid.headed)
        line, rows = line + piece.count(b"\n"), rows + grid.cells.height
        limits.check(rows, limits.ROWS, "rows")
        limits.check(rows * len(kept), limits.CELLS, "cells")
        frames.append(grid.cells[:, kept])
        lines.append(grid.lines.astype(np.int32))
        notes += grid.notes
    assert first is not None
    cells = pl.concat(frames, rechunk=False)
    return replace(
        first, cells=cells, lines=np.concatenate(lines), notes=list(dict.fromkeys(notes)), tidy=True
    )
