"""The posterior of a block of exchangeable units, by the conjugate formulas."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints, of_rows
from ..base.threads import in_chunks
from ..integration.observations import normalise
from ..posterior.mixture import Mixtures
from ..reduction.block import Block
from .average import Average, Components

DRAW_CHUNK = 1 << 16  # draws × units made at once


@dataclass(frozen=True)
class BlockPosterior:
    prior: Average
    block: Block
    mixtures: Mixtures  # at the block's nodes

    @classmethod
    def of(cls, prior: Average, block: Block) -> BlockPosterior:
        return cls(prior, block, prior.posterior(block.nodes))

    def scaled(self, factor: float) -> BlockPosterior:
        return replace(self, mixtures=self.mixtures.scaled(factor))

    def mean(self) -> Floats:
        return self.block.expand(self.mixtures.moments[0])

    def sd(self) -> Floats:
        return self.block.expand(np.sqrt(self.mixtures.moments[1]))

    def quantile(self, share: float) -> Floats:
        """The root of logit F(x) − logit(share), as two modes' log odds are linear in the data."""
        mixtures, nodes = self.mixtures, self.block.nodes

        def miss(rows: Ints, x: Floats) -> Floats:
            below = np.clip(mixtures.below(rows, x), 1e-16, 1 - 1e-16)  # so that both are finite
            return special.logit(below) - special.logit(share)

        se = np.sqrt(nodes.family.variance(mixtures.centre) * nodes.noise)
        return self.block.expand_roots(mixtures.quantile(share), miss, se)

    def above(self, x: float) -> Floats:
        return self.block.expand(1 - self.mixtures.cdf(x))

    def null(self) -> Floats | None:
        sides = self.mixtures.null
        return None if sides is None else np.array([self.block.expand(side) for side in sides])

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """In a draw, all units share a candidate, its unresolved variance and its centres."""
        components, weights = self.prior.flat()
        chosen = rng.choice(len(weights), size=n, p=self.prior.probability)
        draws = np.empty((n, self.block.units.raw.size))
        for candidate in np.unique(chosen):
            turns, used = np.flatnonzero(chosen == candidate), weights[candidate] > 0
            draws[turns] = self._draw_under(
                components[used], weights[candidate, used], turns.size, rng
            )
        return draws

    def _draw_under(
        self, parts: Components, weights: Floats, n: int, rng: np.random.Generator
    ) -> Floats:
        """Under one candidate. Each chunk of units has its own stream, whatever thread runs it."""
        units, (order, node) = self.block.units, self.block.nearest_nodes
        family, distribution = units.family, units.family.distribution
        table = self.block.nodes.log_marginal(parts.centre[:, None], parts.bandwidth[:, None])
        below = np.cumsum(normalise(table + np.log(weights[:, None]), 0)[0], 0)[:-1]
        mean = family.restore(parts.centre)
        own, shared = (
            v * family.variance(mean) for v in (parts.own_variance, parts.shared_variance)
        )
        means, free = np.tile(mean, (n, 1)), shared > 0
        means[:, free] = distribution.draw(
            *distribution.from_moments(means[:, free], np.tile(shared[free], (n, 1))), rng
        )
        multiple = rng.chisquare(1, (n, 1))  # of the unresolved variance, which is unknown too
        draws, seed = np.empty((n, order.size)), int(rng.integers(2**63))

        def work(part: slice) -> None:
            at, stream = order[part], np.random.default_rng([seed, part.start])
            uniform = stream.random((n, at.size))
            pick = (uniform > of_rows(below, node[at])[:, None]).sum(axis=0, dtype=np.int16)
            centre, prior = np.take_along_axis(means, pick, 1), (parts.bandwidth**-2.0)[pick]
            moments = family.update(
                units.raw[at], units.weight[at], centre, prior, multiple * own[pick]
            )
            draws[:, at] = distribution.draw(*family.posterior(*moments), stream)

        in_chunks(work, order.size, max(DRAW_CHUNK // n, 1))
        return draws
