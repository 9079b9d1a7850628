"""The two-parameter distributions that posteriors are mixed from."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy import special

from ..base.arrays import Floats
from . import approximate, coupling

TINY = 1e-300
NEARLY_NORMAL = 1e7  # a shape past which the incomplete beta is slow and the normal is as good


class Distribution(Protocol):
    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]: ...
    def cdf(self, a: Floats, b: Floats, x: Floats) -> Floats: ...
    def quantile(self, a: Floats, b: Floats, share: float) -> Floats: ...
    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats: ...

    def coupled(self, a: Floats, b: Floats, scores: Floats, rng: np.random.Generator) -> Floats:
        """Draws that rise with the scores. They are exact if those are standard normal."""

    def near_cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        """`cdf` to within 3 × 10⁻⁵, in a fraction of the time."""

    def near_quantile(self, a: Floats, b: Floats, scores: Floats) -> Floats:
        """Roughly the quantiles at these probits, in a fraction of the time."""

    def link(self, x: Floats) -> Floats:
        """Map the support onto the whole line."""

    def unlink(self, y: Floats) -> Floats: ...


class NormalDistribution:
    """Mean a, standard deviation b."""

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean, np.sqrt(variance)

    def cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return special.ndtr((x - a) / b)

    def near_cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return approximate.normal_cdf((x - a) / b)

    def quantile(self, a: Floats, b: Floats, share: float) -> Floats:
        return a + b * special.ndtri(share)

    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
        return a + b * rng.standard_normal(a.shape)

    def coupled(self, a: Floats, b: Floats, scores: Floats, rng: np.random.Generator) -> Floats:
        return a + b * scores

    def near_quantile(self, a: Floats, b: Floats, scores: Floats) -> Floats:
        return a + b * scores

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

    def near_cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return approximate.beta_cdf(a, b, np.clip(x, 0, 1))

    def quantile(self, a: Floats, b: Floats, share: float) -> Floats:
        return special.betaincinv(a, b, share)

    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
        return rng.beta(a, b)

    def coupled(self, a: Floats, b: Floats, scores: Floats, rng: np.random.Generator) -> Floats:
        return coupling.beta(a, b, scores, rng)

    def near_quantile(self, a: Floats, b: Floats, scores: Floats) -> Floats:
        hits = approximate.gamma_quantile(a, scores * np.sqrt(b / (a + b)))
        return hits / (hits + approximate.gamma_quantile(b, -scores * np.sqrt(a / (a + b))))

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

    def near_cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return approximate.gamma_cdf(a, b * np.maximum(x, 0))

    def quantile(self, a: Floats, b: Floats, share: float) -> Floats:
        return special.gammaincinv(a, share) / b

    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
        return rng.standard_gamma(a) / b

    def coupled(self, a: Floats, b: Floats, scores: Floats, rng: np.random.Generator) -> Floats:
        return coupling.gamma(a, scores, rng) / b

    def near_quantile(self, a: Floats, b: Floats, scores: Floats) -> Floats:
        return approximate.gamma_quantile(a, scores) / b


class InverseGammaDistribution(_Positive):
    """Shape a, scale b."""

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        shape = mean / variance * mean + 2
        return shape, mean * (shape - 1)

    def cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return special.gammaincc(a, b / np.maximum(x, TINY))

    def near_cdf(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return 1 - approximate.gamma_cdf(a, b / np.maximum(x, TINY))

    def quantile(self, a: Floats, b: Floats, share: float) -> Floats:
        return b / special.gammainccinv(a, share)

    def draw(self, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
        return b / rng.standard_gamma(a)

    def coupled(self, a: Floats, b: Floats, scores: Floats, rng: np.random.Generator) -> Floats:
        return b / coupling.gamma(a, -scores, rng)

    def near_quantile(self, a: Floats, b: Floats, scores: Floats) -> Floats:
        return b / approximate.gamma_quantile(a, -scores)
