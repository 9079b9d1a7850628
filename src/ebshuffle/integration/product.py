"""A unit's likelihood as the product over its records: L(t) = Π f(yᵢ | oᵢ + t)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats, Ints, Mask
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
    places = np.array([level, width]) / unit
    return _summarised(link, heights, places, information > 1e-100, WEAK_SD * family.scale / unit)


def times(
    new: Tabulated, knots: Floats, heights: Floats, places: Floats, power: Floats | float
) -> Tabulated:
    """Its product with the likelihood that has these knots, heights and places, to this power.

    A unit whose places have no width has no such factor.
    """
    has_old = places[1] > 0
    places = np.where(has_old, places, new.places)
    old = replace(new, knots=knots, heights=heights, places=places)
    precisions = (
        np.array([has_old, np.isfinite(new.noise)]) / np.array([places[1], new.places[1]]) ** 2
    )
    precisions += 1e-100
    centre = np.average([places[0], new.places[0]], 0, precisions)
    width = np.minimum(precisions.sum(axis=0) ** -0.5, np.maximum(places[1], new.places[1]))
    points = centre + KNOTS[:, None] * width
    log_density = old.log_density(points) + new.log_density(points)
    slope = old.derivatives(points)[0] + new.derivatives(points)[0]
    both, seen = power * np.array([log_density, slope * width]), has_old | np.isfinite(new.noise)
    return _summarised(new.link, both, np.array([centre, width]), seen, WEAK_SD)


def _summarised(link: Link, heights: Floats, places: Floats, seen: Mask, sd: float) -> Tabulated:
    """The mode and the curvature under a weak prior stand for the unit's estimate and weight."""
    heights[0] -= heights[0].max(axis=0)
    (level, width), size = places, seen.size
    table = Tabulated(link, KNOTS, heights, places, np.arange(size), np.ones(size), places)
    prior, mode = sd**-2, level
    for _ in range(NEWTON_STEPS):
        slope, bend = table.derivatives(mode)
        precision = prior + np.maximum(-bend, 0)
        mode = mode + np.clip((slope - prior * (mode - level)) / precision, -2 * width, 2 * width)
    return replace(table, summary=np.array([mode, np.where(seen, 1 / precision, np.inf)]))
