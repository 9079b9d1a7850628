"""A table read from a file: columns by name, as text or as numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, listing, plural, quote
from . import limits, numbers
from .grid import NATIVE, NOTE_START, Grid
from .header import NUMERIC, locate

FOOTER_ROWS = 100
EVIDENCE_ROWS, EVIDENCE_COLUMNS = 20_000, 200
# A last row with only a long name is a unit with missing values, unless it reads like this.
SENTENCE = r"(\S+\s+){9}|(\S+\s+){3}.*[a-z\d]{4}\.$|\w:\s+\w|^\(?(\d|[a-z])[).]?\s+(\S+\s+){2}"
TOTAL = r"(?i)^\s*((grand|sub)[ -]?)?(totals?|totaa?le?|sum|summe|gesamt|insgesamt|overall|all)\b"


class Table:
    def __init__(self, grid: Grid, decimal: str | None) -> None:
        self.names, self.notes = grid.names, grid.notes
        self._unit, self._delimiter, self._decimal = grid.unit, grid.delimiter, decimal
        self._cells, self._lines = grid.cells, grid.lines
        self._texts: dict[int, pl.Series] = {}
        if grid.unit != "record":
            self._drop_what_is_not_data()
        if not len(self):
            raise InputError("the table has a header but no rows")

    def __len__(self) -> int:
        return self._cells.height

    def place(self, row: int, column: str | int | None = None) -> str:
        where = f"{self._unit} {self._lines[row]}"
        return where if column is None else f"{where}, column {quote(self.name(column))}"

    def name(self, column: str | int) -> str:
        return self.names[self.index(column)]

    def index(self, column: str | int) -> int:
        return column if isinstance(column, int) else locate(column, self.names)

    def _drop_what_is_not_data(self) -> None:
        """Empty rows go silently; comments and footnotes go with a note."""
        cells = self._cells
        if any(kind != pl.String for kind in cells.dtypes):
            return
        longest = cells.select(pl.all().str.len_bytes().max()).row(0)
        if max((size or 0 for size in longest), default=0) > limits.CELL_LENGTH:
            longest = cells.select(pl.all().str.len_chars().max()).row(0)
            limits.check(max(n or 0 for n in longest), limits.CELL_LENGTH, "characters in a cell")
        first = cells[:, 0].fill_null("").str.strip_chars()
        suspect = ((first == "") | first.str.starts_with("#")).to_numpy().copy()
        suspect[-FOOTER_ROWS:] = True
        rows = np.flatnonzero(suspect)
        rest = cells[rows].select(pl.all().fill_null("").str.strip_chars(NATIVE + " \t\r\n\u00a0"))
        lead, rest = (
            first.gather(rows),
            rest.drop("0") if cells.width > 1 else rest.with_columns(pl.lit("").alias("0")),
        )
        bare = rest.select(pl.all_horizontal(pl.all() == "")).to_series()
        valued = pl.all().str.contains(f"^({NUMERIC.pattern}|NA)$")
        wordy = ~rest.select(pl.any_horizontal(valued)).to_series()
        empty = (bare & (lead == "")).to_numpy()
        # An id such as #12 is no comment, even in a row without numbers.
        skipped = (wordy & lead.str.contains(r"^#($|[^\dN]|N[^/])")).to_numpy().copy()
        noted = lead.str.contains(NOTE_START) | (bare & lead.str.contains(SENTENCE))
        set_apart = np.append(False, empty[:-1]) & (bare & lead.str.contains(" ")).to_numpy()
        footnote = (wordy & noted).to_numpy() | set_apart
        for at in range(rows.size - 1, -1, -1):
            if rows[at] != cells.height - rows.size + at or not (
                empty[at] or skipped[at] or footnote[at]
            ):
                break
            skipped[at] = not empty[at]
        if skipped.any():
            where = listing(self._lines[rows[skipped]].tolist())
            what = plural(int(skipped.sum()), "comment or footnote", "comments or footnotes")
            self.notes.append(f"Skipped {what}, at {self._unit} {where}.")
        if (gone := rows[skipped | empty]).size:
            keep = np.full(cells.height, True)
            keep[gone] = False
            self._cells, self._lines = cells.filter(keep), self._lines[keep]

    def text(self, column: str | int) -> pl.Series:
        """As typed, without the spaces around it."""
        index = self.index(column)
        if index not in self._texts:
            cells = self._cells[:, index]
            try:
                text = cells.cast(pl.String).fill_null("").str.strip_prefix(NATIVE)
            except pl.exceptions.PolarsError:
                raise InputError(f"column {quote(self.names[index])} holds {cells.dtype}") from None
            self._texts[index] = text.str.strip_chars().alias(self.names[index])
        return self._texts[index]

    def labels(self, column: str, rows: Ints | None = None) -> pl.Series:
        """Text that must be there in every row, or in each of these."""
        text = self.text(column) if rows is None else self.text(column).gather(rows)
        if (blank := (text == "").arg_true()).len():
            row = blank[0] if rows is None else rows[blank[0]]
            raise InputError(f"{self.place(row, column)}: the label is empty")
        return text

    def numbers(
        self, column: str | int, *, whole: bool = False, faults: dict[int, str] | None = None
    ) -> Floats:
        """NaN where missing. ``whole`` says that the column holds counts, so 1,234 is no fraction.

        A cell that is no number is an error, or an entry in ``faults`` if that is given.
        """
        index = self.index(column)
        cells = self._cells[:, index]
        if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
            return cells.cast(pl.Float64).to_numpy()
        if cells.dtype != pl.String:
            cells = self.text(index)
        plain = cells.cast(pl.Float64, strict=False)
        points = self._decimal == "." or (self._decimal is None and self._delimiter == ",")
        sure = (points and not whole) or not cells.str.contains(".", literal=True).any()
        if sure and plain.null_count() == cells.null_count():
            return plain.to_numpy()
        text = numbers.cleaned(cells)
        found = numbers.parse(
            text, decimal := self._decimal or self._decimal_mark(index, text, whole)
        )
        bad = (found.is_null() & text.is_not_null()).arg_true()
        otherwise = numbers.parse(text.gather(bad), numbers.OTHER[decimal]).is_not_null()
        for row, other in zip(bad, otherwise, strict=True):
            hint = f" when the decimal mark is {decimal!r}; see --decimal" if other else ""
            message = f"{self.place(row, index)}: {quote(text[row])} is not a number{hint}"
            if faults is None:
                raise InputError(message)
            faults.setdefault(row, message)
        return found.to_numpy()

    def _decimal_mark(self, index: int, text: pl.Series, whole: bool) -> str:
        """From the column itself, then from the other columns, then from what it must hold."""
        if marks := numbers.evidence([text], 0):
            return max(
                sorted(marks)[::-1], key=lambda mark: -numbers.parse(text, mark).null_count()
            )
        doubtful = [mark for mark in ",." if numbers.ambiguous(text, mark).any()]
        if not doubtful:
            return "."
        others = self._cells[:EVIDENCE_ROWS, :EVIDENCE_COLUMNS].select(pl.col(pl.String))
        if len(marks := numbers.evidence(map(numbers.cleaned, others), 0.9)) == 1:
            return marks.pop()
        if doubtful == ["."] and self._delimiter != ";":
            return "."
        fractions = (numbers.parse(text, doubtful[0]).drop_nulls() % 1 != 0).any()
        if whole and fractions and len(doubtful) == 1:
            return numbers.OTHER[doubtful[0]]
        row = numbers.ambiguous(text, doubtful[0]).arg_true()[0]
        raise InputError(
            f"{self.place(row, index)}: {quote(text[row])} is ambiguous, as {doubtful[0]!r} may "
            "mark decimals or thousands; give --decimal . or --decimal ,"
        )

    def is_numeric(self, index: int) -> bool:
        """Whether most of what the top of the column holds reads as numbers."""
        cells = self._cells[:1000, index]
        if cells.dtype != pl.String:
            return cells.dtype.is_numeric()
        text = numbers.cleaned(cells).drop_nulls().str.strip_prefix(NATIVE)
        return text.str.contains(f"^{NUMERIC.pattern}$").sum() >= 0.5 * text.len()

    def total_notes(self, columns: Sequence[Floats], label: pl.Series | None) -> list[str]:
        """A warning for rows that are named as a total, or that are the sum of all the others."""
        label = self.text(0) if label is None and self._cells.dtypes[0] == pl.String else label
        rows = (
            []
            if label is None
            else label.str.contains(TOTAL + r"(\s*[:(]|\s+of\b|\s*$)").arg_true().to_list()
        )
        for row in {0, len(self) - 1} if len(self) > 3 and columns else ():
            sums = [(column[row], np.nansum(column) - column[row]) for column in columns]
            if (
                all(own > 0 and abs(own - rest) <= 1e-9 * own for own, rest in sums)
                and max(sums)[0] > 20
            ):
                rows.append(row)
        places = ", ".join(self.place(row) for row in sorted(set(rows))[:5])
        return [f"This looks like a total, and was fitted as a unit: {places}."] if rows else []
