"""Merge the parts of each cell's mixture of normals, as far as no one could tell from its draws.

A set of parts with the weight w, skewness γ and excess kurtosis κ is about w (γ²/12 + κ²/48) from
its own normal distribution, in Kullback–Leibler divergence. That series is blind to a narrow spike,
so it is multiplied by the set's variance over that of its narrowest part.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit

DIVERGENCE = 2e-4  # the most for one set, which moves a probability by about 0.003
FAR = 9.0  # variances: a part so far off stays apart however light, to keep small tail chances


def merged(weight: Floats, mean: Floats, variance: Floats) -> tuple[Ints, Floats]:
    """From tables of parts by cells: where a cell's sets start, and their weight, mean and sd."""
    depth, size = weight.shape
    starts, found = np.zeros(size + 1, np.int64), np.empty((weight.size, 3))
    _merge(weight, mean, variance, np.empty((depth, 6)), starts, found)
    return starts, found[: starts[-1]].T.copy()


@jit
def _merge(
    weight: Floats, mean: Floats, variance: Floats, sets: Floats, starts: Ints, found: Floats
) -> None:
    """Each part joins the first set that can take it, or else begins one."""
    for i in range(weight.shape[1]):
        size = 0
        for j in range(len(weight)):
            w, m, v = weight[j, i], mean[j, i], variance[j, i]
            if w == 0:
                continue
            k = size - 1
            while k >= 0 and not _joins(sets, k, w, m, v):
                k -= 1
            if k < 0:
                sets[size, 0], sets[size, 1], sets[size, 2] = w, m, v
                sets[size, 3], sets[size, 4], sets[size, 5] = 0.0, 0.0, v
                size += 1
        for k in range(size):
            at = starts[i] + k
            found[at, 0] = sets[k, 0]
            found[at, 1], found[at, 2] = sets[k, 1], np.sqrt(sets[k, 2])
        starts[i + 1] = starts[i] + size


@jit
def _joins(sets: Floats, k: int, weight: float, mean: float, variance: float) -> bool:
    """Add a normal part to set k, unless that would take it too far from normal.

    A set has its weight, its first four cumulants, and the least variance of its parts.
    """
    total = sets[k, 0] + weight
    p = weight / total
    q, gap, wider = 1 - p, mean - sets[k, 1], variance - sets[k, 2]
    square, narrowest = gap * gap, min(sets[k, 5], variance)
    second = sets[k, 2] + p * wider + p * q * square
    third = q * sets[k, 3] + p * q * gap * (3 * wider + (q - p) * square)
    fourth = q * sets[k, 4] + p * q * (
        3 * wider * wider
        - 4 * gap * sets[k, 3]
        + square * (6 * (q - p) * wider + (1 - 6 * p * q) * square)
    )
    limit = DIVERGENCE * second * second * second * narrowest
    if square > FAR * second or total * (4 * third * third * second + fourth * fourth) > 48 * limit:
        return False
    sets[k, 0], sets[k, 1], sets[k, 2] = total, sets[k, 1] + p * gap, second
    sets[k, 3], sets[k, 4], sets[k, 5] = third, fourth, narrowest
    return True
