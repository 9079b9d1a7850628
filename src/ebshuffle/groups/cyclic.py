"""Rotations of the input order, with or without reflections."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.errors import InputError
from .factors import Chain
from .group import Design, Group

LONGEST_CYCLE = 2000  # every E-step visits p² pairs of unit and value


class Cyclic(Group):
    """The units form a cycle in input order, such as months, with no natural start."""

    def _levels(self, size: int) -> tuple[Ints, ...]:
        steps = np.arange(size, dtype=np.int32)
        return ((steps[:, None] + steps) % size,)

    def _design(self, present: Mask) -> Design:
        size = present.size
        if size > LONGEST_CYCLE:
            raise InputError(f"a cycle takes up to {LONGEST_CYCLE:,} units, not {size:,}")
        return Design(size, [Chain(np.arange(size), self._levels(size))])


class Dihedral(Cyclic):
    """A cycle in input order with no natural start and no natural direction."""

    def _levels(self, size: int) -> tuple[Ints, ...]:
        steps = np.arange(size, dtype=np.int32)
        reflections = (np.array([steps, steps[::-1]]),) if size > 2 else ()
        return super()._levels(size) + reflections
