"""A = P(I + L)D(I + L)ᵀPᵀ, where the order P keeps L sparse."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from .factor import Factor
from .pattern import Pattern


class Ordering:
    """It factors matrices of one pattern. P and the pattern of L are found only for the first."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern, self._lock = pattern, threading.Lock()
        self._solver: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Ordering, (self.pattern,)

    def __call__(self, entries: Floats) -> SparseFactor:
        import qdldl

        pattern = self.pattern
        upper = sparse.csc_matrix(
            (entries, pattern.rows, pattern.column_starts), 2 * (pattern.size,)
        )
        with self._lock:
            if self._solver is None:
                self._solver = qdldl.Solver(upper, upper=True)
            else:
                self._solver.update(upper, upper=True)
            return SparseFactor(pattern, *self._solver.factors())


class SparseFactor(Factor):
    def __init__(self, pattern: Pattern, lower: Any, pivots: Floats, order: Ints) -> None:
        lower.sort_indices()
        self.pattern, self.lower, self.pivots, self.order = pattern, lower, pivots, order
        self._columns = lower.indptr.astype(np.int64), lower.indices, lower.data

    def log_det(self) -> float:
        return float(np.log(np.abs(self.pivots)).sum())

    def solve(self, right: Floats) -> Floats:
        found = np.array(right.T, float, order="C")
        _solve(*self._columns, self.pivots, self.order, found)
        return found.T

    def draw(self, normal: Floats) -> Floats:
        """P(I + L)√D z has the covariance A."""
        scaled, right = np.sqrt(np.abs(self.pivots))[:, None] * normal, np.empty_like(normal)
        right[self.order] = scaled + self.lower @ scaled
        return self.solve(right)

    def inverse_entries(self) -> Floats:
        (starts, below, _), size, pattern = self._columns, self.pivots.size, self.pattern
        found, out = np.zeros(below.size + size), np.empty(pattern.rows.size)
        _selected_inverse(*self._columns, self.pivots, found, np.full(size, -1))
        place = np.empty(size, np.int64)
        place[self.order] = np.arange(size)
        _look_up(starts, below, found, place, pattern.rows, pattern.columns, out)
        return out


@jit
def _solve(
    starts: Ints, below: Ints, lower: Floats, pivots: Floats, order: Ints, x: Floats
) -> None:
    """In place, for each row of x."""
    y = np.empty(order.size)
    for row in x:
        for j in range(y.size):
            y[j] = row[order[j]]
        for j in range(y.size):
            for a in range(starts[j], starts[j + 1]):
                y[below[a]] -= lower[a] * y[j]
        for j in range(y.size - 1, -1, -1):
            total = y[j] / pivots[j]
            for a in range(starts[j], starts[j + 1]):
                total -= lower[a] * y[below[a]]
            y[j] = row[order[j]] = total


@jit
def _look_up(
    starts: Ints, below: Ints, found: Floats, place: Ints, rows: Ints, columns: Ints, out: Floats
) -> None:
    for k in range(out.size):
        row, column = place[rows[k]], place[columns[k]]
        i, j = max(row, column), min(row, column)
        low, high = starts[j], starts[j + 1]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if below[middle] <= i else (low, middle)
        out[k] = found[below.size + i if i == j else low]


@jit
def _selected_inverse(
    starts: Ints, below: Ints, lower: Floats, pivots: Floats, out: Floats, place: Ints
) -> None:
    """Takahashi's recursion Z = D⁻¹L⁻¹ + (I − Lᵀ)Z on L's pattern; then the diagonal follows."""
    for j in range(pivots.size - 1, -1, -1):
        for a in range(starts[j], starts[j + 1]):
            place[below[a]] = a
        for a in range(starts[j], starts[j + 1]):
            k = below[a]
            out[a] -= out[below.size + k] * lower[a]
            for entry in range(starts[k], starts[k + 1]):
                b = place[below[entry]]
                if b >= 0:
                    out[b] -= out[entry] * lower[a]
                    out[a] -= out[entry] * lower[b]
        diagonal = 1 / pivots[j]
        for a in range(starts[j], starts[j + 1]):
            diagonal -= lower[a] * out[a]
            place[below[a]] = -1
        out[below.size + j] = diagonal
