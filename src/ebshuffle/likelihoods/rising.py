"""log Γ(a + x) − log Γ(a), the core of every conjugate density for counts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..base.compiled import jit

CANCELS_ABOVE = 1e5  # for a larger a, the plain difference loses too many digits
SERIES_FROM = 6.0  # from here on, four terms of Stirling's series are within 1e-10
LARGEST_PRECISE_COUNT = 1e10  # log Γ of a larger count has no digits left after the fourth decimal


def log_rising(a: Any, x: Floats) -> Floats:
    value = special.gammaln(a + x) - special.gammaln(a)
    if np.asarray(a).max() <= CANCELS_ABOVE:
        return value
    stirling = (a - 0.5) * np.log1p(x / a) + x * (np.log(a + x) - 1) - x / (12 * a * (a + x))
    return np.where(a > CANCELS_ABOVE, stirling, value)


def rising_slopes(a: Floats, x: Floats) -> Floats:
    """That, with its first two derivatives in a, along a new first axis."""
    table = np.empty((3, *np.broadcast(a, x).shape))
    table[0], table[1] = a, x
    _stirling(table.reshape(3, -1))
    return table


@jit
def _stirling(table: Floats) -> None:
    """Stirling's series at a + k ≥ SERIES_FROM and at a + k + x, less log Πⱼ (a + j + x)/(a + j).

    All three share one logarithm, and the terms in a alone are kept while a stays the same.
    """
    a, k, start, log_start, series, first, second = math.nan, 0, 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(table.shape[1]):
        new, x = table[0, i], table[1, i]
        if new != a:
            a, k = new, int(SERIES_FROM + 1 - new) if 0 < new < SERIES_FROM else 0
            start, log_start = a + k, math.log(a + k)
            series, first, second = _small_terms(a, k)
        ratio, terms = x / start, _small_terms(a + x, k)
        growth = math.log(1 + ratio) if ratio > 0.01 else math.log1p(ratio)
        table[0, i] = (start + x - 0.5) * growth + x * (log_start - 1) + (terms[0] - series)
        table[1, i] = growth + (terms[1] - first)
        table[2, i] = (terms[2] - second) - ratio / (start + x)


@jit
def _small_terms(u: float, k: int) -> tuple[float, float, float]:
    """With v = u + k: log Γ(u), ψ(u) and ψ′(u), less (v − ½) log v − v + c, log v and 1/v."""
    r = 1 / (u + k)
    s = r * r
    value = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680))))
    first = -r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252)))
    second = s * (1 / 2 + r * (1 / 6 - s * (1 / 30 - s * (1 / 42))))
    if k == 0:
        return value, first, second
    product, slope, bend = 1.0, 0.0, 0.0
    for j in range(k):
        bend = bend * (u + j) + 2 * slope
        slope = slope * (u + j) + product
        product *= u + j
    slope, bend = slope / product, bend / product
    return value - math.log(product), first - slope, second + slope * slope - bend
