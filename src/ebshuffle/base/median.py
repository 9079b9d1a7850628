"""The exact middle of many values, in one pass and without a copy of them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .arrays import Floats, Ints
from .threads import CHUNK, in_chunks

SAMPLE = 30_000  # values that bracket the middle: more leave fewer inside the bracket
MARGIN = 2.5  # times √sample on each side, which is five standard errors of a rank


def middle_pair(values: Callable[[slice], Floats], size: int) -> tuple[float, float]:
    """The two middle values, which are one if their number is odd.

    ``values`` gives those of a slice of ``range(size)``. It may leave some out, but not all.
    """
    if size > 2 * CHUNK and (found := _bracketed(values, size)) is not None:
        return found
    everything = values(slice(size))
    lower, upper = _ranked(everything, [(everything.size - 1) // 2, everything.size // 2])
    return float(lower), float(upper)


def _ranked(values: Floats, ranks: list[int]) -> Floats:
    return np.partition(values, ranks)[ranks]


def _bracketed(values: Callable[[slice], Floats], size: int) -> tuple[float, float] | None:
    """Floyd and Rivest's selection. Nothing if the sample misleads, as periodic data can."""
    sample = values(slice(0, size, size // SAMPLE | 1))
    half, reach = sample.size // 2, int(MARGIN * sample.size**0.5) + 1
    if half + reach >= sample.size:
        return None
    low, high = _ranked(sample, [half - reach, half + reach])

    def sift(part: slice) -> tuple[Ints, Floats]:
        some = values(part)
        above_low, below_high = some > low, some < high
        masks = some < low, ~above_low, some <= high
        return np.array([*map(np.count_nonzero, masks), some.size]), some[above_low & below_high]

    counts, between = zip(*in_chunks(sift, size), strict=True)
    before_low, through_low, through_high, total = np.sum(counts, axis=0)
    ranks = np.array([(total - 1) // 2, total // 2])
    if ranks[0] < before_low or ranks[1] >= through_high:
        return None
    # The ends stand for all their ties, which may be most of the values.
    kept = np.concatenate([[low], *between, [high]])
    lower, upper = _ranked(kept, np.clip(ranks - through_low + 1, 0, kept.size - 1).tolist())
    return float(lower), float(upper)
