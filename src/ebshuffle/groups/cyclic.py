"""Places on a circle."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask, number
from ..base.errors import InputError, quote
from ..data.dataset import Dataset
from ..shuffle.permutations import Chain, Permutations
from ..terms.line import Line, read_positions
from ..terms.term import Term
from .group import Group, keep_columns

LONGEST_CYCLE = 2000  # under "shuffle", whose every E-step visits p² pairs of unit and value


class Cyclic(Group):
    """Places on a circle, such as months or hours: neighbours are alike, and there is no start.

    :param position: each unit's place, as numbers or dates. By default, the input order.
    :param period: the length of the circle, in days for dates. By default, the range of the
        places and one more step.

    >>> eb.Cyclic([0, 6, 12, 23], period=24)
    Cyclic(period 24)
    """

    def __init__(self, position: Any = None, period: float | None = None) -> None:
        if period is not None and number("period", period) <= 0:
            raise InputError(f"period must be positive, not {quote(period)}")
        self._period = period
        self._columns = {} if position is None else keep_columns(position=position)
        self._places = None if position is None else read_positions(position)

    def _rebuilt(self, columns: list[Any]) -> Group:
        return type(self)(columns[0], self._period)

    @property
    def _source(self) -> str:
        given = [*(self._columns or ()), *([f"period={self._period}"] if self._period else [])]
        return f"eb.{type(self).__name__}({', '.join(given)})"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({f'period {self._period:g}' if self._period else ''})"

    def _line(self, size: int) -> Line:
        position, given = self._places or read_positions(np.arange(size))
        self._expect(position.size, size)
        name = next(iter(self._columns or ["position"]))
        return Line(name, position, given, self._period or _implied_period(position))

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
