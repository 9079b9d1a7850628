"""exp and log without calls or branches, so that a compiled loop does several at once.

Numba calls the C library for each element, unless Intel's SVML is there, and that call keeps the
whole loop around it scalar. These are as accurate, to two units in the last place.
"""

from __future__ import annotations

import math

import numpy as np

from .compiled import inlined

LN2_HIGH, LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10  # n × the first is exact
ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in a float's last bits
ROUNDER_BITS = int(np.float64(ROUNDER).view(np.int64))
ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
ATANH_SERIES = tuple(2 / k for k in range(21, 1, -2))


@inlined
def exp(x: float) -> float:
    """For x between −700 and 700."""
    rounded = x * (1 / math.log(2)) + ROUNDER
    n = rounded - ROUNDER
    rest = x - n * LN2_HIGH - n * LN2_LOW
    series = 0.0
    for term in EXP_SERIES:
        series = series * rest + term
    power = (np.float64(rounded).view(np.int64) + 1023) << 52
    return series * np.int64(power).view(np.float64)


@inlined
def log(x: float) -> float:
    """NaN unless x is finite and above 1e-307."""
    bits = np.float64(x).view(np.int64)
    power = (bits - ROOT_HALF_BITS) >> 52
    fraction = np.int64(bits - (power << 52)).view(np.float64)  # between √½ and √2
    n = np.int64(power + ROUNDER_BITS).view(np.float64) - ROUNDER
    s = (fraction - 1) / (fraction + 1)
    series = 0.0
    for term in ATANH_SERIES:
        series = (series + term) * (s * s)
    value = n * LN2_HIGH + (2 * s + (s * series + n * LN2_LOW))
    return value if (x > 1e-307) & (x < math.inf) else math.nan


@inlined
def log1p(x: float) -> float:
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded
