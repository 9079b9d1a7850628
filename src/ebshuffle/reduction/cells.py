"""Weighted cells that stand for many units in a fit."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..integration.rows import Rows
from .ties import distinct_keys, tie

# Finer cells cost time in proportion; these keep the fit within 0.01 standard errors.
CELL_WIDTH = 0.5  # in standard errors
CELL_HEIGHT = 0.3  # in log precision
MOST_CELLS = 1200
EDGE = 0.3819660113  # an irrational offset keeps rounded data off the cells' edges


def cells(units: Rows) -> Rows:
    """Two rows per cell of (estimate, precision), which keep the cell's mean and variance.

    Cells widen in proportion to their distance far from the bulk, so an outlier keeps its own.
    """
    z = units.family.stabilise(units.raw)
    middle = _upper_median(z.copy())
    reach = 4 * _upper_median(np.abs(z - middle))
    blur = 0.0

    def place(part: slice) -> tuple[Floats, Floats]:
        level = np.floor(np.log(1 / units.weight[part] + blur**2) / CELL_HEIGHT + EDGE)
        se = np.exp((level + 0.5 - EDGE) * (CELL_HEIGHT / 2))
        knee = 12 * se + reach
        distance = np.arcsinh((z[part] - middle) / knee) * knee
        return level, np.floor(distance / (CELL_WIDTH * se) + EDGE)

    while (numbered := distinct_keys(place, z.size, MOST_CELLS)) is None:
        # Too many cells: stop resolving the most precise units by their own standard error.
        blur = max(2.5 * blur, reach / 300, float(units.weight.max()) ** -0.5)
    codes, examples, *_ = numbered
    raw, weight, count = _pairs(units.raw, units.weight, units.count, codes, examples)
    return tie(Rows(units.family, raw, weight, count))[0]


def _upper_median(values: Floats) -> float:
    """Reorders the values."""
    values.partition(values.size // 2)
    return float(values[values.size // 2])


@jit
def _pairs(
    raw: Floats, weight: Floats, count: Floats, codes: Ints, examples: Ints
) -> tuple[Floats, Floats, Floats]:
    """Points one sd either side of each cell's mean, along the cell's trend in precision."""
    size = examples.size
    sums, box = np.zeros((size, 5)), np.empty((size, 4))
    for c in range(size):
        box[c, 0] = box[c, 1] = raw[examples[c]]
        box[c, 2] = box[c, 3] = weight[examples[c]]
    for i in range(raw.size):
        c = codes[i]
        t, w = raw[i] - raw[examples[c]], weight[i] - weight[examples[c]]
        sums[c, 0] += count[i]
        sums[c, 1] += count[i] * t
        sums[c, 2] += count[i] * w
        sums[c, 3] += count[i] * t * t
        sums[c, 4] += count[i] * t * w
        box[c, 0], box[c, 1] = min(box[c, 0], raw[i]), max(box[c, 1], raw[i])
        box[c, 2], box[c, 3] = min(box[c, 2], weight[i]), max(box[c, 3], weight[i])
    raws, weights, counts = np.empty(2 * size), np.empty(2 * size), np.empty(2 * size)
    for c in range(size):
        t, w = sums[c, 1] / sums[c, 0], sums[c, 2] / sums[c, 0]
        sd = max(sums[c, 3] / sums[c, 0] - t * t, 0.0) ** 0.5
        trend = (sums[c, 4] / sums[c, 0] - t * w) / sd if sd > 0 else 0.0
        t, w = t + raw[examples[c]], w + weight[examples[c]]
        for side in range(2):
            sign = 2 * side - 1
            raws[2 * c + side] = min(max(t + sign * sd, box[c, 0]), box[c, 1])
            weights[2 * c + side] = min(max(w + sign * trend, box[c, 2]), box[c, 3])
            counts[2 * c + side] = sums[c, 0] / 2
    return raws, weights, counts
