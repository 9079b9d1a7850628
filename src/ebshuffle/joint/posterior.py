"""The posterior of whole rows: each cell's marginal mixture, and joint draws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.threads import in_chunks
from ..integration.observations import Observations, normalise
from ..posterior.mixture import Mixtures
from ..posterior.table import Piece
from .mixture import CELLS, NEGLIGIBLE, NormalMixture, Vectors

IN_FULL_UP_TO = 500_000  # cells
POINT = 1e-9  # the variance of an atom, where the data have about 1


@dataclass(frozen=True)
class JointPosterior(Piece):
    """The rows are standardised: link(θ) = offset + scale × their true value."""

    rows: Vectors
    cells: Ints  # units by outcomes: each cell's place among those of this piece, or −1
    observed: Observations  # of those
    offset: Floats  # units by outcomes
    scale: Floats
    mixtures: list[NormalMixture]
    chances: Floats  # candidates by units. The last is that of independent outcomes
    independent: Mixtures | None  # the cells' posterior under that
    shared: Floats  # the variance of each outcome's mean,
    unresolved: Floats  # and of a spread that the table cannot rule out
    exact_sites: bool  # whether the rows' normal errors are the data's own
    has_atom: bool

    def _components(self, units: slice | Ints) -> list[tuple[NormalMixture, int, Floats]]:
        rows, found = self.rows.take(units), []
        for mixture, chance in zip(self.mixtures, self.chances[:, units], strict=False):
            shares = mixture.shares(rows)[0] * chance if len(mixture) > 1 else chance[None]
            found += [
                (mixture, c, np.where(share > NEGLIGIBLE, share, 0))
                for c, share in enumerate(shares)
            ]
        return [one for one in found if one[2].any()]

    def _shrinkage(self, rows: Vectors, variance: Floats) -> Floats:
        return np.clip(1 - variance / rows.se**2, 0, 1)

    def _marginals(self, units: slice) -> tuple[Ints, Mixtures]:
        """These units' cells, and for each a mixture with a normal for every component.

        The error in an outcome's mean reaches a cell in proportion to how far it is shrunk.
        """
        rows, listed = self.rows.take(units), self.cells[units] >= 0
        places, tables = self.cells[units][listed], []
        for mixture, c, share in self._components(units):
            mean, variance = mixture.posterior(rows, c, share)
            at_atom = self.has_atom & (np.diag(mixture.covariances[c]) == 0)
            variance += POINT + self._shrinkage(rows, variance) ** 2 * (
                self.shared * ~at_atom + self.unresolved
            )
            moments = (
                share[:, None],
                self.offset[units] + self.scale * mean,
                self.scale**2 * variance,
                at_atom,
            )
            tables.append([np.broadcast_to(x, listed.shape)[listed] for x in moments])
        null = np.zeros((2, places.size))
        if self.independent is not None:
            apart, chance = (
                self.independent.take(places),
                np.broadcast_to(self.chances[-1, units, None], listed.shape)[listed],
            )
            null += 0 if apart.null is None else chance * apart.null
            for step in range(np.diff(apart.starts).max(initial=0)):
                at = np.minimum(apart.starts[:-1] + step, apart.starts[1:] - 1)
                weight, mean, variance = apart.components[:, at]
                tables.append(
                    [chance * weight * (at == apart.starts[:-1] + step), mean, variance, 0 * at]
                )
        weight, mean, variance, at_atom = np.array(tables).transpose(1, 0, 2)
        null += (weight * at_atom).sum(axis=0) / 2
        observed = self.observed.take(places)
        if not self.exact_sites:
            sites = (
                (self.offset[units] + self.scale * rows.y)[listed],
                (self.scale * rows.se)[listed] ** 2,
            )
            weight, mean, variance = _with_true_likelihood(observed, *sites, weight, mean, variance)
        found = Mixtures.condense(observed.family, observed.link, weight, mean, variance)
        return places, replace(found, null=null if self.has_atom else None)

    @cached_property
    def _parts(self) -> list[tuple[Ints, Mixtures]]:
        """The cells' marginals, in chunks. A large table keeps them in single precision."""
        components = sum(map(len, self.mixtures)) + 10
        size = max(CELLS // (components * self.scale.size * (1 if self.exact_sites else 4)), 16)

        def work(units: slice) -> tuple[Ints, Mixtures]:
            places, found = self._marginals(units)
            if self.cells.size <= IN_FULL_UP_TO:
                return places, found
            gaps: Any = found.shifted(-found.centre).components.astype(np.float32)
            return places, replace(found, components=gaps)

        return in_chunks(work, len(self.rows), size)

    def _each(self, function: Callable[[Mixtures], Floats], depth: tuple[int, ...] = ()) -> Floats:
        found, parts = np.empty((*depth, self.observed.count.size)), self._parts

        def work(at: slice) -> None:
            places, part = parts[at.start]
            if self.cells.size > IN_FULL_UP_TO:
                part = replace(
                    part, centre=0 * part.centre, components=part.components.astype(np.float64)
                ).shifted(part.centre)
            found[..., places] = function(part)

        in_chunks(work, len(parts), 1)
        return found

    def mean(self) -> Floats:
        return self._each(lambda part: part.moments[0])

    def sd(self) -> Floats:
        return self._each(lambda part: np.sqrt(part.moments[1]))

    def quantile(self, share: float) -> Floats:
        return self._each(lambda part: part.quantile(share))

    def above(self, x: float) -> Floats:
        return self._each(lambda part: 1 - part.cdf(x))

    def null(self) -> Floats | None:
        return self._each(lambda part: np.asarray(part.null), (2,)) if self.has_atom else None

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Each unit draws a component, and then its whole row. A draw shares its errors in the
        means, and the size of its unresolved spread."""
        width, seed = self.scale.size, int(rng.integers(2**63))
        common = rng.standard_normal((n, width)) * np.sqrt(self.shared)
        unresolved = np.sqrt(rng.chisquare(1, (n, 1)) * self.unresolved)
        draws = np.empty((n, self.observed.count.size))
        if self.independent is not None:
            draws[:] = self.independent.draw(n, rng, np.zeros(1), np.zeros(1))

        def work(units: slice) -> None:
            stream = np.random.default_rng([seed, units.start])
            left = stream.random((n, units.stop - units.start))
            components = self._components(units)
            if self.independent is None:
                left *= sum(share for _, _, share in components)
            for mixture, c, share in components:
                turn, row = np.nonzero((left >= 0) & (left < share))
                left -= share
                chosen, back = np.unique(units.start + row, return_inverse=True)
                if not chosen.size:
                    continue
                rows = self.rows.take(chosen)
                prior, inverse = rows.total(mixture.covariances[c])
                mean, variance = mixture.posterior(rows, c, np.ones(chosen.size))
                covariance = prior - prior @ inverse @ prior
                nudge = 1e-12 + 1e-9 * np.diagonal(prior, axis1=1, axis2=2)[:, :, None]
                root = np.linalg.cholesky(covariance + nudge * np.eye(width))
                normal = stream.standard_normal((2, turn.size, width))
                shrinkage = self._shrinkage(rows, variance) * ~(
                    self.has_atom & (np.diag(mixture.covariances[c]) == 0)
                )
                values = mean[back] + np.einsum("ijk,ik->ij", root[back], normal[0])
                values += shrinkage[back] * (common[turn] + unresolved[turn] * normal[1])
                values = self.observed.link.inverse(self.offset[chosen][back] + self.scale * values)
                places = self.cells[chosen][back]
                draws[
                    np.broadcast_to(turn[:, None], places.shape)[places >= 0], places[places >= 0]
                ] = values[places >= 0]

        in_chunks(work, len(self.rows), max(8 * CELLS // ((n + 8) * width**2), 1))
        return draws


def _with_true_likelihood(
    observed: Observations,
    site: Floats,
    noise: Floats,
    weight: Floats,
    mean: Floats,
    variance: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Divide each component by its cell's normal site, and multiply by the true likelihood."""
    left = np.maximum(1 - variance / noise, 0.02)
    centre, spread = site + (mean - site) / left, variance / left
    known = noise < np.inf
    by_site = (
        -(np.log(spread + np.where(known, noise, 0)) + (site - centre) ** 2 / (spread + noise)) / 2
    )
    table, mean, variance = observed.update(centre, np.sqrt(spread), np.zeros((1, 1)))
    return normalise(table + np.log(weight + 1e-300) - by_site * known, (0, 1))[0], mean, variance
