"""Areas on a map."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Mask, as_labels, is_missing
from ..base.errors import InputError, listing, plural
from ..base.labels import matched
from ..data.dataset import Dataset
from ..shuffle.permutations import Permutations
from ..tables.adjacency import spelled_as
from ..tables.neighbours import read_neighbours
from ..tables.shapes import Shapes, read_shapes
from ..terms.areas import Areas
from ..terms.levels import Levels, column_name
from ..terms.term import Term
from .group import Group

BY_POSITION = (
    "The pairs were read as row positions from zero, though the data's labels are whole numbers "
    "too. If the pairs name those labels, give Adjacent(pairs, labels=...)."
)


class Adjacent(Group):
    """Areas on a map, or any other network: neighbours are alike.

    :param pairs: pairs of neighbours, in either order; a dict of each area's neighbours; a square
        matrix, dense or sparse, whose entries that are not zero mark them; or the path of a file
        with any of those, or in the GAL, GWT, INLA or US Census format.
    :param labels: each unit's area, as the pairs name it. Several units may share one. Without
        labels, pairs of whole numbers are positions from zero, and text is matched to the data's
        labels. A file's areas 1 to n are matched to the labels if those are the same numbers, and
        otherwise to the rows in order.

    >>> eb.Adjacent([("Fife", "Perth"), ("Perth", "Angus")], labels=["Angus", "Fife", "Perth"])
    Adjacent(2 pairs)
    """

    _shapes: Shapes | None = None

    def __init__(self, pairs: Any, labels: Any = None) -> None:
        self._neighbours, self._labels = read_neighbours(pairs), labels
        self._columns = {} if labels is None else {column_name(labels, "map"): labels}

    @classmethod
    def from_shapes(cls, shapes: Any, id: str, labels: Any = None) -> Adjacent:
        """Areas are neighbours if they share a border or a corner. The fit can draw its map.

        :param shapes: a GeoJSON file, a shapefile, or anything with ``__geo_interface__``.
        :param id: the property that holds the areas' labels.
        :param labels: each unit's area; by default, the data's labels.

        >>> from shapely import box
        >>> row = [{"properties": {"n": n}, "geometry": box(n, 0, n + 1, 1)} for n in range(3)]
        >>> eb.Adjacent.from_shapes(row, "n")
        Adjacent(2 pairs)
        """
        found = read_shapes(shapes, id)
        group = cls(found.neighbours, labels)
        group._shapes = found
        return group

    def _rebuilt(self, columns: list[Any]) -> Group:
        group = Adjacent(self._neighbours, columns[0])
        group._shapes = self._shapes
        return group

    @property
    def _source(self) -> str:
        start = (
            "eb.Adjacent(pairs" if self._shapes is None else "eb.Adjacent.from_shapes(shapes, id"
        )
        return start + (", labels)" if self._columns else ")")

    def __repr__(self) -> str:
        return f"Adjacent({plural(len(self._neighbours.without_header(())), 'pair')})"

    def _areas(self, data: Dataset) -> tuple[Levels, Levels, list[str]]:
        """Each unit's area, the ends of the pairs, and notes on how they were matched."""
        labels = data.labels if self._labels is None else self._labels
        if labels is None and self._shapes is not None:
            raise InputError("shapes are matched to the units by their labels; give labels=")
        if self._neighbours.size is None:
            return self._areas_of_pairs(labels, len(data))
        return self._areas_of_graph(labels, len(data))

    def _levels(self, labels: Any, size: int) -> Levels:
        areas = Levels.of("labels", labels)
        self._expect(areas.codes.size, size)
        return areas

    def _areas_of_pairs(self, labels: Any, size: int) -> tuple[Levels, Levels, list[str]]:
        """The pairs hold labels, unless they are bare positions and no labels were given here."""
        given, positions = self._neighbours, list(range(size))
        names = [] if labels is None else as_labels("labels", labels).tolist()
        ends = Levels.of("pairs", given.without_header(names or positions).ravel())
        foreign = set(matched(positions, ends.names)[0]).difference(positions)
        text = any(isinstance(name, str) for name in ends.names)
        only_labels_fit = bool(foreign) and set(names).issuperset(matched(names, ends.names)[0])
        if self._labels is not None or (names and (given.named or text or only_labels_fit)):
            areas = self._levels(labels, size)
            if given.named:
                spelled, notes = spelled_as(areas.names, ends.names)
                return areas, Levels(ends.codes, spelled), notes
            return areas, ends, matched(areas.names, ends.names)[1]
        if foreign:
            raise InputError(
                f"pairs holds {listing(sorted(foreign, key=str), 3)}, but positions run from 0 to "
                f"{size - 1:,}; to match by name, give labels="
            )
        doubtful = names != positions and not set(names).isdisjoint(ends.names)
        return Levels(np.arange(size), positions), ends, [BY_POSITION] if doubtful else []

    def _areas_of_graph(self, labels: Any, size: int) -> tuple[Levels, Levels, list[str]]:
        """The areas of a graph or a matrix go by their ids if they can, or else in row order."""
        given, notes = self._neighbours, list[str]()
        assert given.size is not None
        places = given.pairs.ravel()
        if labels is not None and (self._labels is not None or _are_complete(labels)):
            areas = self._levels(labels, size)
            rows = [areas.names[code] for code in areas.codes]
            names, by_id, notes = given.matched_to(areas.names, rows)
            if by_id or self._labels is not None:
                return areas, Levels(places, names), notes
        self._expect(given.size, size)
        positions = list(range(size))
        return Levels(np.arange(size), positions), Levels(places, positions), notes

    def _graph_labels(self, data: Dataset, areas: Levels) -> list[Any] | None:
        """Each area's label, where the neighbours themselves may not have them."""
        if self._neighbours.size is None:
            return None
        if self._labels is not None:
            return areas.names
        if data.labels is None or not _are_complete(data.labels):
            return None
        return as_labels("labels", data.labels)[areas.examples()].tolist()

    def _terms(self, data: Dataset) -> list[Term]:
        areas, ends, notes = self._areas(data)
        notes += [] if self._shapes is None else self._shapes.places(areas.names)[1]
        notes += self._neighbours.notes
        both, size = areas.joined(ends), len(data)
        pairs = both.codes[size:].reshape(-1, 2)
        unknown, linked = both.names[len(areas.names) :], set(pairs.ravel().tolist())
        islands = [name for code, name in enumerate(areas.names) if code not in linked]
        notes += [
            f"{text}: {listing(names)}."
            for text, names in (
                ("Areas on the map that have no unit, kept as links between others", unknown),
                ("Areas with no neighbour, which borrow only from the whole table", islands),
            )
            if names
        ]
        name = next(iter(self._columns or ["map"]))
        units, labels = Levels(both.codes[:size], both.names), self._graph_labels(data, areas)
        return [Areas(name, units, pairs, tuple(notes), self._shapes, labels)]

    def _design(self, present: Mask) -> Permutations:
        raise self._no_permutations("Adjacent is a map")


def _are_complete(labels: Any) -> bool:
    """The data's own labels, unlike those of areas, may have gaps."""
    return not any(map(is_missing, as_labels("labels", labels).tolist()))
