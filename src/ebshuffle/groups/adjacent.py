"""Areas on a map."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Mask
from ..base.errors import InputError, listing, plural
from ..families.data import Data
from ..layouts.areas import Areas
from ..layouts.levels import Levels, column_name
from ..layouts.part import Layout
from .group import Design, Group


class Adjacent(Group):
    """Areas on a map, or any other network: neighbours are alike.

    :param pairs: pairs of neighbours, in either order; or a SciPy sparse matrix whose entries
        that are not zero mark them.
    :param labels: each unit's area, as the pairs name it. Several units may share one. Without
        labels, whole numbers are positions from zero, and text is matched to the data's labels.

    >>> eb.Adjacent([("Fife", "Perth"), ("Perth", "Angus")], labels=["Angus", "Fife", "Perth"])
    Adjacent(2 pairs)
    """

    def __init__(self, pairs: Any, labels: Any = None) -> None:
        self._pairs, self._labels = pairs, labels
        self._columns = {} if labels is None else {column_name(labels, "map"): labels}
        self._size = None
        if sparse.issparse(pairs):
            if pairs.shape[0] != pairs.shape[1]:
                raise InputError(f"a matrix of neighbours must be square, not {pairs.shape}")
            self._size, pairs = pairs.shape[0], np.transpose(pairs.nonzero())
        table = np.asarray(pairs) if hasattr(pairs, "shape") else np.array([*pairs], dtype=object)
        if table.ndim != 2 or table.shape[1] != 2 or not table.size:
            raise InputError(
                f"pairs must be pairs of neighbours or a SciPy sparse matrix, "
                f"not of shape {table.shape}"
            )
        self._ends = Levels.of("pairs", table.ravel())

    def _rebuilt(self, columns: list[Any]) -> Group:
        return Adjacent(self._pairs, columns[0])

    @property
    def _source(self) -> str:
        return f"eb.Adjacent(pairs{', labels' * bool(self._columns)})"

    def __repr__(self) -> str:
        return f"Adjacent({plural(self._ends.codes.size // 2, 'pair')})"

    def _areas(self, data: Data) -> tuple[Levels, Levels]:
        """Each unit's area, and the ends of the pairs."""
        ends, size = self._ends, len(data)
        if self._size is not None:
            self._expect(self._size, size)
        if self._labels is not None:
            areas = Levels.of("labels", self._labels)
            self._expect(areas.codes.size, size)
            if self._size is not None:
                ends = Levels(areas.codes[np.array(ends.names)[ends.codes]], areas.names)
            return areas, ends
        if data.labels is not None and any(isinstance(name, str) for name in ends.names):
            return Levels.of("labels", data.labels), ends
        positions = set(range(size))
        if foreign := [name for name in ends.names if name not in positions]:
            raise InputError(
                f"pairs holds {listing(foreign, 3)}, but positions run from 0 to {size - 1:,}; "
                "to match by name, give labels="
            )
        return Levels(np.arange(size), list(range(size))), ends

    def _layouts(self, data: Data) -> list[Layout]:
        areas, ends = self._areas(data)
        both, size = areas.joined(ends), len(data)
        pairs = both.codes[size:].reshape(-1, 2)
        unknown, linked = both.names[len(areas.names) :], set(pairs.ravel().tolist())
        islands = [name for code, name in enumerate(areas.names) if code not in linked]
        notes = [
            f"{text}: {listing(names)}."
            for text, names in (
                ("Areas on the map that have no unit, kept as links between others", unknown),
                ("Areas with no neighbour, which borrow only from the whole table", islands),
            )
            if names
        ]
        name = next(iter(self._columns or ["map"]))
        return [Areas(name, Levels(both.codes[:size], both.names), pairs, tuple(notes))]

    def _design(self, present: Mask) -> Design:
        raise self._no_permutations("Adjacent is a map")
