"""A match loads +1 on the effects of the competitor who comes first, and −1 on the other's.

A competitor has a lasting strength, and perhaps a tier, a drift over time and an effect in each
cluster. After the matches' rows comes one without data for each competitor. It has all but the
last, and so is the competitor's level in a typical cluster.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints, Mask
from .drift import DRIFT, DriftEncoder, Series, learn_drift
from .levels import Levels
from .term import Encoder, Laid, LeftOut, RandomEffect, Scaling, TermDesign, extended

COMPETITOR, TIERS = "competitor", "tiers"


@dataclass(frozen=True)
class Opposed:
    competitors: list[Any]
    first: Ints  # of each match
    second: Ints
    times: Floats | None  # of each match, and then the one at which the levels are wanted
    clusters: Levels | None  # of each match; if None, each is in a typical one
    cluster_name: str
    has_advantage: bool  # whether coming first does, which is the model's intercept
    tiers: Floats | None = None  # competitors by indicators; new tables have the fitted ones
    name = COMPETITOR

    def take(self, index: Ints) -> Opposed:
        raise NotImplementedError("a match belongs to two units")

    @property
    def sides(self) -> Levels:
        """All the first competitors, all the second ones, and then each competitor once."""
        codes = self.first, self.second, np.arange(len(self.competitors))
        return Levels(np.concatenate(codes), self.competitors)

    @property
    def series(self) -> Series:
        times = np.zeros(self.first.size + 1) if self.times is None else self.times
        played, now = times[:-1], np.full(len(self.competitors), times[-1])
        return Series(DRIFT, self.sides, np.concatenate([played, played, now]))

    def of_sides(self, known: Mask) -> Mask:
        return np.append(known[: self.first.size], known)

    def learn(self, known: Mask) -> OpposedEncoder:
        drift = LeftOut() if self.times is None else learn_drift(self.series, self.of_sides(known))
        by_cluster = None if self.clusters is None else self.cluster_name
        about = drift, self.has_advantage, self.tiers
        empty = OpposedEncoder([], by_cluster, [], np.zeros(0, complex), *about)
        return empty.extended(self, known)


@dataclass(frozen=True)
class OpposedEncoder:
    competitors: list[Any]
    by_cluster: str | None  # the name of the clusters, if there are any
    clusters: list[Any]
    cells: Floats  # competitor + i × cluster, in order
    drift: Encoder
    has_advantage: bool
    tiers: Floats | None  # of the fitted competitors

    def _cells_of(self, term: Opposed, sides: Levels) -> tuple[Floats, list[Any]]:
        """Of both sides of each match, if it is in a cluster. Also returns all the clusters."""
        if self.by_cluster is None or term.clusters is None:
            return np.zeros(0, complex), self.clusters
        clusters = term.clusters.among(self.clusters) if self.clusters else term.clusters
        return np.ravel(self._both(term, sides) + 1j * clusters.codes), clusters.names

    def _sides_of(self, term: Opposed) -> Levels:
        return term.sides.among(self.competitors or term.competitors)

    def extended(self, term: Opposed, known: Mask) -> OpposedEncoder:
        sides = self._sides_of(term)
        cells, clusters = self._cells_of(term, sides)
        return replace(
            self,
            competitors=sides.names,
            clusters=clusters,
            cells=np.union1d(self.cells, cells),
            drift=extended(self.drift, term.series, term.of_sides(known)),
            tiers=self._tiers_of(term, sides, known),
        )

    def parts(self, term: Opposed, known: Mask) -> Laid:
        sides, matches = self._sides_of(term), term.first.size
        size = len(sides.names)
        lasting = replace(RandomEffect.of_levels(sides.codes, size), holders=np.arange(size))
        scaling = Scaling(np.zeros(0), np.zeros(0), centred=self.has_advantage)
        parts = [TermDesign(COMPETITOR, [lasting], scaling=scaling)]
        if self.by_cluster is not None:
            name = f"{COMPETITOR} by {self.by_cluster}"
            parts.append(TermDesign(name, [self._in_clusters(term, sides)]))
        drifts, notes = self.drift.parts(term.series, term.of_sides(known))
        if isinstance(self.drift, DriftEncoder):
            holders = self.drift.extended(term.series, known).cells.real.astype(np.int64)
            parts.append(TermDesign(DRIFT, [replace(drifts[0].effects[0], holders=holders)]))
        parts = [replace(x, effects=[_differenced(x.effects[0], matches)]) for x in parts]
        return parts + self._in_tiers(term, sides, known), notes

    def _tiers_of(self, term: Opposed, sides: Levels, known: Mask) -> Floats | None:
        """A new competitor has the mean of its opponents'."""
        if self.tiers is None or len(self.tiers) == len(sides.names):
            return self.tiers
        fitted, (first, second) = (
            len(self.tiers),
            self._both(term, sides)[:, known[: term.first.size]],
        )
        own, other = np.append(first, second), np.append(second, first)
        own, other = (side[(own >= fitted) & (other < fitted)] for side in (own, other))
        found = np.pad(self.tiers, [(0, len(sides.names) - fitted), (0, 0)])
        np.add.at(found, own, self.tiers[other] / np.bincount(own)[own, None])
        return found

    def _both(self, term: Opposed, sides: Levels) -> Ints:
        return sides.codes[: 2 * term.first.size].reshape(2, term.first.size)

    def _in_tiers(self, term: Opposed, sides: Levels, known: Mask) -> list[TermDesign]:
        """In a match that is only predicted, a new competitor is of its opponent's tier."""
        if (tiers := self._tiers_of(term, sides, known)) is None:
            return []
        assert self.tiers is not None
        (first, second), count = self._both(term, sides), tiers.shape[1]
        gaps = tiers[first] - tiers[second]
        gaps[~known[: first.size] & (np.maximum(first, second) >= len(self.tiers))] = 0
        regressors = np.vstack([gaps, tiers[sides.codes[2 * first.size :]]])
        scaling = Scaling(np.zeros(count), np.ones(count))
        return [TermDesign(TIERS, [], regressors, "covariate", [*range(count)], scaling=scaling)]

    def _in_clusters(self, term: Opposed, sides: Levels) -> RandomEffect:
        own = self._cells_of(term, sides)[0]
        cells = np.union1d(self.cells, own)
        design = RandomEffect.of_levels(np.searchsorted(cells, own), cells.size).design
        design.resize((sides.codes.size, cells.size))
        fitted = np.searchsorted(cells, self.cells)
        return RandomEffect(design, fitted=fitted, holders=cells.real.astype(np.int64))


def _differenced(effect: RandomEffect, matches: int) -> RandomEffect:
    first, second, levels = (effect.design[k * matches :] for k in range(3))
    rows = first[:matches] - second[:matches], levels
    return replace(effect, design=sparse.vstack(rows, format="csr"))
