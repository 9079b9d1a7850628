"""Places on a circle."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask, number
from ..base.errors import InputError, quote
from ..data.dataset import Dataset
from ..shuffle.permutations import Chain, Permutations
from ..terms.line import Line
from ..terms.term import Term
from ..times.circles import period_on_scale, reading_on_circle
from ..times.entries import categories_of
from ..times.evidence import by_value
from ..times.reading import TimeReading
from .group import Group, keep_columns
from .placed import Placed

LONGEST_CYCLE = 2000  # under "shuffle", whose every E-step visits p² pairs of unit and value


class Cyclic(Placed):
    """Places on a circle, such as months or hours: neighbours are alike, and there is no start.

    :param position: each unit's place, as numbers or dates. By default, the input order.
    :param period: the length of the circle, in days for dates, or 12 for a year of months. By
        default, the range of the places and one more step.

    >>> eb.Cyclic([0, 6, 12, 23], period=24)
    Cyclic(period 24)
    """

    def __init__(self, position: Any = None, period: float | None = None) -> None:
        if period is not None and number("period", period) <= 0:
            raise InputError(f"period must be positive, not {quote(period)}")
        self._period = period
        self._columns, self._places = {}, None
        if position is not None:
            self._keep(keep_columns(position=position))

    def _learned_reading(self, column: Any) -> TimeReading:
        if column is None:
            return TimeReading()
        # The categories 0, 6, 12 and 18 are hours on a circle of 24, and ranks on a circle of 4.
        categories = categories_of(column)
        is_longer = categories is not None and (self._period or 0) > len(categories)
        reading = by_value(self._argument, column, self._place_name) if is_longer else None
        return reading or super()._learned_reading(column)

    @property
    def _reading(self) -> TimeReading:
        if self._fitted_reading or self._places is None or self._period is None:
            return super()._reading
        return reading_on_circle(self._own_reading, self._period, self._place_name)

    def _rebuilt(self, columns: list[Any]) -> Group:
        return type(self)(columns[0], self._period)

    @property
    def _source(self) -> str:
        given = [*(self._columns or ()), *([f"period={self._period}"] if self._period else [])]
        return f"eb.{type(self).__name__}({', '.join(given)})"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({f'period {self._period:g}' if self._period else ''})"

    def _line(self, size: int) -> Line:
        if self._places is None:
            line = Line("position", np.arange(float(size)), np.arange(size), TimeReading())
        else:
            line = self._read_line
        period = self._period and period_on_scale(line.reading, self._period)
        self._expect(line.position.size, size)
        return replace(line, period=period or _implied_period(line.position))

    def _terms(self, data: Dataset) -> list[Term]:
        return [self._line(len(data))]

    def _levels(self, size: int) -> tuple[Ints, ...]:
        steps = np.arange(size, dtype=np.int32)
        return ((steps[:, None] + steps) % size,)

    def _design(self, present: Mask) -> Permutations:
        size = present.size
        if size > LONGEST_CYCLE:
            raise InputError(f"a cycle takes up to {LONGEST_CYCLE:,} units, not {size:,}")
        line = self._line(size)
        steps = (line.position - line.position.min()) / (line.period or 1.0) % 1 * size
        order = np.argsort(steps)
        if not np.allclose(steps[order], np.arange(size), rtol=0, atol=1e-6):
            raise self._no_permutations("the units are not evenly spaced around the circle")
        return Permutations(size, [Chain(order, self._levels(size))])


def _implied_period(position: Floats) -> float:
    steps = np.diff(np.unique(position))
    return float(steps.sum() + np.median(steps)) if steps.size else 1.0


class Dihedral(Cyclic):
    """`Cyclic`, with no natural direction either. Only method "shuffle" tells the two apart.

    :param position: each unit's place. By default, the input order.
    :param period: the length of the circle.

    >>> eb.Dihedral([10, 95, 200, 340], period=360)
    Dihedral(period 360)
    """

    def _levels(self, size: int) -> tuple[Ints, ...]:
        steps = np.arange(size, dtype=np.int32)
        reflections = (np.array([steps, steps[::-1]]),) if size > 2 else ()
        return super()._levels(size) + reflections
