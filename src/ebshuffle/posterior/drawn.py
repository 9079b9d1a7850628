"""A posterior that is known by its draws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .table import Piece

DRAWN_VALUES, BATCH_VALUES = 4e7, 4e6  # draws × values behind each draw: in all, and at once
FEWEST_DRAWS, MOST_DRAWS = 100, 4000
ENOUGH_FOR_SHAPE = 1000  # draws; fewer give only the sd of a normal distribution


@dataclass(frozen=True)
class Drawn(Piece):
    means: Floats  # which do not come from the draws
    source: Callable[[int, np.random.Generator], Floats]
    cost: int  # the values behind one draw

    @property
    def size(self) -> int:
        return int(np.clip(DRAWN_VALUES / self.cost, FEWEST_DRAWS, MOST_DRAWS))

    @cached_property
    def _draws(self) -> Floats:
        """Less the means, in single precision."""
        rng, batch = np.random.default_rng(0), int(np.clip(BATCH_VALUES / self.cost, 1, self.size))
        batches = range(-(-self.size // batch))
        return np.vstack(
            [(self.source(batch, rng) - self.means).astype(np.float32) for _ in batches]
        )

    def mean(self) -> Floats:
        return self.means.copy()

    def sd(self) -> Floats:
        return np.sqrt(
            np.einsum("ij,ij->j", self._draws, self._draws, dtype=np.float64) / len(self._draws)
        )

    def quantile(self, share: float) -> Floats:
        if self.size < ENOUGH_FOR_SHAPE:
            return self.means + self.sd() * special.stdtrit(self.size, share)
        return self.means + np.quantile(self._draws, share, axis=0)

    def above(self, x: float) -> Floats:
        if self.size < ENOUGH_FOR_SHAPE:
            return special.ndtr((self.means - x) / self.sd())
        return (self._draws > (x - self.means).astype(np.float32)).mean(axis=0)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.source(n, rng)
