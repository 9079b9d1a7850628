"""The two-parameter distributions that posteriors are mixed from."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy import special

from ..base.arrays import Floats

TINY = 1e-300
NEARLY_NORMAL = 1e7  # a shape past which the incomplete beta is slow and the normal is as good


class Distribution(Protocol):
    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]: ...
    def cdf(self, a: Floats, b: Floats, x: Floats) -> Floats: ...
    def quantile(self, a: Floats, b: Floats, share: float) -> Floats: ...
    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats: ...

    def link(self, x: Floats) -> Floats:
        """Map the support onto the whole line."""

    def unlink(self, y: Floats) -> Floats: ...


class NormalDistribution:
    """Mean a, standard deviation b."""

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean, np.sqrt(variance)

    def cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return special.ndtr((x - a) / b)

    def quantile(self, a: Floats, b: Floats, share: float) -> Floats:
        return a + b * special.ndtri(share)

    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
        return a + b * rng.standard_normal(a.shape)

    def link(self, x: Floats) -> Floats:
        return x

    unlink = link


class BetaDistribution:
    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        mean = np.clip(mean, TINY, 1 - 1e-16)
        total = np.clip(mean * (1 - mean) / variance - 1, 1e-3, 1e30)
        return mean * total, (1 - mean) * total

    def cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        x = np.clip(x, 0, 1)
        large = np.minimum(a, b) > NEARLY_NORMAL
        if not large.any():
            return special.betainc(a, b, x)
        mean = a / (a + b)
        out = special.ndtr((x - mean) / np.sqrt(mean * (b / (a + b)) / (a + b)))
        return special.betainc(a, b, x, out=out, where=~large)

    def quantile(self, a: Floats, b: Floats, share: float) -> Floats:
        return special.betaincinv(a, b, share)

    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
        return rng.beta(a, b)

    def link(self, x: Floats) -> Floats:
        return special.logit(np.clip(x, TINY, 1 - 1e-16))

    def unlink(self, y: Floats) -> Floats:
        return special.expit(y)


class _Positive:
    def link(self, x: Floats) -> Floats:
        return np.log(np.maximum(x, TINY))

    def unlink(self, y: Floats) -> Floats:
        return np.exp(y)


class GammaDistribution(_Positive):
    """Shape a, rate b."""

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        mean = np.maximum(mean, 1e-100)
        rate = mean / variance
        return mean * rate, rate

    def cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return special.gammainc(a, b * np.maximum(x, 0))

    def quantile(self, a: Floats, b: Floats, share: float) -> Floats:
        return special.gammaincinv(a, share) / b

    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
        return rng.standard_gamma(a) / b


class InverseGammaDistribution(_Positive):
    """Shape a, scale b."""

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        shape = mean / variance * mean + 2
        return shape, mean * (shape - 1)

    def cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return special.gammaincc(a, b / np.maximum(x, TINY))

    def quantile(self, a: Floats, b: Floats, share: float) -> Floats:
        return b / special.gammainccinv(a, share)

    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
        return b / rng.standard_gamma(a)
