"""What the groups that put their units in order share: one rule for reading the places."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Named, as_labels
from ..base.dates import array_days
from ..data.dataset import Dataset
from ..terms.line import Line
from ..times.entries import refuse_non_times
from ..times.evidence import learn_reading
from ..times.later import read_later
from ..times.reading import TimeReading
from .group import Group


@dataclass(frozen=True)
class ReadColumn(Named):
    """Part of a column, with the rule that was learned from the whole of it."""

    reading: TimeReading | None = None


class Placed(Group):
    """Its last column holds places or times.

    They are read only when they are used, since new units follow the fitted units' rule.
    """

    _argument = "position"  # that column's name in messages
    _fitted_reading: TimeReading | None = None

    def _keep(self, columns: dict[str, Any]) -> None:
        self._columns = columns
        self._place_name, self._places = list(columns.items())[-1]
        if getattr(self._places, "reading", None) is None:
            refuse_non_times(self._argument, self._places)

    def _learned_reading(self, column: Any) -> TimeReading:
        return learn_reading(self._argument, column, self._place_name)

    @cached_property
    def _own_reading(self) -> TimeReading:
        return getattr(self._places, "reading", None) or self._learned_reading(self._places)

    @property
    def _reading(self) -> TimeReading:
        return self._fitted_reading or self._own_reading

    def _read_by(self, reading: TimeReading | None) -> Group:
        """The group for new units, whose places are read by the fitted units' rule."""
        group = copy.copy(self)
        vars(group).pop("_read_line", None)
        group._fitted_reading = reading
        return group

    def _for(self, data: Dataset) -> Group:
        """A rebuilt column has lost its categories and its zone, so it takes the rule along."""
        given = self._columns or {}
        columns = [data.per_unit(name, values) for name, values in given.items()]
        if all(new is old for new, old in zip(columns, given.values(), strict=True)):
            return self
        named: list[Any] = [Named(*pair) for pair in zip(given, columns, strict=True)]
        named[-1] = ReadColumn(self._place_name, columns[-1], reading=self._reading)
        group = self._rebuilt(named)
        assert isinstance(group, Placed)
        return group._read_by(self._fitted_reading)

    @cached_property
    def _read_line(self) -> Line:
        reading, notes = self._reading, list[str]()
        if self._fitted_reading is None:
            position = reading.positions(self._argument, self._places)
        else:
            position, notes = read_later(reading, self._argument, self._places)
        labels = _labels(as_labels(self._argument, self._places))
        return Line(self._place_name, position, labels, reading, (*reading.notes, *notes))


def _labels(given: Any) -> Any:
    """As given, but NumPy's dates as text and its durations in days."""
    if given.dtype.kind == "M":
        return np.datetime_as_string(given, "auto")
    return array_days(given) if given.dtype.kind == "m" else given
