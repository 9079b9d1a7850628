"""What every rung of the ladder needs to know about the data."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats
from ...families.rows import Rows
from .tail import Bulk, Tail

PROBES = 24  # places of each of two kinds at which a new value is tried


class Ground:
    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.units = round(rows.count.sum())
        self.bulk = Bulk.of(rows)
        self.tail = Tail.around(self.bulk, rows)
        self.tails = self.tail.log_density(rows)
        self.probes = _probes(rows)


def _probes(rows: Rows) -> Floats:
    """Quantiles of the units, which find dense shapes, and of the rows, which find rare ones."""
    z = rows.model.stabilise(rows.raw)
    if z.size <= 2 * PROBES:
        return np.unique(z)
    total = np.cumsum(rows.count)
    dense = np.searchsorted(total, (np.arange(PROBES) + 0.501) / PROBES * total[-1])
    rare = ((1 - np.cos(np.linspace(0, np.pi, PROBES))) / 2 * (z.size - 1) + 0.49).astype(int)
    return np.unique(z[np.concatenate([dense, rare])])
