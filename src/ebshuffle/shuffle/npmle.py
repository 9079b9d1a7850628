"""The nonparametric maximum-likelihood prior of Kiefer and Wolfowitz, on a fine grid.

The problem is convex. Each step adds the grid points where the likelihood rises fastest and solves
a non-negative least-squares model on those in use (Wang's constrained Newton method).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..integration.rows import Rows, UnitDensities

GAP = 1e-6  # stop when no prior on the grid can be better by this much log-likelihood a unit
GRID = 300
MOST_EXTRA = 1500  # grid points added at precise units that the even grid misses
MOST_STEPS = 200


class GridPrior(NamedTuple):
    values: Floats
    weights: Floats
    gap: float


def grid(rows: UnitDensities, size: int) -> Floats:
    """Even steps over the range, quantiles of the data, and units that both of those miss."""
    raw = np.unique(rows.raw)
    even = np.linspace(raw[0], raw[-1], size)
    if isinstance(rows, Rows):
        first, last = rows.family.stabilise(raw[[0, -1]])
        even = rows.family.restore(np.linspace(first, last, size))
        even = np.clip(even, raw[0], raw[-1])
    bulk = np.linspace(raw[raw.size // 10], raw[-1 - raw.size // 10], size // 3)
    points = np.unique([*even, *bulk, *raw[:: 1 + 3 * raw.size // size]])
    if isinstance(rows, Rows):
        missed = np.unique(rows.raw[rows.log_density(points).max(axis=1) < -0.02])
        points = np.union1d(points, missed[:: 1 + missed.size // MOST_EXTRA])
    return points


def solve(rows: UnitDensities, *, size: int = GRID, tolerance: float = GAP) -> GridPrior:
    """Maximise Σᵢ log Σₖ wₖ fₖ(xᵢ) over a grid, by Wang's constrained Newton method.

    The gap, maxₖ meanᵢ fₖ(xᵢ)/f(xᵢ) − 1, bounds what the mean log-likelihood can still gain.
    """
    from scipy.optimize import nnls

    points = grid(rows, size)
    table = rows.log_density(points)
    density = np.exp(table - table.max(axis=1, keepdims=True))
    density[density < 1e-100] = 0
    share = rows.count / rows.count.sum()
    weights = _cover(density, share)
    gap = np.inf
    for _ in range(MOST_STEPS):
        fitted = density @ weights
        slope = (share / fitted) @ density
        if (gap := max(float(slope.max()) - 1, 0.0)) <= tolerance:
            break
        padded = np.pad(slope, 1)
        peaks = (slope > 1) & (slope >= padded[:-2]) & (slope > padded[2:])
        active = np.flatnonzero(peaks | (weights > 0))
        ratios = density[:, active] / fitted[:, None]
        # Minimising |(ratios − 2) x|² on the simplex is least squares with one row for the sum.
        system = np.vstack([np.sqrt(share)[:, None] * (ratios - 2), np.ones(active.size)])
        lengths = np.linalg.norm(system, axis=0)
        solution = nnls(system / lengths, np.eye(1, len(system), len(system) - 1)[0],
                        maxiter=50 * active.size)[0] / lengths  # fmt: skip
        solution /= solution.sum()
        change = ratios @ solution - 1
        step = 1.0
        # No row may lose most of its density at once: Newton steps win it back only slowly.
        while step > 1e-12 and (step * change.min() < -0.9 or share @ np.log1p(step * change) < 0):
            step /= 2
        weights[active] += step * (solution - weights[active])
    return GridPrior(points[weights > 0], weights[weights > 0], gap)


def _cover(density: Floats, share: Floats) -> Floats:
    """A start with few points that leaves no row far from one."""
    weights, left = np.zeros(density.shape[1]), share.copy()
    while left.any():
        point = density[left.argmax()].argmax()
        near = density[:, point] > 0.2
        weights[point] += left[near].sum()
        left[near] = 0
    return weights
