"""Compute results at a few thousand nodes, and interpolate them to each unit.

The plane of (estimate, log precision) is cut into patches, each with three nodes by three.
Within a patch they are evenly spaced in the estimate and in the precision, since the log-likelihood
is linear in each.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.compiled import jit
from ..base.threads import CHUNK, in_chunks
from ..integration.rows import Rows
from .ties import distinct_keys, tie

Miss = Callable[
    [Ints, Floats], Floats
]  # a function at some nodes, each with an argument of its own

# The error of linear interpolation grows with the square of each.
PATCH_WIDTH = 0.28  # in standard errors, rounded to a power of two so that levels share nodes
PATCH_HEIGHT = 0.4  # in log precision
FALL = np.expm1(-PATCH_HEIGHT) / 2  # the relative change in precision from one node to the next
FEW = 8  # units in a patch, up to which it is less work for each to be a node itself
BENT = 0.05  # in standard errors: the second difference past which roots are not interpolated
CLOSE, WIDEST_BRACKET = 0.02, 0.5  # in standard errors: the error in a root, and its bracket
MOST_HALVINGS = 8


@dataclass(frozen=True)
class Lattice:
    nodes: Rows
    patch_nodes: Ints  # patches by precision by estimate
    patch: Ints  # each unit's patch
    across: Floats  # each unit's place in its patch, from 0 to 2, by estimate
    up: Floats  # and by precision

    def interpolate(self, values: Floats) -> Floats:
        """Bilinear between the four nearest nodes, so that it stays within their range."""
        by_patch, out = values[self.patch_nodes], np.empty(self.patch.size)

        def fill(part: slice) -> None:
            _blend(by_patch, self.patch[part], self.across[part], self.up[part], out[part])

        in_chunks(fill, out.size, 8 * CHUNK)
        return out

    def roots(self, values: Floats, miss: Miss, se: Floats) -> Floats:
        """Each unit's root of an increasing function, from its roots ``values`` at the nodes.

        The function is smooth in the data, but its root need not be: a quantile leaps from one
        mode to another as their weights change. So in a patch where the roots bend, it is the
        function that is interpolated, and then solved for each unit.
        """
        out, by_patch = self.interpolate(values), values[self.patch_nodes]
        se = se[self.patch_nodes[:, 1, 1]]
        bends = (np.abs(np.diff(by_patch, 2, axis)).max(axis=(1, 2)) for axis in (1, 2))
        bent = np.flatnonzero(np.maximum(*bends) > BENT * se)
        if not bent.size:
            return out
        low, high = by_patch[bent].min(axis=(1, 2)), by_patch[bent].max(axis=(1, 2))
        table = self._tabulated(miss, bent, low, high, se)

        def fill(part: slice) -> None:
            _solve(*table, self.patch[part], self.across[part], self.up[part], out[part])

        in_chunks(fill, out.size, 8 * CHUNK)
        return out

    def _tabulated(
        self, miss: Miss, patches: Ints, low: Floats, high: Floats, se: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Where each patch's knots start; the knots; and the function there, at its nine nodes.

        Each bracket from ``low`` to ``high`` is halved until the function is nearly straight in it.
        """
        found = []

        def at_nodes(x: Floats) -> Floats:
            misses = miss(self.patch_nodes[patches].ravel(), x.repeat(9)).reshape(-1, 3, 3)
            found.append((patches, x, misses))
            return misses

        at_low, at_high = at_nodes(low), at_nodes(high)
        for _ in range(MOST_HALVINGS):
            middle, width = (low + high) / 2, (high - low) / se[patches]
            at_middle = at_nodes(middle)
            curvature = np.abs(at_low - 2 * at_middle + at_high) / (np.abs(at_high - at_low) + 1e-9)
            error = width * np.minimum(curvature.max(axis=(1, 2)), 1) / 8
            if not (split := (error > CLOSE) | (width > WIDEST_BRACKET)).any():
                break
            patches = np.tile(patches[split], 2)
            low, high = _halves(low[split], middle[split], high[split])
            at_low, at_high = _halves(at_low[split], at_middle[split], at_high[split])
        owner, knots, misses = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((knots, owner))
        return np.searchsorted(owner[order], np.arange(se.size + 1)), knots[order], misses[order]

    def random_nodes(self, units: Ints, n: int, rng: np.random.Generator) -> Ints:
        """n by units: each unit's nodes, as often as `interpolate` weighs them."""
        nodes = np.empty((n, units.size), np.int32)
        places = self.patch[units], self.across[units], self.up[units]
        _round(
            self.patch_nodes,
            *places,
            rng.integers(1 << 16, size=(2, n, units.size), dtype=np.uint16),
            nodes,
        )
        return nodes


