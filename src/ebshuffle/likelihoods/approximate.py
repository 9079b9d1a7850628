"""Quick forms of the distribution functions, for the many components of mixtures."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..base.compiled import jit

LARGE_SHAPE = 12.0  # past which Peizer and Pratt's approximations are within 3 × 10⁻⁵
FAR, STEPS = 9, 64  # the normal table's reach in sds, and its entries for each
_PROBITS = np.arange(-FAR * STEPS, FAR * STEPS + 1) / STEPS
_NORMAL = np.column_stack([special.ndtr(_PROBITS), np.exp(-(_PROBITS**2) / 2) / math.tau**0.5])
_NORMAL[0] = _NORMAL[-1, 1] = 0  # so that it is 0 and 1 beyond


def normal_cdf(scores: Floats) -> Floats:
    """Φ to within 10⁻¹⁰, by three terms of Taylor's series from a table. Overwrites the scores."""
    _look_up(_NORMAL, scores)
    return scores


@jit
def _look_up(table: Floats, scores: Floats) -> None:
    for i in range(scores.size):
        if not math.isnan(scores[i]):
            z = min(max(scores[i], -FAR), FAR)
            k = int((z + FAR) * STEPS + 0.5)
            node = k / STEPS - FAR
            gap = z - node
            series = gap * (1 - gap * (node / 2 - gap * (node * node - 1) * (1 / 6)))
            scores[i] = table[k, 0] + table[k, 1] * series


def gamma_cdf(shape: Floats, x: Floats) -> Floats:
    scores = np.empty(x.size)
    _gamma_scores(shape, x, scores)
    below, exact = normal_cdf(scores), np.flatnonzero(np.isnan(scores))
    below[exact] = special.gammainc(shape[exact], x[exact])
    return below


def beta_cdf(a: Floats, b: Floats, x: Floats) -> Floats:
    scores = np.empty(x.size)
    _beta_scores(a, b, x, scores)
    below, exact = normal_cdf(scores), np.flatnonzero(np.isnan(scores))
    below[exact] = special.betainc(a[exact], b[exact], x[exact])
    return below


@jit
def _gamma_scores(shape: Floats, x: Floats, scores: Floats) -> None:
    """Peizer and Pratt's normal approximation, or NaN where it does not hold."""
    for i in range(scores.size):
        a, scores[i] = shape[i], np.nan
        if a > LARGE_SHAPE and 1e-100 < x[i] < 1e100:
            gap = x[i] - a + 1 / 3 - 0.02 / a
            scores[i] = gap * math.sqrt((1 + _skew((a - 0.5) / x[i])) / x[i])


@jit
def _beta_scores(hits: Floats, misses: Floats, x: Floats, scores: Floats) -> None:
    """The same for a beta."""
    for i in range(scores.size):
        a, b, q, p, scores[i] = hits[i], misses[i], x[i], 1 - x[i], np.nan
        if a > LARGE_SHAPE and b > LARGE_SHAPE and 1e-100 < q < 1:
            n = a + b - 1
            gap = (b - 1 / 3) * q - (a - 1 / 3) * p + 0.02 * (q / b - p / a + (q - 0.5) / (a + b))
            skew = q * _skew((b - 0.5) / (n * p)) + p * _skew((a - 0.5) / (n * q))
            scores[i] = gap * math.sqrt((1 + skew) / ((n + 1 / 6) * p * q))


@jit
def _skew(t: float) -> float:
    """(1 − t² + 2t log t)/(1 − t)², by its series near t = 1, where that would lose its digits."""
    u = 1 - t
    return u / 3 + u * u / 6 if abs(u) < 1e-3 else (1 - t * t + 2 * t * math.log(t)) / (u * u)


def gamma_quantile(shape: Floats, scores: Floats) -> Floats:
    """Wilson and Hilferty's cube, or near zero the x for which F(x) ≈ x^shape / Γ(shape + 1)."""
    cube = shape * (1 - 1 / (9 * shape) + scores / np.sqrt(9 * shape)) ** 3
    power = np.exp((special.log_ndtr(scores) + special.gammaln(shape + 1)) / shape)
    return np.maximum(np.maximum(cube, power), 1e-300)  # so that it can be divided by
