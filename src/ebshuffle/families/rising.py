"""log Γ(a + x) − log Γ(a), the core of every conjugate density for counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats

CANCELS_ABOVE = 1e5  # for a larger a, the plain difference loses too many digits
LARGEST_TAME_COUNT = 1e10  # log Γ of a larger count has no digits left after the fourth decimal


def log_rising(a: Any, x: Floats) -> Floats:
    value = special.gammaln(a + x) - special.gammaln(a)
    if np.max(a) <= CANCELS_ABOVE:
        return value
    stirling = (a - 0.5) * np.log1p(x / a) + x * (np.log(a + x) - 1) - x / (12 * a * (a + x))
    return np.where(a > CANCELS_ABOVE, stirling, value)


def rising_slopes(a: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Its first two derivatives in a, to a few percent near a = 0: they only steer Newton's method.

    They use ψ(a) = ψ(a + 1) − 1/a, and the series of ψ(a + 1) around a + ½.
    """
    start, end = a + 0.5, a + 0.5 + x
    gap, shifted_gap = x / (a * (a + x)), x / (start * end)
    both = 1 / start + 1 / end
    first = np.log1p(x / start) + gap - shifted_gap * both / (24 + 12 * both)
    return first, -shifted_gap - gap * (1 / a + 1 / (a + x))
