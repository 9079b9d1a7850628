"""All permutations within each stratum."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Columns, Mask, as_labels, factorise, members, whole
from ..base.errors import listing, plural
from .factors import Factor, Free
from .group import Design, Group

TINY_STRATUM = 5  # below this many units, shrinking gains next to nothing


class Strata(Group):
    """Units are exchangeable within each stratum. Tuples as labels cross several factors."""

    _free = True

    def __init__(self, labels: Any) -> None:
        self._codes, self._names = factorise("strata", as_labels("strata", labels))

    @classmethod
    def by_quantiles(cls, values: Any, n: int) -> Strata:
        """Up to ``n`` strata of nearly equal size, by ``values``. Equal values stay together."""
        return cls(quantile_bands(values, n))

    def __repr__(self) -> str:
        return f"Strata({plural(len(self._names), 'stratum', 'strata')})"

    def _design(self, present: Mask) -> Design:
        self._expect(self._codes.size, present)
        strata = [units[present[units]] for units in members(self._codes, len(self._names))]
        named = zip(self._names, strata, strict=True)
        tiny = [name for name, units in named if 0 < units.size < TINY_STRATUM]
        note = f"Little was borrowed in strata of fewer than {TINY_STRATUM} units: {listing(tiny)}."
        # In order of name, so that random draws do not depend on the order of the rows.
        order = sorted(range(len(strata)), key=lambda s: str(self._names[s]))
        factors: list[Factor] = [Free(strata[s]) for s in order]
        return Design(present.size, factors, [note] if tiny else [])


def quantile_bands(values: Any, n: int) -> Any:
    """Each value's band, from 1 to at most ``n``. Missing values make up band 0."""
    bands = whole("n", n)
    x = Columns(None, values=values)["values"]
    ordered = np.sort(x[~np.isnan(x)])
    middle = np.searchsorted(ordered, x, "left") + np.searchsorted(ordered, x, "right")
    band = middle * min(bands, ordered.size) // max(2 * ordered.size, 1) + 1
    return np.where(np.isnan(x), 0, band)
