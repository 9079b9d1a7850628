"""log Γ(a + x) − log Γ(a), the core of every conjugate density for counts."""

from __future__ import annotations

import math

import numpy as np

from ..base import elementary
from ..base.arrays import Floats
from ..base.compiled import inlined, jit

Triple = tuple[float, float, float]  # a function and its first two derivatives

STIRLING_FROM = 5.0  # from here the series below are good to about 1e-8
CANCELS_ABOVE = 1e5  # for a larger a, the plain difference loses too many digits
LARGEST_TAME_COUNT = 1e10  # log Γ of a larger count has no digits left after the fourth decimal


@inlined
def _stirling(a: float) -> Triple:
    """log Γ(a) and its first two derivatives, for a from `STIRLING_FROM`."""
    r = 1 / a
    r2 = r * r
    log = elementary.log(a)
    return (
        (a - 0.5) * log - a + 0.9189385332046727 + r * (1 / 12 - r2 * (1 / 360 - r2 * (1 / 1260))),
        log - r / 2 - r2 * (1 / 12 - r2 * (1 / 120 - r2 * (1 / 252))),
        r + r2 / 2 + r * r2 * (1 / 6 - r2 * (1 / 30 - r2 * (1 / 42))),
    )


@jit
def log_gamma(a: float) -> Triple:
    """log Γ(a) and its first two derivatives."""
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
    value, slope, bend = _stirling(a)
    return (value if product == 1 else value - math.log(product)), first + slope, second + bend


@jit
def log_rising(a: float, x: float, at_a: Triple) -> Triple:
    """The difference and its first two derivatives in a. ``at_a`` is ``log_gamma(a)``."""
    if x == 0:
        return 0.0, 0.0, 0.0
    if a > CANCELS_ABOVE:
        growth = math.log1p(x / a)
        gap = x / (a * (a + x))
        value = (a - 0.5) * growth + x * (math.log(a + x) - 1) - gap / 12
        return value, growth + gap / 2, -gap * (1 + (1 / a + 1 / (a + x)) / 2)
    value, first, second = log_gamma(a + x)
    return value - at_a[0], first - at_a[1], second - at_a[2]


@inlined
def _add(out: Floats, i: int, terms: Triple, slope: float, bend: float) -> None:
    out[0, i] += terms[0]
    out[1, i] += terms[1] * slope
    out[2, i] += terms[2] * slope * slope + terms[1] * bend


@jit
def add_rising(a: float, slope: float, bend: float, x: Floats, out: Floats) -> None:
    """Add the difference to ``out[0]``, and its derivatives in z to ``out[1]`` and ``out[2]``.

    ``slope`` and ``bend`` are those of a in z. The usual rows get a vectorised loop of their own.
    """
    at_a = log_gamma(a)
    usual_from = STIRLING_FROM if a <= CANCELS_ABOVE else math.inf
    for i in range(x.size):
        value, first, second = _stirling(a + x[i])
        if a + x[i] >= usual_from:
            _add(out, i, (value - at_a[0], first - at_a[1], second - at_a[2]), slope, bend)
    for i in range(0 if a >= usual_from else x.size):
        if not a + x[i] >= usual_from:
            _add(out, i, log_rising(a, x[i], at_a), slope, bend)


@jit
def rising(a: float, x: Floats) -> Floats:
    """The difference alone, for many x."""
    out = np.zeros((3, x.size))
    add_rising(a, 0.0, 0.0, x, out)
    return out[0]
