"""The outlines of areas, each under its id."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Ints, is_missing
from ..base.errors import InputError, listing, plural, quote
from ..base.labels import matched
from .adjacency import Neighbours
from .borders import neighbouring
from .longitudes import in_one_piece, unwrapped, wraps_around
from .map_files.geojson import layer_of
from .map_files.opening import read_layer

FARTHEST = 1e100  # a coordinate whose square is still a number


@dataclass(frozen=True)
class Shapes:
    names: list[Any]
    outlines: Any  # an array of Shapely geometries
    in_degrees: bool | None = None  # None if the source does not say
    wraps: bool = False  # whether x is a longitude, so that the map's two edges may meet
    notes: tuple[str, ...] = ()

    @cached_property
    def neighbours(self) -> Neighbours:
        """Areas that share a border or a corner."""
        pairs, notes = neighbouring(self.outlines, self.names, self.wraps)
        ends = np.fromiter(self.names, dtype=object)[pairs]
        return Neighbours(ends, notes=(*self.notes, *notes))

    @cached_property
    def drawn(self) -> Any:
        """The outlines as a picture shows them: a map that lies across 180° is in one piece."""
        return in_one_piece(self.outlines) if self.wraps else self.outlines

    def places(self, labels: list[Any]) -> tuple[Ints, list[str]]:
        """Each label's shape, or −1, and a warning that names those without one."""
        number = {name: at for at, name in enumerate(self.names)}
        found = np.array([number.get(name, -1) for name in matched(self.names, labels)[0]])
        lacking = list(dict.fromkeys(labels[at] for at in np.flatnonzero(found < 0)))
        if (found < 0).all():
            raise InputError(
                f"no id matches a shape: the data have {listing(lacking, 3)}, and the shapes "
                f"have {listing(self.names, 3)}"
            )
        note = f"{plural(len(lacking), 'id')} without a shape on the map: {listing(lacking, 10)}."
        return found, [note] if lacking else []


def read_shapes(source: Any, id: str) -> Shapes:
    """Features that share an id are parts of one area, and those without one are left out."""
    import shapely

    if isinstance(source, Shapes):
        return source
    is_path = isinstance(source, str | os.PathLike)
    layer = read_layer(os.fspath(source)) if is_path else layer_of(source)
    if not layer.features:
        raise InputError("the map has no shapes")
    properties = [_properties(one, number) for number, one in enumerate(layer.features, 1)]
    names = _names(properties, id)
    named = [at for at, name in enumerate(names) if name is not None]
    pieces = np.array([_outline(layer.features[at], names[at]) for at in named], dtype=object)
    if shapely.is_empty(pieces).all():
        raise InputError("none of the shapes has an outline")
    wraps = wraps_around(pieces, layer.in_degrees)
    parts: dict[Any, list[Any]] = {}
    for at, piece in zip(named, pieces, strict=True):
        whole = shapely.make_valid(unwrapped(piece) if wraps else piece)
        parts.setdefault(names[at], []).append(whole)
    outlines = [some[0] if len(some) == 1 else shapely.union_all(some) for some in parts.values()]
    notes = (*layer.notes, *_about_nameless(properties, names, id))
    return Shapes(list(parts), np.array(outlines, dtype=object), layer.in_degrees, wraps, notes)


def _properties(feature: dict[str, Any], number: int) -> dict[str, Any]:
    """A feature's own id counts as its property "id"."""
    given = feature.get("properties") or {}
    if not isinstance(given, Mapping):
        raise InputError(f"the properties of shape {number:,} have no names: {quote(given)}")
    return {**given, "id": feature["id"]} if "id" in feature and "id" not in given else {**given}


def _names(properties: list[dict[str, Any]], id: str) -> list[Any]:
    """Each shape's id, or None if that is absent, null or blank."""
    if not any(id in one for one in properties):
        known = listing(properties[0], 12) or "none"
        raise InputError(f"shape 1 has no property {quote(id)}; it has {known}")
    values = [one.get(id) for one in properties]
    names = [str(value) if isinstance(value, list | dict) else value for value in values]
    names = [None if is_missing(name) or not str(name).strip() else name for name in names]
    if all(name is None for name in names):
        raise InputError(f"the property {quote(id)} is empty in every shape; choose another")
    return names


def _about_nameless(properties: list[dict[str, Any]], names: list[Any], id: str) -> list[str]:
    """A warning that says where to find each shape that has no id."""
    nameless = [at for at, name in enumerate(names) if name is None]
    if not nameless:
        return []
    described = []
    for at in nameless[:5]:
        others = [(key, value) for key, value in properties[at].items() if key != id and value]
        clues = [f"{quote(key)} is {quote(value)}" for key, value in others[:2]]
        if at > 0 and names[at - 1] is not None:
            clues.append(f"after {quote(names[at - 1])}")
        described.append(f"shape {at + 1:,}" + (f" ({', '.join(clues)})" if clues else ""))
    more = f" and {len(nameless) - 5:,} more" if len(nameless) > 5 else ""
    return [
        f"Left off the map, with no value for the id {quote(id)}: {', '.join(described)}{more}."
    ]


def _outline(feature: dict[str, Any], name: Any) -> Any:
    import shapely
    from shapely.geometry import shape

    outline = feature.get("geometry") or shapely.Polygon()
    try:
        outline = outline if isinstance(outline, shapely.Geometry) else shape(outline)
    except (
        shapely.errors.ShapelyError,
        AttributeError,
        LookupError,
        OverflowError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"the outline of {quote(name)} cannot be read: {error}") from None
    if outline.geom_type not in ("Polygon", "MultiPolygon", "GeometryCollection"):
        raise InputError(f"{quote(name)} is a {outline.geom_type}, not an area")
    coordinates = shapely.get_coordinates(outline)
    for value in coordinates[~(np.abs(coordinates) < FARTHEST)][:1]:
        raise InputError(f"the outline of {quote(name)} has the coordinate {quote(value)}")
    return outline
