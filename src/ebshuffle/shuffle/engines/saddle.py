"""A saddle-point approximation to the sum over all permutations, for any number of units.

After scaling, only log Pr(N = m) is left to find. With dₖ the successive conditional variances of
the cumulative counts of the sorted values, it is close to Σ log(e^(−dₖ) I₀(dₖ)). A Gaussian
determinant in its place would diverge for an isolated outlier. The shares are the gradient.
"""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats
from ...base.compiled import jit
from ...base.linalg import factor, solve
from .scaling import balance
from .step import EStep

REACH = 64  # values further apart in order do not affect each other's shares


def e_step(table: Floats, counts: Floats, held: Floats) -> EStep:
    """As `exact.e_step`. The columns must be in order of their values."""
    return EStep(*_saddle(table, counts, held))


@jit
def _log_bessel(d: float) -> tuple[float, float]:
    """log(e^(−d) I₀(d)) and its derivative, from (1/π) ∫ exp(d (cos t − 1)) dt over 0 to π."""
    points = 24
    width = min(math.pi, 10 / math.sqrt(d)) / points if d > 0 else math.pi / points
    total, slope = 0.0, 0.0
    for j in range(points):
        drop = -2 * math.sin((j + 0.5) * width / 2) ** 2
        total += math.exp(d * drop)
        slope += drop * math.exp(d * drop)
    return math.log(total * width / math.pi), slope / total


@jit
def _saddle(table: Floats, counts: Floats, held: Floats) -> tuple[float, Floats]:
    """As `permanent`, by the balanced table and a normal correction for its fixed margins.

    The shares are the derivatives of that log-likelihood in the table's entries.
    """
    loglik, shares, _ = balance(table, counts, held)
    rows, size = table.shape
    cuts = size - 1
    if cuts == 0 or not loglik > -math.inf:
        return loglik, shares

    # A unit is uncertain only across the cuts between the first and last value that it can hold.
    covariance, below = np.zeros((cuts, cuts)), np.empty((rows, cuts))
    first, last = np.zeros(rows, np.int64), np.full(rows, cuts)
    for i in range(rows):
        while shares[i, first[i]] == 0:
            first[i] += 1
        while shares[i, last[i]] == 0:
            last[i] -= 1
        running, above = 0.0, 0.0
        for a in range(first[i], last[i]):
            running += shares[i, a]
            below[i, a] = running
        for b in range(last[i] - 1, first[i] - 1, -1):
            above += shares[i, b + 1]
            for a in range(first[i], b + 1):
                covariance[b, a] += counts[i] * below[i, a] * above
    lower, variances = factor(covariance, 1e-12)
    correction, slopes = _correction(lower, variances)

    # The derivative in each share, and its pull on the offsets, which must keep the margins.
    effect, pull = np.zeros((rows, size)), np.zeros(cuts)
    for i in range(rows):
        mean, running = 0.0, 0.0
        for a in range(last[i] - 1, first[i] - 1, -1):
            own = -slopes[a, a]
            for b in range(first[i], last[i]):
                own += 2 * slopes[a, b] * ((b >= a) - below[i, b])
            effect[i, a] = effect[i, a + 1] + own
            mean += shares[i, a] * effect[i, a]
        for a in range(first[i], last[i]):
            running += shares[i, a] * (effect[i, a] - mean)
            pull[a] += counts[i] * running
    reaction = solve(lower, variances, pull)
    for i in range(rows):
        mean, running, total = 0.0, 0.0, 0.0
        for a in range(last[i] - 1, first[i] - 1, -1):
            running += reaction[a]
            effect[i, a] -= running
            mean += shares[i, a] * effect[i, a]
        for k in range(first[i], last[i] + 1):
            shares[i, k] *= max(0.0, 1 + effect[i, k] - mean)
            total += shares[i, k]
        for k in range(first[i], last[i] + 1):
            shares[i, k] /= total
    return loglik + correction, shares


@jit
def _correction(lower: Floats, variances: Floats) -> tuple[float, Floats]:
    """Σ φ(dₖ), and its derivative in the covariance: Σ φ'(dₖ) vₖ vₖᵀ over the rows of L⁻¹."""
    cuts = variances.size
    total, slopes, inverse = 0.0, np.zeros((cuts, cuts)), np.empty(cuts)
    for k in range(cuts):
        term, slope = _log_bessel(variances[k])
        total += term
        start = max(0, k - REACH)
        for a in range(k, start - 1, -1):
            inverse[a] = 1.0 if a == k else 0.0
            for b in range(a + 1, k + 1):
                inverse[a] -= inverse[b] * lower[b, a]
        for a in range(start, k + 1):
            for b in range(start, k + 1):
                slopes[a, b] += slope * inverse[a] * inverse[b]
    return total, slopes
