"""Maps in degrees, where 180° east and 180° west are one line."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats

TURN = 360.0
OVERHANG = 0.01  # degrees by which rounding may put a point outside the globe


def wraps_around(outlines: Any, in_degrees: bool | None) -> bool:
    """Whether x is a longitude. If the map does not say, all its points must lie on the globe."""
    import shapely

    if in_degrees is not None:
        return in_degrees
    reach = np.abs(shapely.total_bounds(outlines)).reshape(2, 2).max(axis=0)
    return bool((reach <= np.array([180, 90]) + OVERHANG).all())


def one_turn_east(outlines: Any) -> Any:
    import shapely

    return shapely.transform(outlines, lambda xy: xy + np.array([TURN, 0]))


def unwrapped(outline: Any) -> Any:
    """A polygon that steps from 179° to −179° is taken to cross 180°, and not the whole globe."""
    import shapely

    parts = shapely.get_parts(outline)
    if not any(map(_steps_across, parts)):
        return outline
    joined = [shapely.transform(p, _from_greenwich) if _steps_across(p) else p for p in parts]
    return shapely.union_all(shapely.make_valid(joined))


def _from_greenwich(xy: Floats) -> Floats:
    return np.column_stack([xy[:, 0] % TURN, xy[:, 1]])


def _steps_across(polygon: Any) -> bool:
    import shapely

    x = shapely.get_coordinates(polygon)[:, 0]
    # A step of the whole turn is an edge along a parallel, as Antarctica has.
    steps = np.abs(np.diff(x))
    across = (steps > 0.75 * TURN) & (steps < TURN - OVERHANG)
    return bool(across.any() and np.ptp(x % TURN) < TURN / 2)


def in_one_piece(outlines: Any) -> Any:
    """For drawing: the map is cut where it is empty, if the cut at its edges splits it.

    The empty band must be a sixth of the globe, so that a map of the world stays as it is. It
    must be twice as wide as the band at the edges, so that there is much to gain.
    """
    import shapely

    parts, owners = shapely.get_parts(outlines, return_index=True)
    drawn = ~shapely.is_empty(parts)
    parts, owners = parts[drawn], owners[drawn]
    west, _, east, _ = shapely.bounds(parts).T
    order = np.argsort(west)
    covered_to = np.maximum.accumulate(east[order])
    bands = west[order][1:] - covered_to[:-1]
    band_at_edges = TURN - (east.max() - west.min())
    if not bands.size or bands.max() < max(TURN / 6, 2 * band_at_edges):
        return outlines
    moved = east <= covered_to[bands.argmax()]
    parts[moved] = one_turn_east(parts[moved])
    whole = outlines.copy()
    for owner in np.unique(owners[moved]):
        whole[owner] = shapely.union_all(parts[owners == owner])
    return whole
