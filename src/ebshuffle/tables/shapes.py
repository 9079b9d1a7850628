"""The outlines of areas, and which of them touch."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError, listing, plural, quote
from ..base.labels import matched
from .neighbours import Neighbours

GAP = 1e-7  # of the map's width: outlines that come this close touch


@dataclass(frozen=True)
class Shapes:
    names: list[Any]
    outlines: Any  # an array of Shapely geometries

    @cached_property
    def neighbours(self) -> Neighbours:
        """Areas that share a border or a corner."""
        import shapely

        width = np.ptp(shapely.total_bounds(self.outlines).reshape(2, 2), axis=0).max()
        found = shapely.STRtree(self.outlines).query(self.outlines, "dwithin", GAP * width).T
        found = found[found[:, 0] < found[:, 1]]
        if not found.size:
            raise InputError("no two of the shapes touch")
        return Neighbours(np.array(self.names, dtype=object)[found[np.lexsort(found.T[::-1])]])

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
    """Features that share an id are parts of one area."""
    import shapely
    from shapely.geometry import shape

    if isinstance(source, Shapes):
        return source
    parts: dict[Any, list[Any]] = {}
    for number, feature in enumerate(_features(source), 1):
        properties = dict(feature.get("properties") or {})
        if "id" in feature:
            properties.setdefault("id", feature["id"])
        if properties.get(id) is None:
            raise InputError(
                f"shape {number:,} has no property {quote(id)}; it has {listing(properties, 12)}"
            )
        try:
            outline = shape(feature["geometry"]) if feature.get("geometry") else shapely.Polygon()
        except (
            shapely.errors.ShapelyError,
            AttributeError,
            LookupError,
            TypeError,
            ValueError,
        ) as error:
            raise InputError(
                f"the outline of {quote(properties[id])} cannot be read: {error}"
            ) from None
        if outline.geom_type not in ("Polygon", "MultiPolygon", "GeometryCollection"):
            raise InputError(f"{quote(properties[id])} is a {outline.geom_type}, not an area")
        parts.setdefault(
            str(properties[id]) if isinstance(properties[id], list | dict) else properties[id], []
        ).append(shapely.make_valid(outline))
    outlines = [some[0] if len(some) == 1 else shapely.union_all(some) for some in parts.values()]
    return Shapes(list(parts), np.array(outlines, dtype=object))


def _features(source: Any) -> list[Any]:
    if isinstance(source, str | os.PathLike):
        source = _of_file(Path(source))
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, dict):
        source = [source] if source.get("type") == "Feature" else source.get("features")
    found = (
        [getattr(one, "__geo_interface__", one) for one in source]
        if isinstance(source, list | tuple)
        else []
    )
    if not found or not all(isinstance(one, dict) for one in found):
        raise InputError(
            "shapes must be a GeoJSON file of features, a shapefile, or an object with "
            "__geo_interface__"
        )
    return found


def _of_file(path: Path) -> Any:
    import struct

    import shapefile

    if not path.is_file():
        raise InputError(f"there is no file {quote(str(path))}")
    try:
        if path.suffix.lower() not in (".shp", ".zip"):
            return json.loads(path.read_bytes())
        try:
            with shapefile.Reader(str(path.resolve())) as reader:
                return reader.__geo_interface__
        except UnicodeDecodeError:  # the format's old default
            with shapefile.Reader(str(path.resolve()), encoding="latin1") as reader:
                return reader.__geo_interface__
    except (shapefile.ShapefileException, struct.error, OSError, ValueError) as error:
        raise InputError(
            f"{quote(str(path))} is not GeoJSON or a whole shapefile: {error}"
        ) from None
