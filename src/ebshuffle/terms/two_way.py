"""Rows that are each one unit at one time, or one outcome of one unit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, quote
from ..base.labels import matched
from .levels import Levels


@dataclass(frozen=True)
class TwoWay:
    name: str
    units: Levels
    columns: Levels  # the times, or the outcomes

    def take(self, index: Ints) -> Self:
        return replace(self, units=self.units.take(index), columns=self.columns.take(index))

    def column_of(self, given: Any) -> int | None:
        """The code of the time or outcome that a user names, if there is one."""
        names = self.columns.names
        [name] = matched(names, [given])[0]
        return names.index(name) if name in names else None

    def table(self, values: Floats, absent: float) -> Floats:
        """Units by times or outcomes."""
        found = np.full((len(self.units.names), len(self.columns.names)), absent)
        found[self.units.codes, self.columns.codes] = values
        return found

    def refuse_repeats(self, what: str) -> None:
        cells = self.units.codes * len(self.columns.names) + self.columns.codes
        order = np.argsort(cells, kind="stable")
        if (repeats := np.flatnonzero(np.diff(cells[order]) == 0)).size:
            row = order[repeats[0] + 1]
            unit, column = (
                self.units.names[self.units.codes[row]],
                self.columns.names[self.columns.codes[row]],
            )
            raise InputError(
                f"{quote(unit)} has more than one row for the {what} {quote(column)}. Combine "
                "them, or give the records to from_samples or --value"
            )
