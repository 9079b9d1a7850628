"""Compute results at a few thousand nodes, and interpolate them to each unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..base.threads import CHUNK, in_chunks
from ..integration.rows import Rows
from .ties import distinct_keys, tie

# The error of linear interpolation grows with the square of each.
NODE_STEP = 0.14  # in standard errors, rounded to a power of two so that levels share nodes
LEVEL_STEP = 0.2  # in log precision


@dataclass(frozen=True)
class Lattice:
    nodes: Rows
    corners: Ints  # patches by 4: the nodes around each patch
    patch: Ints  # each unit's patch
    across: Floats  # each unit's place in its patch, from 0 to 1, by estimate
    up: Floats  # and by precision

    def interpolate(self, values: Floats) -> Floats:
        at_corners, out = values[self.corners], np.empty(self.patch.size)

        def fill(part: slice) -> None:
            _blend(at_corners, self.patch[part], self.across[part], self.up[part], out[part])

        in_chunks(fill, out.size, 8 * CHUNK)
        return out


def lattice(units: Rows) -> Lattice | None:
    """Nothing if the units are so scattered that nodes would save no work."""
    family, size = units.family, units.raw.size
    origin = float(units.weight.max())
    low, high = family.stable_bounds()
    anchor = low if np.isfinite(low) else -0.01 / np.sqrt(origin)  # inner data centre on 0
    across, up = np.empty(size), np.empty(size)

    def spacing(levels: Floats) -> Floats:
        octaves = np.floor((levels + 0.5) * (LEVEL_STEP / np.log(4)) + 0.5)
        return NODE_STEP / np.sqrt(origin) * np.exp2(octaves)

    def edge(columns: Floats, step: Floats) -> Floats:
        return family.restore(np.minimum(anchor + columns * step, high))

    def place(part: slice) -> tuple[Floats, Floats]:
        height = np.log(origin / units.weight[part]) / LEVEL_STEP
        level = np.floor(height)
        up[part] = height - level
        step = spacing(level)
        column = np.floor((family.stabilise(units.raw[part]) - anchor) / step)
        left, right = edge(column, step), edge(column + 1, step)
        across[part] = np.clip((units.raw[part] - left) / np.maximum(right - left, 1e-300), 0, 1)
        return level, column

    if (numbered := distinct_keys(place, size, size // 4)) is None:
        return None
    patch, levels, columns = numbered[0], numbered[2][:, None], numbered[3][:, None]
    raw = edge(columns + np.array([0, 1, 0, 1]), spacing(levels))
    weight = origin * np.exp(-LEVEL_STEP * (levels + np.array([0, 0, 1, 1])))
    nodes, corners = tie(Rows.single(family, raw.ravel(), weight.ravel()))
    return Lattice(nodes, corners.reshape(-1, 4), patch, across, up)


@jit
def _blend(corners: Floats, patch: Ints, across: Floats, up: Floats, out: Floats) -> None:
    for i in range(out.size):
        c, a = patch[i], across[i]
        near = corners[c, 0] + a * (corners[c, 1] - corners[c, 0])
        far = corners[c, 2] + a * (corners[c, 3] - corners[c, 2])
        out[i] = near + up[i] * (far - near)
