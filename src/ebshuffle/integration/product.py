"""A unit's likelihood as the product over its records: L(t) = Π f(yᵢ | oᵢ + t)."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.threads import in_chunks
from ..likelihoods.links import Link
from .rows import Rows
from .tabulated import Tabulated

KNOTS = np.array([0.75, 1.5, 2.5, 4, 6.5, 10, 16])  # on each side of a unit's level, in its sds
KNOTS = np.concatenate([-KNOTS[::-1], [0], KNOTS])
WEAK_SD = 3.0  # in the family's scale: of a prior that gives every unit a finite estimate
NEWTON_STEPS = 12
CHUNK = 100_000  # records


def product_over_records(
    records: Rows,
    units: Ints,
    eta: Floats,
    level: Floats,
    information: Floats,
    link: Link,
    unit: float = 1.0,
) -> Tabulated:
    """Tabulated for each unit about its ``level``, at which its records have the predictors η.

    The table is in t/``unit``.
    """
    family, size = records.family, level.size
    width = np.minimum(information**-0.5, family.scale)

    def summed(at: slice) -> Floats:
        some, own = records.take(at), units[at]
        found = np.empty((2, KNOTS.size, size))
        for k, knot in enumerate(KNOTS):
            moved = eta[at] + knot * width[own]
            found[0, k] = np.bincount(own, some.link_log_density(moved), size)
            found[1, k] = np.bincount(own, some.link_slopes(moved)[0], size) * width
        return found

    heights = np.sum(in_chunks(summed, eta.size, max(CHUNK, 4 * size)), axis=0)
    heights[0] -= heights[0].max(axis=0)
    level, width = level / unit, width / unit
    places, index = np.array([level, width]), np.arange(size)
    table = Tabulated(link, KNOTS, heights, places, index, np.ones(size), places)

    # The mode and the curvature under the weak prior stand for the unit's estimate and weight.
    prior, mode = (WEAK_SD * family.scale / unit) ** -2, level
    for _ in range(NEWTON_STEPS):
        slope, bend = table.derivatives(mode)
        precision = prior + np.maximum(-bend, 0)
        mode = mode + np.clip((slope - prior * (mode - level)) / precision, -2 * width, 2 * width)
    noise = np.where(information > 1e-100, 1 / precision, np.inf)
    return Tabulated(link, KNOTS, heights, np.array([mode, noise]), index, np.ones(size), places)
