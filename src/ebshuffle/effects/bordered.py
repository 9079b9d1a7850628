"""The exact factor of a long panel, whose periods cross the units' chains of drift.

In A = [[D, E], [Eᵀ, F]], D falls apart into chains with sparse factors, and F is the *border*. The
complement S = F − EᵀD⁻¹E is dense. Y = D⁻¹E is too, so it is worked out for one chain and a few
columns at a time, and never held. The time grows as the rows times the border, and the memory as
the rows.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Floats, Ints, Mask
from ..base.compiled import jit
from ..base.lanes import WIDEST, Lanes, Rows, add_rows, dot_rows
from ..base.threads import in_chunks
from .factor import Factor, inverse, root
from .pattern import Pattern
from .sparse_factor import Ordering, SparseFactor

WIDE = 64  # columns at a time, if the border has more
CHUNK = 20_000_000  # coefficients × border, that are worth a thread


class Border:
    """Where the entries of D, E and F are among those of A."""

    def __init__(self, pattern: Pattern, is_border: Mask) -> None:
        self.pattern, self.is_border = pattern, is_border
        self.chains, self.of_chains = pattern.among(~is_border)
        self.corner, self.of_corner = pattern.among(is_border)
        self.across = np.flatnonzero(is_border[pattern.rows] != is_border[pattern.columns])
        number = np.where(is_border, np.cumsum(is_border), np.cumsum(~is_border)) - 1
        ends = np.array([pattern.rows[self.across], pattern.columns[self.across]])
        self.row, self.column = number[np.where(is_border[ends[0]], ends[::-1], ends)]
        self.factoring, self.lanes = (
            Ordering(self.chains),
            (0,) * (WIDE if self.corner.size > WIDE else WIDEST),
        )
        is_diagonal = self.chains.rows == self.chains.columns
        self._lay_out(self.factoring(np.where(is_diagonal, float(self.chains.size), 1.0)))

    def _lay_out(self, factor: SparseFactor) -> None:
        """For the compiled steps: each chain's coefficients together, counted from its first."""
        chain, size, lower = components(self.chains), self.chains.size, factor.lower.tocoo()
        self.by_chain = np.argsort(chain[factor.order], kind="stable")
        self.starts = np.append(0, np.cumsum(np.bincount(chain)))
        own = np.arange(size) - np.repeat(self.starts[:-1], np.diff(self.starts))
        moved = np.argsort(self.by_chain)
        i, j, place = moved[lower.row], moved[lower.col], moved[np.argsort(factor.order)]
        self.forward, self.back = _Layout.of(i, own[j], size), _Layout.of(j, own[i], size)
        self.by_row = _Layout.of(place[self.row], self.column, size)
        self.within = _Layout.of(place[self.chains.rows], own[place[self.chains.columns]], size)


def components(pattern: Pattern) -> Ints:
    """For each coefficient, the number of the set that it is joined to."""
    joined = np.ones(pattern.rows.size, np.int8), pattern.rows, pattern.column_starts
    return connected_components(sparse.csr_array(joined, 2 * (pattern.size,)), directed=False)[1]


class _Layout(NamedTuple):
    """Of some entries, row by row."""

    starts: Ints
    columns: Ints
    order: Ints

    @classmethod
    def of(cls, rows: Ints, columns: Ints, size: int) -> _Layout:
        order = np.argsort(rows, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(rows, minlength=size)))
        return cls(starts, columns[order].astype(np.int32), order)

    def holding(self, values: Floats) -> Rows:
        return Rows(self.starts, self.columns, values[self.order])


