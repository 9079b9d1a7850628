"""Merge the like components of each row's mixture, keeping their mean and variance."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit

NEGLIGIBLE = 1e-7  # a component of less weight is left out of quantiles and tail probabilities
# Components merge if they are in the same class of mean and of variance. The classes' edges are
# for the squared distance from the row's mean and for the variance, over the row's variance.
NEAR, AWAY, FAR = 0.16, 1.44, 6.25
NARROW, WIDE = 0.2, 1.3
CLASSES = 7 * 3


def merged(weight: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Ints, Floats]:
    """From tables of components by rows: the first four arrays of `Mixtures`."""
    size, rows = weight.shape
    moments, starts = np.empty((2, rows)), np.zeros(rows + 1, np.int64)
    components = np.empty((3, rows * min(size, CLASSES)))
    _merge(weight, mean, variance, moments, starts, components, np.zeros((3, CLASSES)))
    return moments[0], moments[1], starts, components[:, : starts[-1]].copy()


@jit
def _merge(
    weight: Floats,
    mean: Floats,
    variance: Floats,
    moments: Floats,
    starts: Ints,
    components: Floats,
    sums: Floats,
) -> None:
    """Moments are taken about the heaviest component, so that a far mean loses no digits."""
    size, rows = weight.shape
    for i in range(rows):
        total, heaviest = 0.0, 0
        for j in range(size):
            total += weight[j, i]
            heaviest = j if weight[j, i] > weight[heaviest, i] else heaviest
        origin, shift, spread, kept = mean[heaviest, i], 0.0, 0.0, 0.0
        for j in range(size):
            shift += weight[j, i] * (mean[j, i] - origin)
        shift /= total
        for j in range(size):
            gap = mean[j, i] - origin - shift
            spread += weight[j, i] * (variance[j, i] + gap * gap)
        spread /= total
        moments[0, i], moments[1, i] = origin + shift, spread
        for j in range(size):
            if weight[j, i] <= NEGLIGIBLE * total:
                continue
            gap = mean[j, i] - origin - shift
            square, own = gap * gap / spread, variance[j, i] / spread
            far = 3 if square > FAR else 2 if square > AWAY else 1 if square > NEAR else 0
            width = 2 if own > WIDE else 1 if own > NARROW else 0
            at = 3 * (3 + far if gap > 0 else 3 - far) + width
            # Welford's update of the class's weight, mean and sum of squares.
            before, gap = sums[0, at], mean[j, i] - origin - sums[1, at]
            sums[0, at] += weight[j, i]
            share = weight[j, i] / sums[0, at]
            sums[1, at] += share * gap
            sums[2, at] += weight[j, i] * variance[j, i] + before * share * gap * gap
            kept += weight[j, i]
        end = starts[i]
        for at in range(CLASSES):
            if sums[0, at] != 0:
                components[0, end], components[1, end] = sums[0, at] / kept, origin + sums[1, at]
                components[2, end] = sums[2, at] / sums[0, at]
                sums[0, at] = sums[1, at] = sums[2, at] = 0.0
                end += 1
        starts[i + 1] = end
