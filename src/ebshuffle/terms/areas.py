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
from .term import Laid, RandomEffect, TermDesign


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

    def learn(self, known: Mask) -> AreaEncoder:
        if not np.isin(self.areas.codes[known], self.pairs).any() and known.sum() > 5:
            on_map, units = (
                [self.areas.names[a] for a in x[:3]] for x in (self.pairs[0], self.areas.codes)
            )
            raise InputError(
                f"no area in the pairs, such as {listing(on_map)}, is among the units', such as "
                f"{listing(units)}"
            )
        return AreaEncoder(self.name, self.areas.names, self.pairs, self.graph_labels)


@dataclass(frozen=True)
class AreaEncoder:
    name: str
    names: list[Any]
    pairs: Ints
    graph_labels: list[Any] | None

    def extended(self, term: Areas, known: Mask) -> AreaEncoder:
        areas, pairs = self._on_one_map(term)
        return replace(self, names=areas.names, pairs=pairs)

    def parts(self, term: Areas, known: Mask) -> Laid:
        """The precision is the graph's Laplacian, plus 1/n in a connected part of n areas.

        So neighbours differ by about τ, and so do islands and the means of separate parts.
        """
        areas, pairs = self._on_one_map(term)
        size = len(areas.names)
        keys = np.unique(pairs.min(axis=1) * size + pairs.max(axis=1))
        first, second = np.divmod(keys[keys // size != keys % size], size)
        graph = sparse.coo_array((np.ones(first.size), (first, second)), shape=(size, size))
        part_of = connected_components(graph, directed=False)[1]
        identity = sparse.eye_array(size, format="csr")
        levels = sparse.diags_array(np.bincount(part_of)[part_of] ** -0.5)
        penalty = sparse.vstack([identity[first] - identity[second], levels])
        used, examples = np.unique(areas.codes, return_index=True)
        names, shares = (
            [areas.names[a] for a in used],
            areas.counts(known)[used] / (known.sum() or 1),
        )
        effect = RandomEffect.of_levels(areas.codes, size, penalty)
        part = TermDesign(self.name, [effect], None, "random", names, examples, shares)
        return [part], list(term.notes) if term.areas.names is self.names else []

    def _on_one_map(self, term: Areas) -> tuple[Levels, Ints]:
        """The rows' areas, and the fitted pairs with any new ones."""
        if term.areas.names is self.names:
            return term.areas, self.pairs
        if (codes := self._placed_already(term)) is not None:
            return Levels(codes, self.names), self.pairs
        both = Levels(np.append(term.areas.codes, term.pairs), term.areas.names).among(self.names)
        codes, ends = np.split(both.codes, [term.areas.codes.size])
        return Levels(codes, both.names), np.vstack([self.pairs, ends.reshape(-1, 2)])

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
