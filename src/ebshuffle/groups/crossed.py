"""The rows and columns of a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Mask
from ..base.errors import InputError, quote
from ..data.dataset import Dataset
from ..shuffle.permutations import Free, Permutations, Product
from ..terms.blocks import Blocks, Cells
from ..terms.levels import Levels
from ..terms.term import Term
from .group import Group, keep_columns


class Crossed(Group):
    """A two-way table, such as varieties by sites: a random effect for each row and each column.

    Cells may be absent. If some are repeated, each cell gets an effect too. Method "shuffle" needs
    exactly one unit in every cell.

    :param rows: each unit's row.
    :param columns: each unit's column.

    >>> eb.Crossed(["oats", "oats", "rye"], ["hill", "vale", "hill"])
    Crossed(2 by 2)
    """

    def __init__(self, rows: Any, columns: Any) -> None:
        self._columns = keep_columns(rows=rows, columns=columns)
        self._sides = [Blocks(name, Levels.of(name, x)) for name, x in self._columns.items()]
        self._shape = len(self._sides[0].levels.names), len(self._sides[1].levels.names)

    def __repr__(self) -> str:
        return "Crossed({} by {})".format(*self._shape)

    def _terms(self, data: Dataset) -> list[Term]:
        rows, columns = self._sides
        self._expect(rows.levels.codes.size, len(data))
        name = f"{rows.name} by {columns.name}"
        return [rows, columns, Cells(name, rows.levels, columns.levels)]

    def _design(self, present: Mask) -> Permutations:
        rows, columns = (side.levels for side in self._sides)
        self._expect(rows.codes.size, present.size)
        cell = rows.codes * self._shape[1] + columns.codes
        order = np.argsort(cell, kind="stable")

        def name(index: Any) -> str:
            r, c = divmod(int(index), self._shape[1])
            return f"row {quote(rows.names[r])}, column {quote(columns.names[c])}"

        cell = cell[order]
        if (repeated := cell[1:][np.diff(cell) == 0]).size:
            raise InputError(
                f"method 'shuffle' takes one unit a cell; {name(repeated[0])} has more. "
                "The default method takes any number"
            )
        if cell.size < self._shape[0] * self._shape[1]:
            gap = np.argmax(np.append(cell, -1) != np.arange(cell.size + 1))
            raise InputError(
                f"the crossed table is missing the cell at {name(gap)}; for method 'shuffle', "
                "add it with an empty value. The default method does not need it"
            )
        if min(self._shape) == 1:
            return Permutations(present.size, [Free(np.flatnonzero(present))])
        return Permutations(present.size, [Product(order, self._shape)])
