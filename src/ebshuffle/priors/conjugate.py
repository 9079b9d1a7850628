"""The posterior of a block of exchangeable units, by the conjugate formulas."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..base.threads import in_chunks
from ..integration.observations import normalise
from ..integration.rows import Rows
from ..likelihoods.distributions import Distribution
from ..posterior.mixture import Mixtures
from ..reduction.block import Block
from .average import CHANCES, Average, Components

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
        """In a draw, all units share a candidate, its unresolved variance and its centres' errors.

        An error enters through the unit's score, which is standard normal all the same. So each
        unit's draws have exactly its posterior.
        """
        components, weights = self.prior.flat()
        chosen = rng.choice(len(weights), size=n, p=self.prior.probability)
        candidates, chosen = np.unique(chosen, return_inverse=True)
        used = weights[candidates].any(axis=0)
        tables, distribution = _Tables.of(
            components[used], weights[candidates][:, used], self.block.nodes
        )
        multiple = rng.choice(CHANCES.size, size=n, p=CHANCES)
        errors = rng.standard_normal((n, np.diff(tables.starts).max()))
        order = self.block.draw_order
        draws, seed = np.empty((n, order.size)), int(rng.integers(2**63))

        def work(part: slice) -> None:
            """Each chunk of units has its own stream, whatever thread runs it."""
            at, stream = order[part], np.random.default_rng([seed, part.start])
            nodes = self.block.random_nodes(at, n, stream)
            uniform, scores = (
                stream.random(nodes.shape, np.float32),
                stream.standard_normal(nodes.shape),
            )
            a, b = picked = np.empty((2, *nodes.shape))
            _pick(tables, chosen, multiple, errors, nodes, uniform, scores, picked)
            draws[:, at] = distribution.coupled(a, b, scores, stream)

        in_chunks(work, order.size, max(DRAW_CHUNK // n, 1))
        return draws


class _Tables(NamedTuple):
    """Some candidates at each node. Candidate c's members are from ``starts[c]`` to the next."""

    starts: Ints
    members: Ints  # each one's component; a varied one's further multiples follow it
    varied: Ints  # 1 if it has those
    weights: Floats
    marginal: Floats  # nodes by candidates: the density
    components: Floats  # nodes by components by: density, two parameters, and ρ

    @classmethod
    def of(cls, parts: Components, weights: Floats, nodes: Rows) -> tuple[_Tables, Distribution]:
        """With the shrinkage B = 1/(1 + wh²), a unit's variance is B²(h²/B + own + shared). So the
        centre's error has the correlation ρ with it, where ρ² = shared/(h²/B + own + shared)."""
        every, spread_out = parts.at_each_multiple(weights)
        h, shared = every.bandwidth[:, None], every.shared_variance[:, None]
        error = shared + every.own_variance[:, None]
        table, mean, variance = (x[0] for x in nodes.update(every.centre[:, None], h, error))
        density, (distribution, a, b) = normalise(table, 0)[0], nodes.family.drawn(mean, variance)
        if nodes.family.normalised:  # which would cancel an error that the intervals allow for
            shared = 0 * shared
        rho = np.sqrt(shared / (h**2 + h**4 * nodes.weight + error))
        sizes = np.where(parts.varied, CHANCES.size, 1)
        owner, member = np.nonzero(weights)
        tables = cls(
            np.searchsorted(owner, np.arange(len(weights) + 1)),
            (sizes.cumsum() - sizes)[member],
            parts.varied[member].astype(np.int64),
            weights[owner, member],
            density.T @ spread_out.T,
            np.stack([density.T, a.T, b.T, rho.T], axis=2, out=np.empty((*a.T.shape, 4))),
        )
        return tables, distribution


@jit
def _pick(
    tables: _Tables,
    chosen: Ints,
    multiple: Ints,
    errors: Floats,
    nodes: Ints,
    uniform: Floats,
    scores: Floats,
    picked: Floats,
) -> None:
    """Fill ``picked`` with the parameters of a member of each draw's candidate, and make each score
    ρ × that member's error + √(1 − ρ²) × itself."""
    starts, members, varied, weights, marginal, components = tables
    for d in range(nodes.shape[0]):
        c = chosen[d]
        for i in range(nodes.shape[1]):
            node, j = nodes[d, i], starts[c]
            left = uniform[d, i] * marginal[node, c] - weights[j] * components[node, members[j], 0]
            while left >= 0 and j < starts[c + 1] - 1:
                j += 1
                left -= weights[j] * components[node, members[j], 0]
            k = members[j] + varied[j] * multiple[d]
            picked[0, d, i], picked[1, d, i] = components[node, k, 1], components[node, k, 2]
            rho = components[node, k, 3]
            scores[d, i] = rho * errors[d, j - starts[c]] + math.sqrt(1 - rho**2) * scores[d, i]
