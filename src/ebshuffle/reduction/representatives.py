"""A few rows that stand for many in a fit, whatever their likelihood."""

from __future__ import annotations

import numpy as np

from ..base import tuning
from ..integration.observations import Observations
from .block import COARSE_ABOVE
from .cells import CELL_HEIGHT, CELL_WIDTH, EDGE

MOST_CELLS = 500
PICKED = 700  # rows shared among the cells by their sizes, beside two from each


def representatives(rows: Observations) -> Observations:
    """Evenly spaced rows from each cell of (location, noise), which share its count.

    They are a sample, and weighted up in full its accidents would pass for a shape of the true
    values. So the counts of a very large table are scaled down.
    """
    z, noise = rows.location, rows.noise
    if z.size <= COARSE_ABOVE:
        return rows
    middle = np.median(z)
    reach, blur, order = 4 * np.median(np.abs(z - middle)), 0.0, np.argsort(z)
    z, noise = z[order], noise[order]
    while True:
        level = np.floor(np.log(noise + blur**2) / CELL_HEIGHT + EDGE)
        se = np.exp((level + 0.5 - EDGE) * (CELL_HEIGHT / 2))
        knee = 12 * se + reach
        column = np.floor(np.arcsinh((z - middle) / knee) * knee / (CELL_WIDTH * se) + EDGE)
        cells = np.argsort(level.astype(np.int16), kind="stable")
        starts = np.flatnonzero(np.diff(level[cells] + 1j * column[cells], prepend=np.inf))
        if starts.size <= MOST_CELLS:
            break
        blur = max(2 * blur, reach / 100, float(noise.min()) ** 0.5)
    sizes = np.diff(starts, append=z.size)
    picks = np.minimum(2 + sizes * PICKED // z.size, sizes)
    turn = np.arange(picks.sum()) - np.repeat(np.cumsum(picks) - picks, picks)
    starts, each = starts.repeat(picks), (sizes / picks).repeat(picks)
    places = starts + ((turn + 0.5) * each).astype(np.int64)
    return rows.take(order[cells[places]]).counted(each * min(tuning.MOST_WEIGHT / each.mean(), 1))
