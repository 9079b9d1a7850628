"""TopoJSON: each border is stored once, as an arc, and an outline is a list of arcs."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError, quote
from .. import limits
from .layer import PATH_WIDTH, Layer, choose_layer

MOST_POINTS = 50_000_000  # in all the outlines, since a small file can repeat a long arc


def read_topology(path: str, topology: dict[str, Any], wanted: str) -> Layer:
    try:
        layer = topology["objects"][choose_layer(path, list(topology["objects"]), wanted)]
        arcs = _Arcs(topology)
        members = layer["geometries"] if layer["type"] == "GeometryCollection" else [layer]
        # A member has its id and its properties where a feature has them.
        return Layer([member | {"geometry": arcs.outline(member)} for member in members])
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{quote(path, PATH_WIDTH)} is not whole TopoJSON: {error!r}") from None


class _Arcs:
    def __init__(self, topology: dict[str, Any]) -> None:
        self.arcs = [np.array([point[:2] for point in arc], float) for arc in topology["arcs"]]
        if transform := topology.get("transform"):  # then the points are steps on a grid
            scale, origin = transform["scale"], transform["translate"]
            self.arcs = [arc.cumsum(axis=0) * scale + origin for arc in self.arcs]
        self.points = 0

    def outline(self, member: dict[str, Any]) -> Any:
        import shapely

        kind = member.get("type")
        if kind is None:
            return None
        if kind == "GeometryCollection":
            return shapely.GeometryCollection(list(map(self.outline, member["geometries"])))
        if kind not in ("Polygon", "MultiPolygon"):
            raise InputError(f"the layer holds a {quote(kind)}, which is not an area")
        parts = []
        for polygon in [member["arcs"]] if kind == "Polygon" else member["arcs"]:
            rings = list(map(self._ring, polygon))
            # Simplifying can leave a small island or lake with too few points to have an inside.
            if rings and len(rings[0]) >= 4:
                parts.append(shapely.Polygon(rings[0], [r for r in rings[1:] if len(r) >= 4]))
        return shapely.MultiPolygon(parts)

    def _ring(self, numbers: list[int]) -> Floats:
        """Arc −1 is arc 0 backwards, −2 is arc 1, and so on. Each starts where the last ended."""
        arcs = [self.arcs[k] if k >= 0 else self.arcs[-k - 1][::-1] for k in numbers]
        self.points += sum(map(len, arcs))
        limits.check(self.points, MOST_POINTS, "points in its outlines")
        return np.vstack([arcs[0], *(arc[1:] for arc in arcs[1:])])
