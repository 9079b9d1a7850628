"""The largest group and the smallest."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Mask
from ..shuffle.permutations import Fixed, Free, Permutations
from ..terms.levels import Levels
from .group import Group


class Symmetric(Group):
    """All permutations: every unit is exchangeable with every other. This is the default.

    >>> eb.fit(eb.Normal([1, 2, 4], 1), group=eb.Symmetric()).info.method
    'smooth'
    """

    _free = True

    def _design(self, present: Mask) -> Permutations:
        return Permutations(present.size, [Free(np.flatnonzero(present))])


class Trivial(Group):
    """No permutations: each unit keeps its own estimate.

    >>> eb.fit(eb.Normal([1, 2, 4], 1), group=eb.Trivial()).estimate
    array([1., 2., 4.])
    """

    def _strata(self, size: int) -> Levels:
        return Levels(np.arange(size), list(range(size)))

    def _design(self, present: Mask) -> Permutations:
        return Permutations(present.size, [Fixed(np.flatnonzero(present))])
