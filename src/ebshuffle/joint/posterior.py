"""The posterior of whole rows.

A unit is from one of the prior's components. Given which, each of its cells has a mixture of a few
normal parts. Marginals and joint draws both come from those, so they are one distribution.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats, Ints, Mask
from ..base.threads import in_chunks
from ..likelihoods.links import LOG
from ..posterior.table import Piece
from .marginals import Marginals, Parts
from .mixture import NEGLIGIBLE
from .prior import Column, RowPrior, columns_of
from .sites import CellSites

CELLS = 400_000  # parts × cells at once
POINT = 1e-9  # the least variance of a part, where the data have about 1


class Chunk(NamedTuple):
    """Some consecutive units."""

    places: Ints  # of their cells
    marginals: Marginals
    shares: Floats  # components by units: the chance that the unit is from it


class Shared(NamedTuple):
    """For each draw, what all its units have in common."""

    mean_errors: Floats  # by outcome
    near_null: Floats  # the share of the null units that are only nearly so

    @classmethod
    def draw(cls, prior: RowPrior, n: int, rng: np.random.Generator) -> Shared:
        """The share varies much as a χ² on one degree does, so that a table may have none."""
        sd = np.sqrt(prior.uncertainty.mean)
        near_null = rng.beta(0.5, 0.5 / tuning.NEAR_NULL_SHARE - 0.5, n)
        return cls(sd * rng.standard_normal((n, sd.size)), near_null)

    def take(self, draws: Ints) -> Shared:
        return Shared(self.mean_errors[draws], self.near_null[draws])


@dataclass(frozen=True)
class Conditionals:
    """The posterior of some units, given each of the prior's components."""

    prior: RowPrior
    sites: CellSites
    columns: list[Column]  # if the last component is that of independent outcomes

    def take(self, units: Ints) -> Conditionals:
        columns = [column.take(units) for column in self.columns]
        return Conditionals(self.prior, self.sites.take(units), columns)

    def averaged(self) -> Chunk:
        """Over the components. What the counts' own likelihoods say also changes their shares."""
        sites, shares = self.sites, self._shares_by_sites()
        used, mixtures = np.flatnonzero(shares.any(axis=1)), []
        with np.errstate(divide="ignore"):
            table = np.log(shares)
        for c in used.tolist():
            parts = self._apart() if self._is_apart(c) else self._normal(c, shares[c])[0]
            parts, gain = sites.given_data(self._bounded(parts))
            mixtures.append(parts)
            table[c] += gain
        shares = special.softmax(table, axis=0)
        parts = self._with_near_null(Parts.mixed(mixtures, list(shares[used][:, sites.unit])))
        marginals = Marginals.of(parts, sites.observed.link, self.prior.atom or 0.0)
        return Chunk(sites.places[sites.listed], marginals, shares.astype(np.float32))

    def draw(self, component: int, units: Ints, shared: Shared, rng: np.random.Generator) -> Floats:
        """The listed cells of a row for each entry of ``units``, end to end.

        Standard normal scores carry the correlation between outcomes, and each cell's parts turn
        its score into a value.
        """
        sites, scores = self.sites, rng.standard_normal(shared.mean_errors.shape)
        if self._is_apart(component):
            parts = self._apart()
        else:
            parts, shrinkage = self._normal(component, np.ones(len(sites.rows)))
            root = self._root(component, shrinkage)
            sd = np.sqrt((root**2).sum(axis=2) + shrinkage**2 * self.prior.uncertainty.mean)
            own = np.einsum("ijk,ik->ij", root[units], scores)
            scores = (own + shrinkage[units] * shared.mean_errors) / sd[units]
        listed = sites.listed[units]
        cells = (sites.listed.cumsum().reshape(sites.listed.shape) - 1)[units][listed]
        values, null = sites.given_data(self._bounded(parts))[0].draw(cells, scores[listed], rng)
        if null.any():
            near = null & (rng.random(units.size) < shared.near_null)[listed.nonzero()[0]]
            fresh = rng.standard_normal(np.count_nonzero(near))
            values[near], null[near] = self._near_null().draw(cells[near], fresh, rng)
        return np.where(null, self.prior.atom or 0.0, sites.observed.link.inverse(values))

    def _is_apart(self, component: int) -> bool:
        return bool(self.columns) and component == len(self.prior.mixture) - 1

    def _shares_by_sites(self) -> Floats:
        table = self.prior.mixture.table(self.sites.rows)
        if self.columns:
            table[-1] = sum(column.log_density for column in self.columns)
        shares = special.softmax(table + np.log(self.prior.mixture.weights)[:, None], axis=0)
        return np.where(shares > NEGLIGIBLE, shares, 0)

    def _single(self, mean: Floats, variance: Floats, null: Mask) -> Parts:
        """From tables of units by outcomes."""
        listed = self.sites.listed
        return Parts.single(mean[listed], variance[listed], (null & listed)[listed])

    def _normal(self, component: int, used: Floats) -> tuple[Parts, Floats]:
        """The cells' parts under a normal component, and how far each cell is shrunk. The prior's
        own uncertainty reaches a cell in proportion to that."""
        mixture, rows = self.prior.mixture, self.sites.rows
        mean, variance = mixture.posterior(rows, component, used)
        null = (np.diag(mixture.covariances[component]) == 0) & (self.prior.atom is not None)
        shrinkage = np.maximum(1 - variance / rows.se**2, 0) * ~null
        variance += POINT + shrinkage**2 * self.prior.uncertainty.total
        return self._single(mean, variance, null), shrinkage

    def _root(self, component: int, shrinkage: Floats) -> Floats:
        """For each unit, the Cholesky factor of its covariance, but for the errors in the means."""
        prior, inverse = self.sites.rows.total(self.prior.mixture.covariances[component])
        # The floor grows with the prior, so that rounding leaves a singular matrix definite.
        floor = POINT * (1 + np.diagonal(prior, axis1=1, axis2=2))
        own = floor + shrinkage**2 * self.prior.uncertainty.unresolved
        covariance = prior - prior @ inverse @ prior + own[:, None] * np.eye(own.shape[1])
        return np.linalg.cholesky(covariance)

    def _apart(self) -> Parts:
        """The cells' parts under independent outcomes. The first is the atom."""
        depth = 1 + max(np.diff(column.slab.starts).max() for column in self.columns)
        tables = np.zeros((3, depth, *self.sites.listed.shape))
        tables[2] = POINT
        for k, (_, null, slab) in enumerate(self.columns):
            unit = np.repeat(np.arange(null.size), np.diff(slab.starts))
            tables[:, 1 + np.arange(unit.size) - slab.starts[unit], unit, k] = slab.components
            tables[0, :, :, k] *= 1 - null
            tables[0, 0, :, k] = null
        weight, mean, variance = tables[:, :, self.sites.listed]
        first = np.broadcast_to(np.arange(depth)[:, None] == 0, weight.shape)
        return Parts(weight, mean, variance, first)

    def _bounded(self, parts: Parts) -> Parts:
        """A rate without data has nothing to cut off a rare, wide part, whose mean is exponential
        in its variance. So none is wider than both the whole prior and the family's tails."""
        sites, rows = self.sites, self.sites.rows
        if sites.observed.link != LOG:
            return parts
        whole = self.prior.variances + self.prior.uncertainty.total + rows.extra
        widest = np.maximum(whole, (sites.observed.family.tail_bandwidth / sites.scale) ** 2)
        bound = np.where(rows.seen, np.inf, widest)[sites.listed]
        return parts._replace(variance=np.minimum(parts.variance, bound))

    def _near_null(self) -> Parts:
        """A cell that the table takes for null, but that has an effect too small to resolve."""
        variance = 1 / (1 / self.prior.uncertainty.near_null + self.sites.rows.se**-2.0)
        parts = self._single(np.zeros(variance.shape), variance, np.zeros(1, bool))
        return self.sites.given_data(parts)[0]

    def _with_near_null(self, parts: Parts) -> Parts:
        if self.prior.atom is None:
            return parts
        moved = tuning.NEAR_NULL_SHARE * parts.null
        return Parts.mixed(
            [parts, self._near_null()], [1 - moved, (moved * parts.weight).sum(axis=0)]
        )


