"""Each cell's own posterior: a mixture of normals on the link's scale, and perhaps an atom."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints, Mask
from ..base.roots import increasing_roots
from ..likelihoods.links import Link
from .merging import merged

NEGLIGIBLE = 1e-7  # a part of less weight is left out


class Parts(NamedTuple):
    """Mixtures of normals, as tables of parts by cells."""

    weight: Floats
    mean: Floats
    variance: Floats
    null: Mask  # the parts that are at the prior's atom

    @classmethod
    def single(cls, mean: Floats, variance: Floats, null: Mask) -> Parts:
        return cls(np.ones((1, mean.size)), mean[None], variance[None], null[None])

    @classmethod
    def mixed(cls, mixtures: list[Parts], shares: list[Floats]) -> Parts:
        """Each cell has these shares of the mixtures."""
        pairs = zip(mixtures, shares, strict=True)
        weighted = [one._replace(weight=one.weight * share) for one, share in pairs]
        return cls(*map(np.concatenate, zip(*weighted, strict=True)))

    def draw(self, cells: Ints, scores: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
        """For each standard normal score, a draw for its cell that rises with it; and whether that
        is null."""
        part = np.zeros(cells.size, np.int64)
        if len(self.weight) > 1:
            part, scores = self._split(cells, scores, rng)
        values = self.mean[part, cells] + np.sqrt(self.variance[part, cells]) * scores
        return values, self.null[part, cells]

    def _split(self, cells: Ints, scores: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Rotate each score with a fresh one into two that are independent, so that the draw's law
        is exact. One picks a part, in the order of their means. The other is the score within it.
        """
        gaps = self.mean - (self.weight * self.mean).sum(axis=0)
        between, within = (self.weight * [gaps**2, self.variance]).sum(axis=1)
        sine, cosine = np.sqrt([between, within] / (between + within))[:, cells]
        fresh = rng.standard_normal(cells.size)
        point = special.ndtr(sine * scores + cosine * fresh)
        order, rank = self.mean.argsort(axis=0), np.zeros(cells.size, np.int64)
        for edge in np.take_along_axis(self.weight, order, 0).cumsum(axis=0)[:-1]:
            rank += edge[cells] <= point
        return order[rank, cells], cosine * scores - sine * fresh


class Slab(NamedTuple):
    """Cell i's normal parts are those from ``starts[i]`` up to ``starts[i + 1]``."""

    starts: Ints
    parts: Floats  # 3 by many: weight, mean and sd

    def cdf(self, cells: Ints, x: Floats) -> Floats:
        sizes = self.starts[cells + 1] - self.starts[cells]
        first = sizes.cumsum() - sizes
        index = np.arange(sizes.sum()) + (self.starts[cells] - first).repeat(sizes)
        weight, mean, sd = self.parts.take(index, axis=1)
        return np.add.reduceat(weight * special.ndtr((x.repeat(sizes) - mean) / sd), first)

    def quantile(self, cells: Ints, shares: Floats) -> Floats:
        """Solve probit(F) = probit(share), which is near linear, from the normal approximation."""
        (weight, mean, sd), first = self.parts, self.starts[:-1]
        centre = np.add.reduceat(weight * mean, first)
        gaps = mean - centre.repeat(np.diff(self.starts))
        step = np.sqrt(np.add.reduceat(weight * (sd**2 + gaps**2), first))[cells]
        target = _probit(shares)

        def miss(at: Ints, x: Floats) -> Floats:
            return _probit(self.cdf(cells[at], x)) - target[at]

        return increasing_roots(miss, centre[cells] + target * step, step)


@dataclass(frozen=True)
class Marginals:
    mean: Floats  # of θ
    sd: Floats
    null: Floats  # the chance that θ is at the atom
    atom: float
    slab: Slab  # of link(θ), given that it is not
    link: Link

    @classmethod
    def of(cls, parts: Parts, link: Link, atom: float) -> Marginals:
        """The moments are taken before like parts are merged, since a link can magnify a small
        change in a tail."""
        weight = np.where(parts.weight > NEGLIGIBLE, parts.weight, 0)
        weight /= weight.sum(axis=0)
        means, variances = np.full(weight.shape, atom), np.zeros(weight.shape)
        free = (weight > 0) & ~parts.null
        means[free], variances[free] = link.moments(parts.mean[free], parts.variance[free])
        mean = (weight * means).sum(axis=0)
        sd = np.sqrt((weight * (variances + (means - mean) ** 2)).sum(axis=0))
        null = (weight * parts.null).sum(axis=0)
        slab = Slab(*merged(weight * free / (1 - null), parts.mean, parts.variance))
        return cls(mean, sd, null, atom, slab, link)

    def _slab_below(self, x: float) -> Floats:
        """The chance of being off the atom, and at most x."""
        size = self.null.size
        cdf = self.slab.cdf(np.arange(size), np.full(size, self.link(np.float64(x))))
        return (1 - self.null) * cdf

    def above(self, x: float) -> Floats:
        return 1 - self._slab_below(x) - self.null * (self.atom <= x)

    def quantile(self, share: float) -> Floats:
        below = self._slab_below(self.atom) if self.null.any() else self.null
        cells = np.flatnonzero((share < below) | (below + self.null <= share))
        shares = (share - self.null * (below <= share)) / (1 - self.null)
        found = np.full(below.size, self.atom)
        found[cells] = self.link.inverse(self.slab.quantile(cells, shares[cells]))
        return found


def _probit(shares: Floats) -> Floats:
    """Kept finite, for a search."""
    return special.ndtri(np.clip(shares, 1e-300, 1 - 1e-16))
