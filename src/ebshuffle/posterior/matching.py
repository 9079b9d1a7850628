"""Carry draws from one distribution to another by their quantiles, which keeps their copula."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..base.threads import in_chunks
from .mixture import Mixtures

FEWEST_KNOTS, MORE_KNOTS = 3, 20  # for a component of weight w: the first, plus the second × √w
CROWDED = 0.7  # of a knot's spacing in its component: a knot this near makes it needless
BEYOND = 1e-6  # the probability past a component's last knot
CHUNK, TILE, BINS = 256, 32, 256  # rows traced at once; rows carried at once, and bins for each


@dataclass(frozen=True)
class QuantileMap:
    """For each row, F⁻¹(H(x)): from draws of H to draws of F, as straight lines between knots.

    Each row has evenly spaced bins of x, which spare a search for the knot.
    """

    knots: Floats  # by 3: x, where it goes, and the slope from there on. A row's last x is infinite
    ends: Floats  # rows by 2: the first knot and the last
    scale: Floats  # by rows: bins for each unit of x
    bins: Ints  # rows by bins: the knot at which each begins

    @classmethod
    def between(cls, source: Mixtures, target: Mixtures) -> QuantileMap:
        """Each distribution is traced at its own knots, so the map has every bend of both."""

        def work(part: slice) -> tuple[Ints, Floats]:
            rows = np.arange(part.start, part.stop)
            one, other = _traced(source.take(rows)), _traced(target.take(rows))
            starts = one[0] + other[0]
            knots = np.zeros((starts[-1], 3))
            _join(*one, *other, knots)
            return np.diff(starts), knots

        parts = in_chunks(work, target.centre.size, CHUNK)
        sizes, knots = map(np.concatenate, zip(*parts, strict=True))
        last = sizes.cumsum() - 1
        first, (x, y, slope) = last - sizes + 1, knots.T
        slope[:-1] = np.diff(y) / np.where(np.diff(x) > 0, np.diff(x), np.inf)
        ends, scale = x[np.column_stack([first, last])], BINS / (x[last] - x[first] + 1e-100)
        x[last] = np.inf  # so that every search ends
        bins = np.empty((sizes.size, BINS + 1), np.int32)
        _index(x.copy(), first, scale, bins)
        return cls(knots, ends, scale, bins)

    def apply(self, draws: Floats) -> Floats:
        """Overwrites the draws, which are draws by rows."""
        _interpolate(self.knots, self.ends, self.scale, self.bins, draws)
        return draws


def _traced(mixtures: Mixtures) -> tuple[Ints, Floats, Floats]:
    """Where each row's knots start; the knots x; and probit F(x), a straight line for a normal."""
    starts, x, spacing = _wanted_knots(mixtures)
    rows = np.arange(starts.size - 1).repeat(np.diff(starts))
    _thin(starts, x, spacing)
    rows, x = rows[x < np.inf], x[x < np.inf]
    below = np.clip(mixtures.below(rows, x), 1e-16, 1 - 1e-16)  # so that its probit is finite
    return np.searchsorted(rows, np.arange(starts.size)), x, special.ndtri(below)


def _wanted_knots(mixtures: Mixtures) -> tuple[Ints, Floats, Floats]:
    """Each component's, evenly spaced in its own probit, and each one's distance from the last."""
    weight, (a, b) = mixtures.components[0], mixtures.parameters
    counts = (FEWEST_KNOTS + MORE_KNOTS * np.sqrt(weight)).astype(np.int64)
    first, component = np.append(0, counts.cumsum()), np.arange(weight.size).repeat(counts)
    along = (np.arange(component.size) - first[component]) / (counts[component] - 1)
    reach = -special.ndtri(np.minimum(BEYOND / weight, 0.1))  # a light one still has its width
    scores = reach[component] * (2 * along - 1)
    x = mixtures.family.distribution.near_quantile(a[component], b[component], scores)
    spacing = np.diff(x, prepend=0)
    spacing[first[:-1]] = spacing[first[:-1] + 1]
    return first[mixtures.starts], x, spacing


@jit
def _thin(starts: Ints, x: Floats, spacing: Floats) -> None:
    """Sort each row's knots, and make infinite those that the one before can stand for."""
    for i in range(starts.size - 1):
        for j in range(starts[i] + 1, starts[i + 1]):
            k, knot, own = j, x[j], spacing[j]
            while k > starts[i] and x[k - 1] > knot:
                x[k], spacing[k], k = x[k - 1], spacing[k - 1], k - 1
            x[k], spacing[k] = knot, own
        kept = x[starts[i]]
        for j in range(starts[i] + 1, starts[i + 1] - 1):
            if x[j] - kept > CROWDED * spacing[j]:
                kept = x[j]
            else:
                x[j] = np.inf


@jit
def _between(x: float, low: float, high: float, first: float, last: float) -> float:
    """From ``first`` to ``last`` as x goes from ``low`` to ``high``, and level beyond."""
    share = (x - low) / (high - low + 1e-300)
    return first + min(max(share, 0.0), 1.0) * (last - first)


@jit
def _join(
    starts: Ints, x: Floats, u: Floats, others: Ints, y: Floats, v: Floats, knots: Floats
) -> None:
    """Merge two curves (x, u) and (y, v) in order of u and v, into the (x, y) at which u = v."""
    for i in range(starts.size - 1):
        j, k = starts[i], others[i]
        for at in range(j + k, starts[i + 1] + others[i + 1]):
            if k == others[i + 1] or (j < starts[i + 1] and u[j] <= v[k]):
                low, high = max(k - 1, others[i]), min(k, others[i + 1] - 1)
                knots[at, 0], knots[at, 1] = x[j], _between(u[j], v[low], v[high], y[low], y[high])
                j += 1
            else:
                low, high = max(j - 1, starts[i]), min(j, starts[i + 1] - 1)
                knots[at, 0], knots[at, 1] = _between(v[k], u[low], u[high], x[low], x[high]), y[k]
                k += 1


@jit
def _index(x: Floats, first: Ints, scale: Floats, bins: Ints) -> None:
    for i in range(first.size):
        k = first[i]
        for b in range(BINS + 1):
            while (x[k + 1] - x[first[i]]) * scale[i] < b:
                k += 1
            bins[i, b] = k


@jit
def _interpolate(knots: Floats, ends: Floats, scale: Floats, bins: Ints, draws: Floats) -> None:
    """A few rows at a time, so that their knots stay in the cache."""
    for first in range(0, scale.size, TILE):
        for d in range(draws.shape[0]):
            for i in range(first, min(first + TILE, scale.size)):
                low, high = ends[i, 0], ends[i, 1]  # beyond which the map is level
                x = min(draws[d, i], high) if draws[d, i] > low else low
                k = bins[i, int((x - low) * scale[i])]
                k += knots[k + 1, 0] < x  # which is usually enough, and needs no branch
                while knots[k + 1, 0] < x:
                    k += 1
                draws[d, i] = knots[k, 1] + knots[k, 2] * (x - knots[k, 0])
