"""Precision as a term: the centre is linear in its logarithm, and the spread is a power of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .levels import Levels
from .regressors import Standardiser
from .term import Encoder, Laid, LeftOut

LOG_PRECISION = "log precision"


class Guesses(NamedTuple):
    """Of a centred log precision."""

    level: Floats
    doubt: Floats  # the variance of its standardised value


@dataclass(frozen=True)
class ByPrecision:
    weight: Floats
    blocks: Levels | None = None  # the innermost that the units fall into
    name = "precision"

    def take(self, index: Ints) -> ByPrecision:
        return ByPrecision(self.weight[index], self.blocks and self.blocks.take(index))

    def learn(self, known: Mask) -> Encoder:
        fitted = np.log(self.weight[known])
        if np.ptp(fitted) < 1e-9:
            return LeftOut(("All units are equally precise, so by_precision has no effect.",))
        centre, level = float(fitted.mean()), fitted - fitted.mean()
        regressor = Standardiser.learn(self.name, {LOG_PRECISION: level}, known[known])
        encoder = PrecisionEncoder(centre, (level.min(), level.max()), regressor)
        if self.blocks is None:
            return encoder
        codes, sizes = self.blocks.codes[known], self.blocks.counts(known)
        means = np.bincount(codes, level, sizes.size) / np.maximum(sizes, 1)
        df = max(level.size - np.count_nonzero(sizes), 1)
        within = np.sum((level - means[codes]) ** 2) / df / level.var()
        guesses = Guesses(means, np.where(sizes > 0, within, 1))
        return replace(encoder, blocks=self.blocks.names, guesses=guesses)


@dataclass(frozen=True)
class PrecisionEncoder:
    """Nothing is extrapolated. A unit with no data yet has an unknown precision, like that of the
    fitted units in its block, or else in the table."""

    centre: float
    ends: tuple[float, float]
    regressor: Standardiser
    blocks: list[Any] | None = None
    guesses: Guesses | None = None  # for each of those blocks

    def parts(self, term: ByPrecision, known: Mask) -> Laid:
        blank = ~(term.weight > 0)
        level = np.clip(np.log(np.where(blank, 1, term.weight)) - self.centre, *self.ends)
        guess, doubt = np.zeros(1), np.ones(1)
        if self.blocks and self.guesses and term.blocks and blank.any():
            codes = np.minimum(term.blocks.among(self.blocks).codes, len(self.blocks))
            guess = np.append(self.guesses.level, 0)[codes]
            doubt = np.append(self.guesses.doubt, 1)[codes]
        level = np.where(blank, guess, level)
        [part] = self.regressor.of({LOG_PRECISION: level})[0]
        return [replace(part, log_precision=level, doubt=doubt * blank)], []
