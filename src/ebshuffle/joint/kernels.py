"""One normal component against many rows, each with its own errors and its own absent cells.

Row i has yᵢ = θᵢ + eᵢ, θᵢ ~ Normal(μ, Σ + diag(extraᵢ)) and eᵢ ~ Normal(0, Vᵢ). Over its cells
with data, T = Σ + diag(extraᵢ) + Vᵢ, and a = T⁻¹(yᵢ − μ). An absent cell has an infinite se.
Consecutive rows with the same errors are a *run*, and share one factor of T.
"""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit


@jit
def _factor(
    se: Floats, extra: Floats, correlation: Floats, sigma: Floats, seen: Ints, root: Floats
) -> tuple[int, float]:
    """T's Cholesky factor over the cells with data, which are listed in ``seen``.

    Returns their number, and log det T.
    """
    size, log_det = 0, 0.0
    for k in range(se.size):
        if se[k] < math.inf:
            seen[size] = k
            size += 1
    product = 1.0
    for j in range(size):
        for k in range(j + 1):
            a, b = seen[j], seen[k]
            entry = sigma[a, b] + se[a] * se[b] * correlation[a, b] + (extra[a] if j == k else 0.0)
            for m in range(k):
                entry -= root[j, m] * root[k, m]
            root[j, k] = (
                entry / root[k, k] if k < j else math.sqrt(max(entry, 1e-14 * sigma[a, a] + 1e-200))
            )
        product *= root[j, j]
        if not 1e-100 < product < 1e100:
            log_det, product = log_det + 2 * math.log(product), 1.0
    return size, log_det + 2 * math.log(product)


@jit
def _invert(root: Floats, size: int, half: Floats, inverse: Floats) -> None:
    """T⁻¹ = L⁻ᵀL⁻¹. ``half`` gets L⁻ᵀ."""
    for k in range(size):
        half[k, k] = 1 / root[k, k]
        for j in range(k + 1, size):
            total = 0.0
            for m in range(k, j):
                total -= root[j, m] * half[k, m]
            half[k, j] = total / root[j, j]
    for j in range(size):
        for k in range(j + 1):
            total = 0.0
            for m in range(j, size):
                total += half[j, m] * half[k, m]
            inverse[j, k] = inverse[k, j] = total


@jit
def log_density(
    y: Floats,
    se: Floats,
    extra: Floats,
    correlation: Floats,
    run: Ints,
    mean: Floats,
    sigma: Floats,
    out: Floats,
) -> None:
    """outᵢ = −(log det 2πT + (yᵢ − μ)ᵀT⁻¹(yᵢ − μ))/2."""
    width = mean.size
    seen, root, z = np.empty(width, np.int64), np.empty((width, width)), np.empty(width)
    size, log_det = 0, 0.0
    for i in range(len(y)):
        if i == 0 or run[i] != run[i - 1]:
            size, log_det = _factor(
                se[i], extra[i], correlation[i % len(correlation)], sigma, seen, root
            )
        total = log_det + size * math.log(2 * math.pi)
        for j in range(size):
            entry = y[i, seen[j]] - mean[seen[j]]
            for m in range(j):
                entry -= root[j, m] * z[m]
            z[j] = entry / root[j, j]
            total += z[j] * z[j]
        out[i] = -total / 2


@jit
def moments(
    y: Floats,
    se: Floats,
    extra: Floats,
    correlation: Floats,
    run: Ints,
    mean: Floats,
    sigma: Floats,
    weight: Floats,
    slope: Floats,
    bend: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """Add Σ w a to ``slope``, and Σ w (aaᵀ − T⁻¹) to ``bend``, over the rows that have a weight.

    If ``means`` and ``variances`` have rows, they get each cell's posterior moments too.
    """
    width = mean.size
    seen, a = np.empty(width, np.int64), np.empty(width)
    root, half, inverse = (
        np.empty((width, width)),
        np.empty((width, width)),
        np.empty((width, width)),
    )
    size, before = 0, -1
    for i in range(len(y)):
        if weight[i] <= 0:
            continue
        fresh = before < 0 or run[i] != run[before]
        if fresh:
            size, _ = _factor(se[i], extra[i], correlation[i % len(correlation)], sigma, seen, root)
            _invert(root, size, half, inverse)
        for j in range(size):
            a[j] = 0.0
            for k in range(size):
                a[j] += inverse[j, k] * (y[i, seen[k]] - mean[seen[k]])
        for j in range(size if len(means) == 0 else 0):
            slope[seen[j]] += weight[i] * a[j]
            for k in range(size):
                bend[seen[j], seen[k]] += weight[i] * (a[j] * a[k] - inverse[j, k])
        for c in range(width if len(means) else 0):
            means[i, c] = mean[c]
            for j in range(size):
                root[0, j] = sigma[c, seen[j]] + (extra[i, c] if seen[j] == c else 0.0)
                means[i, c] += root[0, j] * a[j]
            variances[i, c] = sigma[c, c] + extra[i, c] if fresh else variances[before, c]
            for j in range(size if fresh else 0):
                total = 0.0
                for k in range(j + 1):
                    total += half[k, j] * root[0, k]
                variances[i, c] -= total * total
        before = i
