"""A column of times or places in a file, and the rule by which it is read."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...base.arrays import Ints
from ...base.errors import UnitError
from ...groups.placed import ReadColumn
from ...tables.table import Faults, Table
from ...times.evidence import learn_reading
from ...times.later import read_later
from ...times.reading import TimeReading
from .batches import located


class TimeColumn:
    """One rule serves every --by group, since the whole column is the best evidence."""

    def __init__(self, argument: str, table: Table, name: str, faults: Faults | None) -> None:
        self._argument, self._table, self._name = argument, table, table.name(name)
        self._values: Any = table.times(name, faults)
        self.reading, self._is_later = TimeReading(), False

    def learn(self, day_first: bool | None) -> None:
        # Only the text tells October, 2023.10, from January, 2023.1.
        if (typed := self._typed_decimals()) is not None:
            self.reading = self._learned(typed, day_first)
            if self.reading.code or self.reading.open_codes:
                self._values = typed
                return
        self.reading = self._learned(self._values, day_first)

    def follow(self, reading: TimeReading) -> None:
        self.reading, self._is_later = reading, True
        if self.reading.code and (typed := self._typed_decimals()) is not None:
            self._values = typed

    def unchecked(self, rows: Ints) -> ReadColumn:
        return ReadColumn(self._name, self._values[rows], reading=self.reading)

    def take(self, rows: Ints) -> ReadColumn:
        """Bad entries are found here, where the error can still name their line."""
        values = self._values[rows]
        if self._is_later:
            read_later(self.reading, self._argument, values)
        else:
            self.reading.positions(self._argument, values)
        return ReadColumn(self._name, values, reading=self.reading)

    def _learned(self, values: Any, day_first: bool | None) -> TimeReading:
        try:
            return learn_reading(self._argument, values, self._name, day_first)
        except UnitError as error:
            rows = np.arange(len(self._table))
            raise located(error, self._table, rows, {self._argument: self._name}) from None

    def _typed_decimals(self) -> Any:
        """The text, if it is all like 2023.10 and was read as such numbers."""
        if not isinstance(self._values, np.ndarray) or self._values.dtype.kind != "f":
            return None
        text = self._table.text(self._name)
        if not text.str.contains(r"^(\d{4}\.\d\d?|\d\d?\.\d{4})$").all():
            return None
        return None if np.isnan(self._values).any() else text.to_numpy()
