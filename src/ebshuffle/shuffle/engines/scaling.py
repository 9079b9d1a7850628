"""Sinkhorn scaling: tilt the table until each value is expected to be used as often as it is held.

Minimise F(u) = Σᵢ cᵢ logsumexpₖ(Lᵢₖ + uₖ) − m·u over the offsets u. With Q the row softmax, the
shuffled log-likelihood is then exactly F + log Pr_Q(N = m) + Σ log mₖ! − log p!.
"""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats
from ...base.compiled import jit
from ...base.linalg import factor, solve


@jit
def softmax_rows(table: Floats, offsets: Floats, counts: Floats, shares: Floats) -> float:
    """Fill ``shares`` and return Σᵢ cᵢ logsumexpₖ(Lᵢₖ + uₖ)."""
    total = 0.0
    for i in range(table.shape[0]):
        top = -math.inf
        for k in range(offsets.size):
            top = max(top, table[i, k] + offsets[k])
        mass = 0.0
        for k in range(offsets.size):
            gap = table[i, k] + offsets[k] - top
            shares[i, k] = math.exp(gap) if gap > -80 else 0.0
            mass += shares[i, k]
        for k in range(offsets.size):
            shares[i, k] /= mass
        total += counts[i] * (top + math.log(mass))
    return total


@jit
def _newton(
    table: Floats, counts: Floats, held: Floats, offsets: Floats, shares: Floats
) -> tuple[float, bool]:
    """Damped Newton steps, in place. Returns F and whether the column sums now match."""
    rows, size = table.shape
    value = softmax_rows(table, offsets, counts, shares)
    gradient, trial = np.empty(size), np.empty(size)
    hessian = np.empty((size, size))
    linear, damping = 0.0, 1e-10
    for _ in range(60):
        linear = 0.0
        for k in range(size):
            linear += held[k] * offsets[k]
            gradient[k] = held[k]
            for j in range(size):
                hessian[k, j] = 0.0
        for i in range(rows):
            first = size
            for k in range(size):
                mass = counts[i] * shares[i, k]
                if mass > 0:
                    gradient[k] -= mass
                    first = min(first, k)
                    for j in range(first, k):
                        hessian[k, j] -= mass * shares[i, j]
        worst, largest = 0.0, 0
        for k in range(size):
            worst = max(worst, abs(gradient[k]) / held[k])
            largest = k if held[k] > held[largest] else largest
            for j in range(k):
                hessian[k, k] -= hessian[k, j]
                hessian[j, j] -= hessian[k, j]
        if not value > -math.inf:
            return -math.inf, False
        if worst < 1e-9:
            return value - linear, True
        for k in range(size):
            hessian[k, k] += damping * held[k]
        hessian[largest, largest] += 1e30  # offsets matter only up to a constant: pin one
        lower, pivots = factor(hessian, 0.0)
        step = solve(lower, pivots, gradient)
        longest = 1e-300
        for k in range(size):
            longest = max(longest, abs(step[k]))
        length = min(1.0, 30 / longest)
        for _ in range(40):
            moved = 0.0
            for k in range(size):
                trial[k] = offsets[k] + length * step[k]
                moved += held[k] * length * step[k]
            new = softmax_rows(table, trial, counts, shares)
            # A short Newton step is safe, and its gain may be below the rounding of F.
            if length * longest < 0.3 or new - moved <= value:
                break
            length /= 2
        value = new
        for k in range(size):
            offsets[k] = trial[k]
    return value - linear, False


@jit
def balance(table: Floats, counts: Floats, held: Floats) -> tuple[float, Floats, Floats]:
    """Return F + Σ log mₖ! − log p!, Q and u. The first is −∞ if no assignment is possible."""
    rows, size = table.shape
    shares, offsets = np.empty((rows, size)), np.empty(size)
    orderings, units = 0.0, 0.0
    for k in range(size):
        offsets[k] = math.log(held[k])
        orderings += math.lgamma(held[k] + 1)
        units += held[k]
    orderings -= math.lgamma(units + 1)
    value, settled = _newton(table, counts, held, offsets, shares)
    if not settled and value > -math.inf:
        # Values far from the data need offsets as large as the table. Reach them by cooling.
        heat = 1.0
        for entry in table.ravel():
            if entry > -math.inf:
                heat = max(heat, abs(entry))
        cooled = np.empty((rows, size))
        for k in range(size):
            offsets[k] = 0.0
        while True:
            for i in range(rows):
                for k in range(size):
                    cooled[i, k] = table[i, k] / heat
            value, settled = _newton(cooled, counts, held, offsets, shares)
            if heat == 1:
                break
            ratio = min(heat, 3.0)
            heat /= ratio
            for k in range(size):
                offsets[k] *= ratio
        for k in range(size):
            used = 0.0
            for i in range(rows):
                used += counts[i] * shares[i, k]
            if abs(used - held[k]) > 0.4:
                value = -math.inf
    return value + orderings, shares, offsets
