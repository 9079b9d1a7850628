"""A table read from a file: columns by name, as text or as numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, quote
from . import numbers
from .clutter import drop_clutter
from .grid import NATIVE, Grid
from .header import NUMERIC, locate

EVIDENCE_ROWS, EVIDENCE_COLUMNS = 20_000, 200
TOTAL = r"(?i)^\s*((grand|sub)[ -]?)?(totals?|totaa?le?|sum|summe|gesamt|insgesamt|overall|all)\b"


class Faults(dict[int, str]):
    """Complaints by row, held back so that they stop only the fit that uses that row."""

    def among(self, rows: Ints) -> InputError | None:
        first = next((row for row in rows.tolist() if row in self), None) if self else None
        return None if first is None else InputError(self[first])


class Table:
    def __init__(self, grid: Grid, decimal: str | None) -> None:
        if grid.unit != "record" and all(kind == pl.String for kind in grid.cells.dtypes):
            grid.check_cell_lengths()
            drop_clutter(grid)
        self.names, self.notes = grid.names, grid.notes
        self._unit, self._delimiter, self._decimal = grid.unit, grid.delimiter, decimal
        self._cells, self._lines = grid.cells, grid.lines
        self._texts: dict[int, pl.Series] = {}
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

    def reject(self, row: int, column: str | int, problem: str, faults: Faults | None) -> None:
        """Raise an error about a cell, or enter it in ``faults`` if that is given."""
        message = f"{self.place(row, column)}: {problem}"
        if faults is None:
            raise InputError(message)
        faults.setdefault(row, message)

    def labels(
        self, column: str, rows: Ints | None = None, faults: Faults | None = None
    ) -> pl.Series:
        """Text that must be there in every row, or in each of these."""
        text = self.text(column) if rows is None else self.text(column).gather(rows)
        for at in (text == "").arg_true():
            self.reject(at if rows is None else rows[at], column, "the label is empty", faults)
        return text

    def numbers(
        self, column: str | int, *, whole: bool = False, faults: Faults | None = None
    ) -> Floats:
        """NaN where missing. ``whole`` says that these are counts, so 1,234 is no fraction."""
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
            self.reject(row, index, f"{quote(text[row])} is not a number{hint}", faults)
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
