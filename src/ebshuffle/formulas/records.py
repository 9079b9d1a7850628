"""The right side of a formula, read from a table: its variables, and which are missing."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..terms.serial import TYPICAL
from .design import Described
from .frame import Frame
from .parse import Formula
from .syntax import Column, Node, columns_in, shown
from .values import Categories, Logical, Variable


@dataclass(frozen=True)
class Predictors:
    """For every record, complete or not."""

    frame: Frame
    regressors: dict[Node, Variable]
    groupings: dict[Node, Categories]
    offset: Floats
    absent: dict[str, Mask]  # by variable

    @classmethod
    def read(cls, formula: Formula, frame: Frame, typical: Collection[Node] = ()) -> Predictors:
        """In the groupings ``typical``, all the records are of one new level."""
        regressors = {node: frame.variable(node) for node in formula.regressors}
        offsets = {node: frame.numbers(node) for node in formula.offsets}
        new = Categories(np.zeros(frame.size, np.int64), [TYPICAL])
        groupings = {n: new if n in typical else frame.grouping(n) for n in formula.groupings}
        absent: dict[str, Mask] = {}
        for node, value in (*regressors.items(), *offsets.items(), *groupings.items()):
            absent[shown(node)] = absent.get(shown(node), False) | frame.is_absent(node, value)
        with np.errstate(all="ignore"):
            offset = sum(offsets.values(), np.zeros(frame.size))
        return cls(frame, regressors, groupings, offset, absent)

    @property
    def complete(self) -> Mask:
        return ~np.any(list(self.absent.values()), axis=0)

    def described(self, used: Mask) -> Described:
        for node, value in self.regressors.items():
            self.frame.refuse_undefined(node, value, used)
        inside = (
            name for name in columns_in(*self.regressors) if Column(name) not in self.regressors
        )
        columns = {name: _numbers(self.frame.column(name)) for name in inside}
        sources = {name: x for name, x in columns.items() if x is not None}
        whole = Described(self.regressors, self.groupings, used.size, sources)
        return whole if used.all() else whole.take(np.flatnonzero(used))

    def constant_within(self, units: Ints, used: Mask) -> set[str]:
        """The columns that have one value in each unit. ``units`` are those of the used records."""
        example = np.zeros(units.max() + 1, np.int64)
        example[units] = np.arange(units.size)
        found = set()
        for name in columns_in(*self.regressors, *self.groupings):
            column = self.frame.column(name)
            if isinstance(column, Categories):
                values = column.codes[used]
            else:
                values = (column.values if isinstance(column, Logical) else column)[used]
            if np.array_equal(values, values[example][units], equal_nan=True):
                found.add(name)
        return found


def _numbers(column: Variable) -> Floats | None:
    """Its values, or its labels if they are all numbers."""
    if not isinstance(column, Categories):
        return None if isinstance(column, Logical) else column
    try:
        return np.array([*map(float, column.names), np.nan])[column.codes]
    except (TypeError, ValueError):
        return None
