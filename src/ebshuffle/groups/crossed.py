"""Whole rows and whole columns of a full table."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Mask, as_labels, factorise
from ..base.errors import InputError, quote
from .factors import Free, Product
from .group import Design, Group


class Crossed(Group):
    """Rows are exchangeable, and so are columns. Every cell must hold exactly one unit."""

    def __init__(self, rows: Any, columns: Any) -> None:
        row, row_names = factorise("rows", as_labels("rows", rows))
        column, column_names = factorise("columns", as_labels("columns", columns))
        if row.size != column.size:
            raise InputError(f"the lengths differ: rows has {row.size}, columns {column.size}")
        self._shape = len(row_names), len(column_names)
        cell = row * len(column_names) + column
        self._order = np.argsort(cell, kind="stable")

        def name(index: Any) -> str:
            r, c = divmod(int(index), len(column_names))
            return f"row {quote(row_names[r])}, column {quote(column_names[c])}"

        cell = cell[self._order]
        if (repeated := cell[1:][np.diff(cell) == 0]).size:
            raise InputError(f"a crossed table takes one unit a cell; {name(repeated[0])} has more")
        if cell.size < len(row_names) * len(column_names):
            gap = np.argmax(np.append(cell, -1) != np.arange(cell.size + 1))
            raise InputError(
                f"the crossed table is missing the cell at {name(gap)}; "
                "add it, with an empty value if there are no data"
            )

    def __repr__(self) -> str:
        return "Crossed({} by {})".format(*self._shape)

    def _design(self, present: Mask) -> Design:
        self._expect(self._order.size, present)
        if min(self._shape) == 1:
            return Design(present.size, [Free(np.flatnonzero(present))])
        return Design(present.size, [Product(self._order, self._shape)])
