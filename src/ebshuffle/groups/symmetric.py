"""The largest group and the smallest."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Mask
from ..layouts.levels import Levels
from .factors import Fixed, Free
from .group import Design, Group


class Symmetric(Group):
    """All permutations: every unit is exchangeable with every other. This is the default.

    >>> eb.fit(eb.Normal([1, 2, 4], 1), group=eb.Symmetric()).info.method
    'smooth'
    """

    _free = True

    def _design(self, present: Mask) -> Design:
        return Design(present.size, [Free(np.flatnonzero(present))])


class Trivial(Group):
    """No permutations: each unit keeps its own estimate.

    >>> eb.fit(eb.Normal([1, 2, 4], 1), group=eb.Trivial()).estimate
    array([1., 2., 4.])
    """

    def _strata(self, size: int) -> Levels:
        return Levels(np.arange(size), list(range(size)))

    def _design(self, present: Mask) -> Design:
        return Design(present.size, [Fixed(np.flatnonzero(present))])
