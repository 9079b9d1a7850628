"""The smooth shuffle's posterior for the units of one block."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.compiled import jit
from ...reduction.block import Block
from .ensemble import Ensemble, update

DRAW_CHUNK = 1 << 16  # draws × units made at once


class SmoothPiece:
    def __init__(self, ensemble: Ensemble, block: Block) -> None:
        self.ensemble, self.block = ensemble, block
        self.mixtures = ensemble.posterior(block.nodes)

    def mean(self) -> Floats:
        return self.block.expand(self.mixtures.mean)

    def sd(self) -> Floats:
        return self.block.expand(np.sqrt(self.mixtures.variance))

    def quantile(self, share: float) -> Floats:
        return self.block.expand(self.mixtures.quantile(share))

    def above(self, x: float) -> Floats:
        return self.block.expand(1 - self.mixtures.cdf(x))

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """A draw shares one candidate and one error in each of its values among all the units."""
        ensemble, units = self.ensemble, self.block.units
        model, (order, node) = units.model, self.block.nearest_nodes
        chosen = rng.choice(ensemble.weights.size, size=n, p=ensemble.weights)
        draws = np.empty((n, order.size))
        for c in np.unique(chosen):
            candidate, turns = ensemble.candidates[c], np.flatnonzero(chosen == c)
            chances, priors, centres = ensemble.components(candidate, self.block.nodes)
            blur = np.pad(candidate.blur, (0, priors.size - candidate.blur.size))
            mean, variance = (np.tile(m, (turns.size, 1)) for m in candidate.value_moments)
            centres = np.tile(centres, (turns.size, 1))
            centres[:, : mean.shape[1]] = model.law.draw(
                *model.law.from_moments(mean, variance), rng
            )
            step = max(DRAW_CHUNK // turns.size, 1)
            for start in range(0, order.size, step):
                at = order[start : start + step]
                pick = _pick(chances, node[at], rng.random((turns.size, at.size)))
                centre = np.take_along_axis(centres, pick, axis=1)
                moments = update(
                    model, units.raw[at], units.weight[at], priors[pick], centre, blur[pick]
                )
                draws[np.ix_(turns, at)] = model.law.draw(*model.posterior(*moments), rng)
        return draws


@jit
def _pick(chances: Floats, node: Ints, uniform: Floats) -> Ints:
    pick = np.empty(uniform.shape, np.int64)
    for turn in range(uniform.shape[0]):
        for i in range(node.size):
            k, left = 0, uniform[turn, i] - chances[node[i], 0]
            while left > 0 and k < chances.shape[1] - 1:
                k += 1
                left -= chances[node[i], k]
            pick[turn, i] = k
    return pick
