"""Small symmetric systems inside compiled loops, where a LAPACK call costs more than the solve."""

from __future__ import annotations

import numpy as np

from .arrays import Floats
from .compiled import jit


@jit
def factor(matrix: Floats, floor: float) -> tuple[Floats, Floats]:
    """Write the matrix as L diag(d) Lᵀ, reading its lower triangle; return L and d.

    A pivot at or below ``floor`` is set to zero and its direction is left out.
    """
    size = matrix.shape[0]
    lower = np.zeros((size, size))
    pivots = np.zeros(size)
    first = np.zeros(size, np.int64)  # each row's first entry: values far apart do not interact
    for i in range(size):
        while first[i] < i and matrix[i, first[i]] == 0:
            first[i] += 1
        for j in range(first[i], i + 1):
            entry = matrix[i, j]
            for k in range(max(first[i], first[j]), j):
                entry -= lower[i, k] * lower[j, k] * pivots[k]
            if j == i:
                lower[i, i], pivots[i] = 1.0, entry if entry > floor else 0.0
            elif pivots[j] > 0:
                lower[i, j] = entry / pivots[j]
    return lower, pivots


@jit
def solve(lower: Floats, pivots: Floats, right: Floats) -> Floats:
    size = pivots.size
    x = np.empty(size)
    for i in range(size):
        x[i] = right[i]
        for k in range(i):
            x[i] -= lower[i, k] * x[k]
    for i in range(size - 1, -1, -1):
        x[i] = x[i] / pivots[i] if pivots[i] > 0 else 0.0
        for k in range(i + 1, size):
            x[i] -= lower[k, i] * x[k]
    return x
