"""The largest group and the smallest."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Mask
from .factors import Fixed, Free
from .group import Design, Group


class Symmetric(Group):
    """All permutations: every unit is exchangeable with every other."""

    _free = True

    def _design(self, present: Mask) -> Design:
        return Design(present.size, [Free(np.flatnonzero(present))])


class Trivial(Group):
    """No permutations: each unit keeps its own estimate."""

    def _design(self, present: Mask) -> Design:
        return Design(present.size, [Fixed(np.flatnonzero(present))])