@dataclass(frozen=True)
class JointPosterior(Piece):
    conditionals: Conditionals
    chunks: list[Chunk]

    @classmethod
    def of(cls, prior: RowPrior, sites: CellSites) -> JointPosterior:
        columns = list(map(Column.of, prior.independent, columns_of(sites.rows)))
        conditionals = Conditionals(prior, sites, columns)
        # Independent outcomes have about ten parts, and quadrature takes about four times the room.
        depth = (len(prior.mixture) + 10) * (1 if sites.are_exact else 4)

        def work(at: slice) -> Chunk:
            return conditionals.take(np.arange(at.start, at.stop)).averaged()

        size = max(CELLS // (depth * sites.scale.size), 16)
        return cls(conditionals, in_chunks(work, len(sites.rows), size))

    def _each(self, function: Callable[[Marginals], Floats]) -> Floats:
        found = np.empty(self.conditionals.sites.observed.count.size)

        def work(at: slice) -> None:
            chunk = self.chunks[at.start]
            found[chunk.places] = function(chunk.marginals)

        in_chunks(work, len(self.chunks), 1)
        return found

    def prior_mean(self) -> Floats:
        """Units by outcomes: the mean of θ without the unit's own data."""
        prior, sites = self.conditionals.prior, self.conditionals.sites
        mean = sites.offset + sites.scale * prior.means
        variance = sites.scale**2 * (sites.rows.extra + prior.variances)
        return sites.observed.link.moments(mean, variance)[0]

    def mean(self) -> Floats:
        return self._each(lambda marginals: marginals.mean)

    def sd(self) -> Floats:
        return self._each(lambda marginals: marginals.sd)

    def quantile(self, share: float) -> Floats:
        return self._each(lambda marginals: marginals.quantile(share))

    def above(self, x: float) -> Floats:
        return self._each(lambda marginals: marginals.above(x))

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Each unit draws a component, and then its whole row."""
        prior, sites = self.conditionals.prior, self.conditionals.sites
        width, seed = sites.scale.size, int(rng.integers(2**63))
        shared = Shared.draw(prior, n, rng)
        edges = np.hstack([chunk.shares for chunk in self.chunks])
        edges.cumsum(axis=0, out=edges)
        draws = np.empty((n, sites.observed.count.size))

        def work(at: slice) -> None:
            stream = np.random.default_rng([seed, at.start])
            point = stream.random((n, at.stop - at.start)) * edges[-1, at]
            chosen = np.zeros(point.shape, np.int16)
            for edge in edges[:-1, at]:
                chosen += edge <= point
            for c in np.flatnonzero(np.bincount(chosen.ravel())).tolist():
                turn, row = np.nonzero(chosen == c)
                units, back = np.unique(at.start + row, return_inverse=True)
                values = self.conditionals.take(units).draw(c, back, shared.take(turn), stream)
                places = sites.places[at][row]
                draws[turn[np.nonzero(places >= 0)[0]], places[places >= 0]] = values

        in_chunks(work, len(sites.rows), max(8 * CELLS // ((n + 8) * width**2), 1))
        return draws
