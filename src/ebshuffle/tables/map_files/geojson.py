"""GeoJSON, in a file or in memory."""

from __future__ import annotations

import json
import re
from typing import Any

from ...base.errors import InputError, quote
from .layer import PATH_WIDTH, Layer
from .topojson import read_topology


def read_json_map(path: str, data: bytes, wanted: str) -> Layer:
    try:
        parsed = json.loads(data)
    except UnicodeError:
        raise InputError(f"{quote(path, PATH_WIDTH)} is not UTF-8, as GeoJSON must be") from None
    except (ValueError, RecursionError) as error:
        advice = "; put its features in one FeatureCollection" if "Extra data" in str(error) else ""
        raise InputError(f"{quote(path, PATH_WIDTH)} is not GeoJSON: {error}{advice}") from None
    return layer_of(parsed, path, wanted)


def layer_of(source: Any, path: str = "shapes", wanted: str = "") -> Layer:
    """From parsed JSON, a list of features, or anything with ``__geo_interface__``."""
    in_degrees = getattr(getattr(source, "crs", None), "is_geographic", None)  # as GeoPandas has
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, dict) and source.get("type") == "Topology":
        return read_topology(path, source, wanted)
    if wanted:
        raise InputError(
            f"{quote(path, PATH_WIDTH)} has only one layer; leave {quote(wanted)} off the path"
        )
    if isinstance(source, dict):
        if crs := source.get("crs"):
            in_degrees = _names_degrees(crs)
        source = [source] if source.get("type") == "Feature" else source.get("features")
    listed = source if isinstance(source, list | tuple) else []
    features: list[Any] = [getattr(one, "__geo_interface__", one) for one in listed]
    if not features or not all(isinstance(one, dict) for one in features):
        raise InputError(
            "shapes must be features: in GeoJSON, TopoJSON, a GeoPackage or a shapefile, or in an "
            "object with __geo_interface__"
        )
    if "attributes" in features[0] and "properties" not in features[0]:
        raise InputError("the shapes are in Esri's JSON, which is not read; export them as GeoJSON")
    return Layer(features, in_degrees)


def _names_degrees(crs: Any) -> bool | None:
    """Older GeoJSON names its coordinate system. EPSG's first codes come in blocks, by kind."""
    if "CRS84" in str(crs):
        return True
    found = re.search(r"EPSG\D+(\d{4,6})\b", str(crs))
    code = int(found[1]) if found else 0
    if 4000 <= code < 4400:
        return True
    return False if 2000 <= code < 3800 or code == 3857 or code >= 20000 else None
