"""The posterior of any function of the whole θ."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import progress
from ..base.arrays import Floats
from ..base.errors import InputError
from .missing import with_missing

MOST_DRAWS, FEWEST_DRAWS = 4000, 100
DRAWN_VALUES = 4e7  # draws × units, between those two
BATCH_VALUES = 4e6  # held in memory at once


@dataclass(frozen=True)
class Estimate:
    """A value with the ends of its interval, as `Fit.expect` and `SpeciesFit` give.

    >>> largest = eb.fit(eb.Normal([1, 2, 9], 1)).expect(np.max)
    >>> largest.lower < largest.value < largest.upper
    True
    """

    value: Any
    lower: Any
    upper: Any


def expect(
    draw: Callable[[int], Floats], size: int, function: Callable[[Floats], Any], level: float
) -> Estimate:
    """The mean and the equal-tailed interval of ``function`` over joint draws."""
    if not callable(function):
        raise InputError(f"function must be callable, such as numpy.max; got {function!r:.60}")
    total = int(np.clip(DRAWN_VALUES / size, FEWEST_DRAWS, MOST_DRAWS))
    batch = int(np.clip(BATCH_VALUES / size, 1, total))
    found = []
    for _ in progress.steps(range(-(-total // batch))):
        draws = draw(batch)
        incomplete = np.isnan(draws[0]).any()
        found += [
            np.ma.filled(function(with_missing(x) if incomplete else x), np.nan) for x in draws
        ]
    try:
        results = np.array(found, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("function must return a number, or an array of one shape") from None
    parts = results.mean(axis=0), *np.quantile(results, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return Estimate(*(part if results.ndim > 1 else float(part) for part in parts))
