"""log Γ(a + x) − log Γ(a), the core of every conjugate density for counts."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import jit

STIRLING_FROM = 5.0  # from here the series below are good to about 1e-8
LARGEST_TAME_COUNT = 1e10  # log Γ of a larger count has no digits left after the fourth decimal


@jit
def log_gamma(a: float) -> tuple[float, float, float]:
    """log Γ(a) and its first two derivatives, sharing one logarithm."""
    product, first, second = 1.0, 0.0, 0.0
    while a < STIRLING_FROM:
        # Two steps of the recurrence at once, for one division.
        pair = a * (a + 1)
        r = 1 / pair
        both = (2 * a + 1) * r
        product *= pair
        first -= both
        second += both * both - 2 * r
        a += 2
    r = 1 / a
    r2 = r * r
    log = math.log(a)
    value = (
        (a - 0.5) * log - a + 0.9189385332046727 + r * (1 / 12 - r2 * (1 / 360 - r2 * (1 / 1260)))
    )
    first += log - r / 2 - r2 * (1 / 12 - r2 * (1 / 120 - r2 * (1 / 252)))
    second += r + r2 / 2 + r * r2 * (1 / 6 - r2 * (1 / 30 - r2 * (1 / 42)))
    return (value if product == 1 else value - math.log(product)), first, second


@jit
def log_rising(a: float, x: float, at_a: tuple[float, float, float]) -> tuple[float, float, float]:
    """The difference and its first two derivatives in a. ``at_a`` is ``log_gamma(a)``."""
    if x == 0:
        return 0.0, 0.0, 0.0
    if a > 1e5:  # the plain difference would cancel
        growth = math.log1p(x / a)
        gap = x / (a * (a + x))
        value = (a - 0.5) * growth + x * (math.log(a + x) - 1) - gap / 12
        return value, growth + gap / 2, -gap * (1 + (1 / a + 1 / (a + x)) / 2)
    value, first, second = log_gamma(a + x)
    return value - at_a[0], first - at_a[1], second - at_a[2]


@jit
def rising(a: float, x: Floats) -> Floats:
    """The difference alone, for many x."""
    out = np.empty(x.size)
    at_a = log_gamma(a)
    for i in range(x.size):
        out[i] = log_rising(a, x[i], at_a)[0]
    return out
