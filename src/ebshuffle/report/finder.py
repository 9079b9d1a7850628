"""Pack every unit's name and figures into the page, so that a reader can find their own."""

from __future__ import annotations

import base64
import gzip
import json
from typing import Any

import numpy as np

from ..base.arrays import Floats
from .wording import Wording

SMALL = 50_000  # units; of more, each figure keeps 16 bits of its distance from its column's median
COUNTED = "unit", "period", "flag", "grade"
EXACT = *COUNTED, "time"


def packed(labels: Any, columns: dict[str, Floats], wording: Wording, about: dict[str, Any]) -> str:
    """JSON. Each column is float32 less its origin, in planes of like bytes to compress well.

    With a column "unit", the labels are those of the units, and not of the rows.
    """
    size = len(next(iter(columns.values())))
    origins, planes = {}, []
    for name, values in columns.items():
        some = values[:: 1 + size // 1000]
        some = some[np.isfinite(some)]
        # An origin saves digits only where the values are far from zero.
        far = name not in COUNTED and some.size and np.ptp(some) < 0.1 * np.abs(some).min()
        origins[name] = float(np.median(some)) if far else 0.0
        with np.errstate(over="ignore"):
            bits = (values - origins[name]).astype("<f4").view("<u4")
        planes.append(
            (bits & 0xFFFFFF00 if size > SMALL and name not in EXACT else bits)
            .view(np.uint8)
            .reshape(-1, 4)
            .T
        )
    names = (
        []
        if labels is None
        else labels.to_list()
        if hasattr(labels, "to_list")
        else labels.tolist()
    )
    text = json.dumps(names if set(map(type, names)) <= {str} else list(map(str, names)))
    data = np.array(planes).tobytes() + text.encode()
    content = base64.b64encode(gzip.compress(data, 1, mtime=0)).decode()
    scale = {"factor": wording.factor, "suffix": wording.suffix, "unit": wording.unit}
    whole = {"size": size, "origins": origins, "content": content, "scale": scale} | about
    return json.dumps(whole).replace("<", r"\u003c")  # it stands inside a script element