def lattice(units: Rows) -> Lattice | None:
    """Nothing if the units are so scattered that nodes would save no work."""
    family, size = units.family, units.raw.size
    origin = float(units.weight.max())
    low, high = family.stable_bounds()
    anchor = low if np.isfinite(low) else -0.01 / np.sqrt(origin)  # inner data centre on 0
    across, up = np.empty(size), np.empty(size)

    def spacing(levels: Floats) -> Floats:
        octaves = np.floor((levels + 0.5) * (PATCH_HEIGHT / np.log(4)) + 0.5)
        return PATCH_WIDTH / np.sqrt(origin) * np.exp2(octaves)

    def edge(columns: Floats, step: Floats) -> Floats:
        return family.restore(np.minimum(anchor + columns * step, high))

    def place(part: slice) -> tuple[Floats, Floats]:
        height = np.log(origin / units.weight[part]) / PATCH_HEIGHT
        level = np.floor(height)
        up[part] = np.expm1(PATCH_HEIGHT * (level - height)) / FALL
        step = spacing(level)
        column = np.floor((family.stabilise(units.raw[part]) - anchor) / step)
        left, right = edge(column, step), edge(column + 1, step)
        half = np.maximum(right - left, 1e-300) / 2
        across[part] = np.clip((units.raw[part] - left) / half, 0, 2)
        return level, column

    if (numbered := distinct_keys(place, size, size // 9)) is None:
        return None
    patch, _, levels, columns = numbered
    full = _thinned(patch, levels.size)
    levels, columns, alone = levels[full], columns[full], np.flatnonzero(patch < 0)
    raw = _with_middle(*(edge(columns + side, spacing(levels)) for side in (0, 1)))
    weight = _with_middle(*(origin * np.exp(-PATCH_HEIGHT * (levels + side)) for side in (0, 1)))
    raw, weight = np.tile(raw, 3), weight.repeat(3, axis=1)
    raw, weight = np.append(raw, units.raw[alone]), np.append(weight, units.weight[alone])
    nodes, numbers = tie(Rows.single(family, raw, weight))
    # A unit that is a node has a patch of its own, which is that node nine times.
    shared, own = np.split(numbers, [9 * levels.size])
    patch[alone] = levels.size + np.arange(alone.size)
    return Lattice(nodes, np.append(shared, own.repeat(9)).reshape(-1, 3, 3), patch, across, up)


def _thinned(patch: Ints, patches: int) -> Mask:
    """Which patches have more than a few units. ``patch`` is renumbered among those, or else −1."""
    counts = np.zeros(patches, np.int64)
    np.add.at(counts, patch, 1)
    numbers = np.where(counts > FEW, np.cumsum(counts > FEW) - 1, -1)
    in_chunks(lambda part: np.copyto(patch[part], numbers[patch[part]]), patch.size)
    return counts > FEW


def _with_middle(first: Floats, last: Floats) -> Floats:
    return np.column_stack([first, (first + last) / 2, last])


def _halves(first: Floats, middle: Floats, last: Floats) -> tuple[Floats, Floats]:
    return np.concatenate([first, middle]), np.concatenate([middle, last])


@jit
def _blend(values: Floats, patch: Ints, across: Floats, up: Floats, out: Floats) -> None:
    for i in range(out.size):
        c, row, column = patch[i], int(up[i] > 1), int(across[i] > 1)
        a = across[i] - column
        near = values[c, row, column] + a * (values[c, row, column + 1] - values[c, row, column])
        far = values[c, row + 1, column]
        far += a * (values[c, row + 1, column + 1] - far)
        out[i] = near + (up[i] - row) * (far - near)


@jit
def _round(
    patch_nodes: Ints, patch: Ints, across: Floats, up: Floats, random: Ints, nodes: Ints
) -> None:
    """Round each place up with the chance of its fraction. ``random`` has 16 bits."""
    for d in range(nodes.shape[0]):
        for i in range(nodes.shape[1]):
            row, column = up[i] + random[0, d, i] / 65536, across[i] + random[1, d, i] / 65536
            nodes[d, i] = patch_nodes[patch[i], int(row), int(column)]


@jit
def _parabola(first: float, middle: float, last: float, x: float) -> float:
    """Through these values at 0, 1 and 2."""
    return middle + (x - 1) * (last - first + (x - 1) * (last - 2 * middle + first)) / 2


@jit
def _biquadratic(values: Floats, k: int, across: float, up: float) -> float:
    first = _parabola(values[k, 0, 0], values[k, 0, 1], values[k, 0, 2], across)
    middle = _parabola(values[k, 1, 0], values[k, 1, 1], values[k, 1, 2], across)
    last = _parabola(values[k, 2, 0], values[k, 2, 1], values[k, 2, 2], across)
    return _parabola(first, middle, last, up)


@jit
def _solve(
    starts: Ints,
    knots: Floats,
    misses: Floats,
    patch: Ints,
    across: Floats,
    up: Floats,
    out: Floats,
) -> None:
    """For the units whose patch has knots: bisect among them, and join the last two by a line."""
    for i in range(out.size):
        k, size = starts[patch[i]], starts[patch[i] + 1] - starts[patch[i]] - 1
        if size < 0:
            continue
        while size > 1:
            half = size // 2
            k += half * (_biquadratic(misses, k + half, across[i], up[i]) < 0)
            size -= half
        below = _biquadratic(misses, k, across[i], up[i])
        above = _biquadratic(misses, k + 1, across[i], up[i])
        share = 0.0 if below >= 0 else 1.0 if above <= 0 else below / (below - above)
        out[i] = knots[k] + share * (knots[k + 1] - knots[k])
