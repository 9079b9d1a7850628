"""Rows below the header that are not data."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from ..base.errors import listing, plural
from .grid import NATIVE, Grid, has_numbers
from .header import NUMERIC
from .numbers import MISSING

FOOTER_ROWS = 300
RULE = r"^[-=_*~]{3,}$"
UNIT = r"^(\((?![a-z]\)).*\)|\[(?![a-z]\]).*\]|%)$"  # but [c] marks a missing value
COMMENT = r"^#($|[^\dN]|N[^/])"  # an id such as #12 is none, and nor is #N/A
NOTE_START = (
    r"(?i)^\s*(notes?|sources?|footnotes?|data source|n\.?b\.?|generated|exported)\b|^\s*[*†‡©]"
)
# A last row with only a long name is a unit with missing values, unless it reads like this.
SENTENCE = r"(\S+\s+){9}|(\S+\s+){3}.*[a-z\d]{4}\.$|\w:\s+\w|^\(?(\d|[a-z])[).]?\s+(\S+\s+){2}"


def drop_clutter(grid: Grid, *, top: bool = True, bottom: bool = True) -> None:
    """Empty rows go silently; comments and footnotes go with a note. A row with a number stays."""
    if top:
        _drop_units(grid)
    cells = grid.cells
    first = cells[:, 0].fill_null("").str.strip_chars()
    suspect = ((first == "") | first.str.starts_with("#")).to_numpy().copy()
    suspect[-FOOTER_ROWS:] = True
    rows = np.flatnonzero(suspect)
    lead, rest = first.gather(rows), cells[rows].with_columns(pl.lit("").alias("0"))
    rest = rest.select(pl.all().fill_null("").str.strip_chars(NATIVE + " \t\r\n\u00a0"))
    bare = rest.select(pl.all_horizontal(pl.all() == "")).to_series()
    valued = pl.all().str.contains(f"^({NUMERIC.pattern}|NA)$")
    wordy = ~rest.select(pl.any_horizontal(valued)).to_series()

    empty = (bare & (lead == "")).to_numpy()
    comment = (wordy & lead.str.contains(COMMENT)).to_numpy()
    noted = (wordy & lead.str.contains(NOTE_START)) | (bare & lead.str.contains(SENTENCE))
    set_apart = np.append(False, empty[:-1]) & (bare & lead.str.contains(" ")).to_numpy()
    unbroken = rows == np.arange(cells.height - rows.size, cells.height)
    # Below a rule, or in a column that the rows leave empty, lone words are no unit's name.
    ruled = np.logical_or.accumulate(unbroken & (bare & lead.str.contains(RULE)).to_numpy())
    named = int((first != "").sum()) - int((bare & (lead != "")).sum()) > cells.height / 4
    loose = bare.to_numpy() & (ruled | (not named and cells.width > 1))
    droppable = unbroken & bottom & (empty | comment | noted.to_numpy() | set_apart | loose)
    footer = np.logical_and.accumulate(droppable[::-1])[::-1]

    if (skipped := rows[comment | (footer & ~empty)]).size:
        what = plural(skipped.size, "comment or footnote", "comments or footnotes")
        grid.notes.append(
            f"Skipped {what}, at {grid.unit} {listing(grid.lines[skipped].tolist())}."
        )
    if (gone := rows[empty | comment | footer]).size:
        keep = np.full(cells.height, True)
        keep[gone] = False
        grid.cells, grid.lines = cells.filter(keep), grid.lines[keep]


def _drop_units(grid: Grid) -> None:
    """A first row with words over every column of numbers, in brackets or without a name."""
    if grid.cells.height < 3 or grid.cells.width > 1000:
        return
    row = [(cell or "").strip() for cell in grid.cells.row(0)]
    if has_numbers(row):
        return
    below = grid.cells[1:21].select(
        pl.all().str.strip_chars(NATIVE + " ").str.contains(f"^{NUMERIC.pattern}$")
    )
    shares = below.mean().row(0)
    words = [
        cell
        for cell, share in zip(row, shares, strict=True)
        if (share or 0) > 0.5 and cell.lower() not in MISSING
    ]
    if not row[0] and "-" in row and set(row) <= {"", "-"}:  # a row of units, with none to give
        words = ["-"]
    bracketed = all(re.match(UNIT, word) for word in words)
    described = any("!!" in word for word in words)  # as the US Census Bureau labels its columns
    if words and (bracketed or described or row[0].lower() in ("", "unit", "units")):
        what = "describes the columns" if described else "holds units"
        grid.notes.append(f"Skipped {grid.unit} {grid.lines[0]}, as it {what}: {listing(words)}.")
        grid.cells, grid.lines = grid.cells[1:], grid.lines[1:]