class BorderedFactor(Factor):
    def __init__(self, plan: Border, entries: Floats) -> None:
        self.plan, self.chains = plan, plan.factoring(entries[plan.of_chains])
        size, width, lanes = plan.chains.size, plan.corner.size, plan.lanes
        across, lower = entries[plan.across], -self.chains.lower.data
        self.across = sparse.csr_array((across, (plan.row, plan.column)), (size, width))
        self.by_row, scale = plan.by_row.holding(across), 1 / self.chains.pivots[plan.by_chain]
        self.steps = plan.forward.holding(lower), scale, plan.back.holding(lower)
        panels = np.zeros((-(-width // len(lanes)), width, len(lanes)))

        def work(some: slice) -> None:
            for k in range(some.start, some.stop):
                _add_panel(plan.starts, self.steps, self.by_row, k * len(lanes), panels[k], lanes)

        in_chunks(work, len(panels), CHUNK // (size * len(lanes)) + 1)
        schur = -panels.swapaxes(0, 1).reshape(width, -1)[:, :width]
        schur[plan.corner.rows, plan.corner.columns] += entries[plan.of_corner]
        self.corner = inverse(np.triu(schur))

    def log_det(self) -> float:
        return self.chains.log_det() - float(np.linalg.slogdet(self.corner)[1])

    def _joined(self, alone: Floats, border: Floats) -> Floats:
        found = np.empty((self.plan.pattern.size, border.shape[1]))
        found[self.plan.is_border] = border
        found[~self.plan.is_border] = alone - self.chains.solve(self.across @ border)
        return found

    def solve(self, right: Floats) -> Floats:
        alone = self.chains.solve(right[~self.plan.is_border])
        left = right[self.plan.is_border] - self.across.T @ alone
        return self._joined(alone, self.corner @ left)

    @cached_property
    def _root(self) -> Floats:
        return root(self.corner)

    def draw(self, normal: Floats) -> Floats:
        alone = self.chains.draw(normal[~self.plan.is_border])
        return self._joined(alone, self._root.T @ normal[self.plan.is_border])

    def inverse_entries(self) -> Floats:
        """With X = YS⁻¹, they are D⁻¹ + XYᵀ within the chains and −X beside the border."""
        plan, width, lanes = self.plan, self.plan.corner.size, self.plan.lanes
        wide = np.pad(self.corner, [(0, 0), (0, -width % len(lanes))])
        panels = np.ascontiguousarray(wide.reshape(width, -1, len(lanes)).swapaxes(0, 1))
        within, across = (
            plan.within.holding(self.chains.inverse_entries()),
            np.empty(plan.across.size),
        )

        def work(some: slice) -> None:
            starts = plan.starts[some.start : some.stop + 1]
            _add_inverse(starts, self.steps, self.by_row, panels, within, across, lanes)

        count = plan.starts.size - 1
        in_chunks(work, count, int(CHUNK * count / (plan.chains.size * width)) + 1)
        found = np.empty(plan.pattern.rows.size)
        found[plan.of_chains[plan.within.order]] = within.values
        found[plan.across[plan.by_row.order]] = across
        found[plan.of_corner] = self.corner[plan.corner.rows, plan.corner.columns]
        return found


@jit
def _solve(steps: Any, first: int, x: Floats, lanes: Lanes) -> None:
    """In place, for the chain that begins at ``first``."""
    starts, columns, values = steps[0]
    for i in range(len(x)):
        add_rows(x, i, x, columns, values, (starts[first + i], starts[first + i + 1]), lanes)
    scale, (starts, columns, values) = steps[1:]
    for i in range(len(x) - 1, -1, -1):
        factor = scale[first + i]
        for j in range(len(lanes)):
            x[i, j] *= factor
        add_rows(x, i, x, columns, values, (starts[first + i], starts[first + i + 1]), lanes)


@jit
def _explained(steps: Any, across: Rows, first: int, column: int, y: Floats, lanes: Lanes) -> None:
    """One chain's rows of Y, from this column on."""
    starts, columns, values = across
    y.fill(0.0)
    for i in range(len(y)):
        for k in range(starts[first + i], starts[first + i + 1]):
            if column <= columns[k] < column + len(lanes):
                y[i, columns[k] - column] = values[k]
    _solve(steps, first, y, lanes)


@jit
def _add_panel(
    ends: Ints, steps: Any, across: Rows, column: int, out: Floats, lanes: Lanes
) -> None:
    """These columns of EᵀY, down to the diagonal."""
    starts, columns, values = across
    room, row, weight = (
        np.empty((np.diff(ends).max(), len(lanes))),
        np.zeros(1, np.int32),
        np.zeros(1),
    )
    for chain in range(ends.size - 1):
        first, y = ends[chain], room[: ends[chain + 1] - ends[chain]]
        _explained(steps, across, first, column, y, lanes)
        for i in range(len(y)):
            for k in range(starts[first + i], starts[first + i + 1]):
                if columns[k] < column + len(lanes):
                    row[0], weight[0] = i, values[k]
                    add_rows(out, columns[k], y, row, weight, (0, 1), lanes)


@jit
def _add_inverse(
    ends: Ints, steps: Any, across: Rows, panels: Floats, within: Rows, out: Floats, lanes: Lanes
) -> None:
    (starts, columns, values), (own_starts, others, inverse) = across, within
    room = np.empty((2, np.diff(ends).max(), len(lanes)))
    for chain in range(ends.size - 1):
        first, size = ends[chain], ends[chain + 1] - ends[chain]
        x, y = room[0, :size], room[1, :size]
        for number in range(len(panels)):
            column, panel = number * len(lanes), panels[number]
            _explained(steps, across, first, column, y, lanes)
            x.fill(0.0)
            for i in range(first, first + size):
                add_rows(x, i - first, panel, columns, values, (starts[i], starts[i + 1]), lanes)
            _solve(steps, first, x, lanes)
            for i in range(first, first + size):
                for k in range(own_starts[i], own_starts[i + 1]):
                    inverse[k] += dot_rows(x, i - first, y, others[k], lanes)
                for k in range(starts[i], starts[i + 1]):
                    if column <= columns[k] < column + len(lanes):
                        out[k] = -x[i - first, columns[k] - column]
