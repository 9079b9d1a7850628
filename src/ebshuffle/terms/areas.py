"""Areas on a map: the intrinsic autoregression of Besag, York and Mollié."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Ints, Mask
from ..base.errors import InputError, listing
from ..base.labels import matched
from .levels import Levels
from .term import RandomEffect, TermDesign


@dataclass(frozen=True)
class Areas:
    """Areas without a unit stay on the map, since they link their neighbours."""

    name: str
    areas: Levels
    pairs: Ints  # of the areas' numbers
    notes: tuple[str, ...] = ()
    shapes: Any = None  # their outlines, for pictures
    graph_labels: list[Any] | None = None  # the first areas' labels, if a graph only numbered them

    def take(self, index: Ints) -> Areas:
        return replace(self, areas=Levels(self.areas.codes[index], self.areas.names))

    def joined(self, new: Areas) -> Areas:
        if (codes := self._placed_already(new)) is not None:
            units_of_both = Levels(np.append(self.areas.codes, codes), self.areas.names)
            return replace(self, areas=units_of_both, notes=())
        ends = Levels(np.append(new.areas.codes, new.pairs), new.areas.names)
        both, units = self.areas.joined(ends), self.areas.codes.size + new.areas.codes.size
        pairs = np.vstack([self.pairs, both.codes[units:].reshape(-1, 2)])
        return Areas(self.name, Levels(both.codes[:units], both.names), pairs, shapes=self.shapes)

    def _placed_already(self, new: Areas) -> Ints | None:
        """The new units' areas, if the fit has put all their labels on a numbered graph.

        New rows may come in another order, which must not move the areas.
        """
        if self.graph_labels is None or new.graph_labels is None:
            return None
        places = {label: code for code, label in enumerate(self.graph_labels)}
        labels = matched(self.graph_labels, new.graph_labels)[0]
        if len(places) < len(self.graph_labels) or not places.keys() >= set(labels):
            return None
        return np.array([places[label] for label in labels])[new.areas.codes]

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        """The precision is the graph's Laplacian, plus 1/n in a connected part of n areas.

        So neighbours differ by about τ, and so do islands and the means of separate parts.
        """
        size = len(self.areas.names)
        if not np.isin(self.areas.codes[known], self.pairs).any() and known.sum() > 5:
            on_map, units = (
                [self.areas.names[a] for a in x[:3]] for x in (self.pairs[0], self.areas.codes)
            )
            raise InputError(
                f"no area in the pairs, such as {listing(on_map)}, is among the units', such as "
                f"{listing(units)}"
            )
        keys = np.unique(self.pairs.min(axis=1) * size + self.pairs.max(axis=1))
        first, second = np.divmod(keys[keys // size != keys % size], size)
        graph = sparse.coo_array((np.ones(first.size), (first, second)), shape=(size, size))
        part_of = connected_components(graph, directed=False)[1]
        identity = sparse.eye_array(size, format="csr")
        levels = sparse.diags_array(np.bincount(part_of)[part_of] ** -0.5)
        penalty = sparse.vstack([identity[first] - identity[second], levels])
        used, examples = np.unique(self.areas.codes, return_index=True)
        names, counts = [self.areas.names[a] for a in used], self.areas.counts(known)[used]
        term = RandomEffect.of_levels(self.areas.codes, size, penalty)
        part = TermDesign(self.name, [term], None, False, names, examples, counts / counts.sum())
        return [part], list(self.notes)
