"""A saddle-point approximation to the sum over all permutations, for any number of units.

After scaling, only log Pr(N = m) is left to find. With dₖ the successive conditional variances of
the cumulative counts of the sorted values, it is close to Σ log(e^(−dₖ) I₀(dₖ)). A Gaussian
determinant in its place would diverge for an isolated outlier. The shares are the gradient.
"""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import jit
from ..base.linalg import factor, solve
from .scaling import balance
from .step import EStep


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
    loglik, shares, _ = balance(table, counts, held)
    rows, size = table.shape
    cuts = size - 1
    if cuts == 0 or not loglik > -math.inf:
        return loglik, shares

    covariance = np.zeros((cuts, cuts))
    below = np.empty((rows, cuts))
    for i in range(rows):
        running = 0.0
        for a in range(cuts):
            running += shares[i, a]
            below[i, a] = running
        above = 0.0
        for b in range(cuts - 1, -1, -1):
            above += shares[i, b + 1]
            for a in range(b + 1):
                covariance[b, a] += counts[i] * below[i, a] * above
    lower, variances = factor(covariance, 1e-12)

    # The derivative in the covariance is Σ φ'(dₖ) vₖ vₖᵀ, with vₖ the rows of the inverse factor.
    slopes, inverse = np.zeros((cuts, cuts)), np.empty(cuts)
    for k in range(cuts):
        term, slope = _log_bessel(variances[k])
        loglik += term
        for a in range(k, -1, -1):
            inverse[a] = 1.0 if a == k else 0.0
            for b in range(a + 1, k + 1):
                inverse[a] -= inverse[b] * lower[b, a]
        for a in range(k + 1):
            for b in range(k + 1):
                slopes[a, b] += slope * inverse[a] * inverse[b]
    diagonal = np.empty(cuts)
    for a in range(cuts):
        diagonal[a] = slopes[a, a]
        for b in range(a + 1, cuts):
            diagonal[a] += 2 * slopes[a, b]

    # The derivative in each share, and its pull on the offsets, which must keep the margins.
    effect, pull = np.zeros((rows, size)), np.zeros(cuts)
    for i in range(rows):
        mean = 0.0
        for a in range(cuts - 1, -1, -1):
            own = diagonal[a]
            for b in range(cuts):
                own -= 2 * slopes[a, b] * below[i, b]
            effect[i, a] = effect[i, a + 1] + own
            mean += shares[i, a] * effect[i, a]
        running = 0.0
        for a in range(cuts):
            running += shares[i, a] * (effect[i, a] - mean)
            pull[a] += counts[i] * running
    reaction = solve(lower, variances, pull)
    for i in range(rows):
        mean, running = 0.0, 0.0
        for a in range(cuts - 1, -1, -1):
            running += reaction[a]
            effect[i, a] -= running
            mean += shares[i, a] * effect[i, a]
        total = 0.0
        for k in range(size):
            shares[i, k] *= max(0.0, 1 + effect[i, k] - mean)
            total += shares[i, k]
        for k in range(size):
            shares[i, k] /= total
    return loglik, shares
