"""What every format of map gives, and how one of a file's several layers is chosen."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...base.errors import InputError, listing, quote

PATH_WIDTH = 500  # a path in a message is to be typed again, so it is shown whole


@dataclass(frozen=True)
class Layer:
    features: list[Any]  # as in GeoJSON, though a geometry may be Shapely's
    in_degrees: bool | None = None  # None if the source does not say
    notes: tuple[str, ...] = ()


def defines_degrees(definition: str) -> bool | None:
    """From a coordinate system in well-known text, where a projection names its degrees too."""
    if re.search(r"(?i)\b(PROJCS|PROJCRS|PROJECTEDCRS)\b", definition):
        return False
    return True if re.search(r"(?i)\b(GEOGCS|GEOGCRS|GEODCRS)\b", definition) else None


def choose_layer(path: str, layers: Sequence[str], wanted: str) -> str:
    """``wanted`` is what follows the file's name in the path, if anything."""
    if not layers:
        raise InputError(f"{quote(path, PATH_WIDTH)} has no layer of shapes")
    if not wanted and len(layers) == 1:
        return layers[0]
    if wanted in layers:
        return wanted
    alike = [layer for layer in layers if layer.casefold() == wanted.casefold()]
    if len(alike) == 1:
        return alike[0]
    raise no_such_layer(path, layers, wanted)


def no_such_layer(path: str, layers: Sequence[str], wanted: str) -> InputError:
    lacks = f"has no layer {quote(wanted)}; it " if wanted else ""
    return InputError(
        f"{quote(path, PATH_WIDTH)} {lacks}holds {listing(layers, 30)}. Choose one by adding it to "
        f"the path, as in {quote(f'{path}/{layers[0]}', PATH_WIDTH)}"
    )
