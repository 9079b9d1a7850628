"""All permutations within each stratum."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.alignment import own_labels
from ..base.arrays import Columns, Mask, Named, members, whole
from ..base.errors import listing, plural
from ..base.labels import near_twins
from ..shuffle.permutations import Free, Permutations, Subgroup
from ..terms.levels import Levels
from .group import Group

TINY_STRATUM = 5  # below this many units, shrinking gains next to nothing


class Strata(Group):
    """Units are exchangeable within each stratum, and each stratum is fitted apart.

    :param labels: each unit's stratum. Tuples cross several factors.

    >>> eb.Strata(["north", "north", "south"])
    Strata(2 strata)
    """

    _free = True

    def __init__(self, labels: Any) -> None:
        self._columns = {"labels": labels}
        self._levels = Levels.of("strata", labels)
        self._codes, self._names = self._levels.codes, self._levels.names

    @classmethod
    def by_quantiles(cls, values: Any, n: int) -> Strata:
        """Up to ``n`` strata of nearly equal size, by ``values``. Equal values stay together.

        >>> eb.Strata.by_quantiles([5, 80, 9, 120], 2)
        Strata(2 strata)
        """
        return cls(Named("band", quantile_bands(values, n), own_labels(values)))

    def __repr__(self) -> str:
        return f"Strata({plural(len(self._names), 'stratum', 'strata')})"

    def _strata(self, size: int) -> Levels:
        self._expect(self._codes.size, size)
        return self._levels

    def _design(self, present: Mask) -> Permutations:
        self._expect(self._codes.size, present.size)
        strata = [units[present[units]] for units in members(self._codes, len(self._names))]
        notes = tiny_strata({name: u.size for name, u in zip(self._names, strata, strict=True)})
        # In order of name, so that random draws do not depend on the order of the rows.
        order = sorted(range(len(strata)), key=lambda s: str(self._names[s]))
        factors: list[Subgroup] = [Free(strata[s]) for s in order]
        return Permutations(present.size, factors, notes)


def tiny_strata(sizes: dict[Any, int]) -> list[str]:
    tiny = [name for name, size in sizes.items() if 0 < size < TINY_STRATUM]
    note = f"Little was borrowed in strata of fewer than {TINY_STRATUM} units: {listing(tiny)}."
    return ([note] if tiny else []) + near_twins("strata", list(sizes))


def quantile_bands(values: Any, n: int) -> Any:
    """Each value's band, from 1 to at most ``n``. Missing values make up band 0."""
    bands = whole("n", n)
    x = Columns(None, values=values)["values"]
    ordered = np.sort(x[~np.isnan(x)])
    middle = np.searchsorted(ordered, x, "left") + np.searchsorted(ordered, x, "right")
    band = middle * min(bands, ordered.size) // max(2 * ordered.size, 1) + 1
    return np.where(np.isnan(x), 0, band)
