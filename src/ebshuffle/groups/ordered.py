"""Places on a line."""

from __future__ import annotations

from typing import Any

from ..base.arrays import Mask
from ..data.dataset import Dataset
from ..shuffle.permutations import Permutations
from ..terms.term import Term
from .group import keep_columns
from .placed import Placed


class Ordered(Placed):
    """Places on a line, such as ages, years or dates: neighbours are alike.

    :param position: each unit's place, as numbers, dates or an ordered categorical. Places may be
        tied or unevenly spaced.

    >>> eb.Ordered([40, 41, 45, 45, 60])
    Ordered()
    """

    def __init__(self, position: Any) -> None:
        self._keep(keep_columns(position=position))

    def _terms(self, data: Dataset) -> list[Term]:
        self._expect(self._read_line.position.size, len(data))
        return [self._read_line]

    def _design(self, present: Mask) -> Permutations:
        raise self._no_permutations("Ordered is a line")
