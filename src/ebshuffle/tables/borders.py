"""Which outlines touch, and which would if they had been drawn to fit together.

Outlines that were simplified one by one overlap in some places and leave gaps in others. So the
overlaps are the evidence by which a narrow gap is taken for an error, and not for a strait.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, plural, quote
from .longitudes import TURN, one_turn_east

GAP = 1e-7  # of the map's width: outlines that come this close touch
# An area's width is the square root of its size, and a pair's is that of the smaller.
NEAR = 1 / 10  # of a pair's width: a gap of empty ground that is narrower is a near miss
HAIRLINE = 1 / 100  # of a pair's width: a gap that is worth a warning even if it is the only one
OVERLAP = 1e-6  # of the smaller area: any less may be rounding
ROUGH = 1 / 10  # of the pairs that touch: if more overlap, the outlines do not fit together
MANY = 1 / 20  # of the pairs that touch: more near misses than this are worth a warning
MOST_MEASURED = 2000  # pairs whose overlap is measured


def neighbouring(outlines: Any, names: list[Any], wraps: bool) -> tuple[Ints, tuple[str, ...]]:
    """The pairs of neighbours in order, and a warning about near misses."""
    import shapely

    tolerance = GAP * np.ptp(shapely.total_bounds(outlines).reshape(2, 2), axis=0).max()
    pieces, owners = _with_far_side(outlines) if wraps else (outlines, np.arange(len(outlines)))
    tree = shapely.STRtree(pieces)
    contacts = tree.query(pieces, "dwithin", tolerance).T
    contacts = contacts[owners[contacts[:, 0]] < owners[contacts[:, 1]]]
    touching = np.unique(owners[contacts], axis=0)
    missed, gaps = _near_misses(tree, owners, touching)
    if not touching.size and not missed.size:
        raise InputError("no two of the shapes touch")
    if not missed.size:
        return touching, ()
    some = "; ".join(f"{quote(names[a])} and {quote(names[b])}" for a, b in missed[:5])
    count = plural(len(missed), "pair")
    if len(missed) > len(touching) or _overlapping_share(pieces, contacts) > ROUGH:
        note = (
            f"The map's outlines do not fit together, as happens when each is simplified alone. So "
            f"areas that nearly touch were counted as neighbours: {count}, such as {some}. "
            "Outlines with more detail would settle it."
        )
        return np.unique(np.vstack([touching, missed]), axis=0), (note,)
    if gaps.min() < HAIRLINE or len(missed) > MANY * len(touching):
        note = (
            f"Areas that nearly touch were not counted as neighbours: {count}, such as {some}. If "
            "they should be, give the neighbours as pairs, or use outlines with more detail."
        )
        return touching, (note,)
    return touching, ()


def _widths(outlines: Any) -> Floats:
    import shapely

    return np.sqrt(shapely.area(outlines))


def _with_far_side(outlines: Any) -> tuple[Any, Ints]:
    """The outlines, with those at the western edge repeated in the east; and whose each is."""
    import shapely

    west, east = shapely.bounds(outlines)[:, 0], shapely.total_bounds(outlines)[2]
    copied = np.flatnonzero(west + TURN <= east + NEAR * _widths(outlines) + GAP * TURN)
    pieces = np.append(outlines, one_turn_east(outlines[copied]))
    return pieces, np.append(np.arange(len(outlines)), copied)


def _near_misses(tree: Any, owners: Ints, touching: Ints) -> tuple[Ints, Floats]:
    """Pairs with only a narrow gap between them, narrowest first; and the gaps, in widths."""
    import shapely

    pieces, size = tree.geometries, len(owners)
    widths = _widths(pieces)
    close = tree.query(pieces, "dwithin", NEAR * widths).T
    pairs = np.sort(owners[close], axis=1)
    from_smaller = (widths[close[:, 0]] <= widths[close[:, 1]]) & (widths[close[:, 0]] > 0)
    apart = ~np.isin(pairs @ [size, 1], touching @ [size, 1]) & (pairs[:, 0] != pairs[:, 1])
    close, pairs = close[from_smaller & apart], pairs[from_smaller & apart]

    first, second = pieces[close[:, 0]], pieces[close[:, 1]]
    shapely.prepare(first)  # which makes the search fast on outlines of many points
    crossings = shapely.shortest_line(first, second)
    shapely.destroy_prepared(first)
    gaps = shapely.length(crossings) / widths[close[:, 0]]
    on_third_area = tree.query(shapely.centroid(crossings), "dwithin", GAP * widths[close[:, 0]])[0]
    empty = np.setdiff1d(np.arange(len(pairs)), on_third_area)

    by_gap = empty[np.argsort(gaps[empty], kind="stable")]
    once = np.sort(np.unique(pairs[by_gap], axis=0, return_index=True)[1])
    return pairs[by_gap[once]], gaps[by_gap[once]]


def _overlapping_share(pieces: Any, contacts: Ints) -> float:
    import shapely

    sample = contacts[:: 1 + len(contacts) // MOST_MEASURED]
    first, second = pieces[sample[:, 0]], pieces[sample[:, 1]]
    shared = shapely.area(shapely.intersection(first, second))
    smaller = np.minimum(shapely.area(first), shapely.area(second))
    # An area that lies within another, as a city within its county, is no sign of rough drawing.
    return float(np.mean((shared > OVERLAP * smaller) & (shared < smaller / 2)))
