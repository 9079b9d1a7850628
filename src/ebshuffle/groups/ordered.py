"""Places on a line."""

from __future__ import annotations

from typing import Any

from ..base.arrays import Mask
from ..data.dataset import Dataset
from ..shuffle.permutations import Permutations
from ..terms.line import Line, read_positions
from ..terms.term import Term
from .group import Group, keep_columns


class Ordered(Group):
    """Places on a line, such as ages, years or dates: neighbours are alike.

    :param position: each unit's place, as numbers, dates or an ordered categorical. Places may be
        tied or unevenly spaced.

    >>> eb.Ordered([40, 41, 45, 45, 60])
    Ordered()
    """

    def __init__(self, position: Any) -> None:
        self._columns = keep_columns(position=position)
        self._line = Line(next(iter(self._columns)), *read_positions(position))

    def _terms(self, data: Dataset) -> list[Term]:
        self._expect(self._line.position.size, len(data))
        return [self._line]

    def _design(self, present: Mask) -> Permutations:
        raise self._no_permutations("Ordered is a line")
