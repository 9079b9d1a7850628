"""Merge the like components of each row's mixture, keeping their mean and variance.

Two components are alike if the distance between them, √(Δmean² + 2 Δsd²), is small beside the
narrower one's sd. Merging them then moves no quantile far, so it matters little which of them a
small change in the data brings together.
"""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit

NEGLIGIBLE = 1e-7  # a component of less weight is left out of quantiles and tail probabilities
ALIKE = 0.45  # the largest distance, in sds
LIGHT, LIGHT_ALIKE = 3e-3, 2.0  # the same, between components too light to decide an interval
NARROWEST = 0.2  # in sds of the row: the least that a difference in means is measured by
HEAVY = 0.1  # of the heaviest weight: these go first, or a light one could join two unlike ones
# The edges of `merged_by_class`: a squared distance and a variance, over the row's variance.
DISTANCES, WIDTHS = (0.16, 1.44, 6.25), (0.2, 1.3)


def merged(
    weight: Floats,
    mean: Floats,
    variance: Floats,
    bounds: tuple[float, float] = (-math.inf, math.inf),
    narrowest: float = NARROWEST,
) -> tuple[Floats, Floats, Ints, Floats]:
    """From tables of components by rows: the first four arrays of `Mixtures`."""
    size, rows = weight.shape
    moments, starts = np.empty((2, rows)), np.zeros(rows + 1, np.int64)
    components = np.empty((3, rows * size))
    groups = np.empty((6, size))
    _merge(weight, mean, variance, *bounds, narrowest, moments, starts, components, groups)
    return moments[0], moments[1], starts, components[:, : starts[-1]].copy()


def merged_by_class(
    weight: Floats, mean: Floats, variance: Floats
) -> tuple[Floats, Floats, Ints, Floats]:
    """The same, in fixed classes of mean and variance. It is coarser, and defines the estimates
    that the mixed model gives on a log or logit scale."""
    weight, rows = weight / weight.sum(axis=0), weight.shape[1]
    centre = (weight * mean).sum(axis=0)
    gap = mean - centre
    spread = (weight * (variance + gap**2)).sum(axis=0)
    far = np.searchsorted(DISTANCES, gap**2 / spread) * np.where(gap > 0, 1, -1)
    classes = 3 * (7 * np.arange(rows) + 3 + far) + np.searchsorted(WIDTHS, variance / spread)
    kept = weight > NEGLIGIBLE
    found, member = np.unique(classes[kept], return_inverse=True)
    total, row = np.bincount(member, weight[kept]), found // 21
    first = np.bincount(member, (weight * gap)[kept]) / total
    second = np.bincount(member, (weight * (variance + gap**2))[kept]) / total
    components = total / np.bincount(row, total)[row], centre[row] + first, second - first**2
    return centre, spread, np.searchsorted(row, np.arange(rows + 1)), np.array(components)


@jit
def _merge(
    weight: Floats,
    mean: Floats,
    variance: Floats,
    low: float,
    high: float,
    narrowest: float,
    moments: Floats,
    starts: Ints,
    components: Floats,
    groups: Floats,
) -> None:
    """Each component joins the first group whose first member it is like, or else starts one.

    ``groups`` has each one's weight, mean and sum of squares, and then its first member's mean, sd
    and reach. Means are taken about the heaviest component's, so that a far one loses no digits.
    """
    size, rows = weight.shape
    for i in range(rows):
        total, heaviest = 0.0, 0
        for j in range(size):
            total += weight[j, i]
            heaviest = j if weight[j, i] > weight[heaviest, i] else heaviest
        origin, shift, spread = mean[heaviest, i], 0.0, 0.0
        for j in range(size):
            shift += weight[j, i] * (mean[j, i] - origin)
        shift /= total
        for j in range(size):
            gap = mean[j, i] - origin - shift
            spread += weight[j, i] * (variance[j, i] + gap * gap)
        spread /= total
        moments[0, i], moments[1, i] = origin + shift, spread
        found, kept, least = 0, 0.0, narrowest * math.sqrt(spread)
        heavy = HEAVY * weight[heaviest, i]
        for turn in range(2 * size):
            j = turn if turn < size else turn - size
            if (weight[j, i] >= heavy) != (turn < size) or weight[j, i] <= NEGLIGIBLE * total:
                continue
            place, sd = mean[j, i] - origin, math.sqrt(variance[j, i])
            alike = ALIKE if weight[j, i] > LIGHT * total else LIGHT_ALIKE
            # Near a bound, the shape of a gamma or beta turns on its mean's distance from there.
            reach, g = alike * min(max(sd, least), mean[j, i] - low, high - mean[j, i]), 0
            while g < found:
                apart = 2 * (sd - groups[4, g]) ** 2
                squared = (place - groups[3, g]) ** 2 + apart
                if squared <= min(reach, groups[5, g]) ** 2 and apart <= (alike * sd) ** 2:
                    break
                g += 1
            if g == found:
                groups[0, g] = groups[1, g] = groups[2, g] = 0.0
                groups[3, g], groups[4, g], groups[5, g] = place, sd, reach
                found += 1
            # Welford's update.
            before, gap = groups[0, g], place - groups[1, g]
            groups[0, g] += weight[j, i]
            share = weight[j, i] / groups[0, g]
            groups[1, g] += share * gap
            groups[2, g] += weight[j, i] * variance[j, i] + before * share * gap * gap
            kept += weight[j, i]
        for g in range(found):
            at = starts[i] + g
            components[0, at], components[1, at] = groups[0, g] / kept, origin + groups[1, g]
            components[2, at] = groups[2, g] / groups[0, g]
        starts[i + 1] = starts[i] + found
