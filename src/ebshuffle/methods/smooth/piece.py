"""The smooth shuffle's posterior for the units of one block."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats
from ...reduction.block import Block
from .ensemble import Ensemble, update

DRAW_CHUNK = 1 << 21  # draws × units made at once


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
        ensemble = self.ensemble
        rows, codes = self.block.distinct
        law, order = rows.model.law, np.argsort(codes, kind="stable")
        chosen = rng.choice(ensemble.weights.size, size=n, p=ensemble.weights)
        draws = np.empty((n, codes.size))
        for c in np.unique(chosen):
            candidate, turns = ensemble.candidates[c], np.flatnonzero(chosen == c)
            mean, variance = (np.tile(m, (turns.size, 1)) for m in candidate.value_moments)
            values = law.draw(*law.from_moments(mean, variance), rng)
            step = int(np.clip(DRAW_CHUNK // turns.size, 1, 1 << 16))
            for start in range(0, order.size, step):
                units = order[start : start + step]
                first, last = codes[units[0]], codes[units[-1]] + 1
                part = rows if last - first == rows.raw.size else rows.take(slice(first, last))
                chances, priors, centres = ensemble.components(candidate, part)
                local = codes[units] - first
                pick = _pick(np.cumsum(chances, axis=1)[local], turns.size, rng)
                centres = np.tile(centres, (turns.size, 1))
                centres[:, : values.shape[1]] = values
                centre = np.take_along_axis(centres, pick, axis=1)
                blur = np.pad(candidate.blur, (0, priors.size - candidate.blur.size))[pick]
                moments = update(
                    rows.model, part.raw[local], part.weight[local], priors[pick], centre, blur
                )
                draws[np.ix_(turns, units)] = law.draw(*rows.model.posterior(*moments), rng)
        return draws


def _pick(cumulative: Floats, n: int, rng: np.random.Generator) -> Floats:
    uniform = rng.random((n, len(cumulative))) * cumulative[:, -1]
    pick = np.zeros(uniform.shape, np.int16)
    for column in cumulative.T[:-1]:
        pick += uniform > column
    return pick
