"""Exchangeable units, reduced as far as their number calls for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Ints
from ..integration.rows import Rows
from .cells import cells
from .lattice import Lattice, Miss, lattice
from .ties import tie, tie_up_to

BIN_ABOVE = 1500  # distinct rows past which a fit runs on cells
COARSE_ABOVE = 450  # the same for the smooth shuffle, which fits many candidates
INTERPOLATE_ABOVE = 10_000  # distinct rows past which results are interpolated


class Block:
    """``rows`` is what a fit sees. Results are computed at ``nodes`` and `expand` to the units."""

    def __init__(self, units: Rows) -> None:
        self.units = units
        self.size = round(units.count.sum())
        self._tied = tie_up_to(units, INTERPOLATE_ABOVE)
        rows = units if self._tied is None else self._tied[0]
        self.distinct_size = rows.raw.size  # or more, if there are too many to tie
        self.binned = rows.raw.size > BIN_ABOVE * units.family.rows_before_binning
        self.rows = cells(rows) if self.binned else rows

    @cached_property
    def coarse(self) -> Rows:
        """What the smooth shuffle's fit sees."""
        if self.binned or self.rows.raw.size <= COARSE_ABOVE:
            return self.rows
        return min(self.rows, cells(self.rows), key=lambda rows: rows.raw.size)

    @cached_property
    def _lattice(self) -> Lattice | None:
        return lattice(self.units) if self._tied is None else None

    @cached_property
    def distinct(self) -> tuple[Rows, Ints]:
        """The distinct rows in sorted order, and each unit's row."""
        return self._tied or tie(self.units)

    @property
    def nodes(self) -> Rows:
        return self.distinct[0] if self._lattice is None else self._lattice.nodes

    @cached_property
    def draw_order(self) -> Ints:
        """Without a lattice it is that of the rows, so the input's order does not matter."""
        if self._lattice is None:
            return np.argsort(self.distinct[1], kind="stable")
        return np.arange(self.units.raw.size)

    def random_nodes(self, units: Ints, n: int, rng: np.random.Generator) -> Ints:
        """n by units: each unit's nodes, as often as `expand` weighs them."""
        if self._lattice is None:
            return np.tile(self.distinct[1][units].astype(np.int32), (n, 1))
        return self._lattice.random_nodes(units, n, rng)

    def expand(self, values: Floats) -> Floats:
        if self._lattice is None:
            return values[self.distinct[1]]
        return self._lattice.interpolate(values)

    def expand_roots(self, values: Floats, miss: Miss, se: Floats) -> Floats:
        """`expand` for the roots of a function: see `Lattice.roots`."""
        if self._lattice is None:
            return self.expand(values)
        return self._lattice.roots(values, miss, se)
