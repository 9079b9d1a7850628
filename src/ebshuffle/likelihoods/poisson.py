"""The Poisson likelihood."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .distributions import Distribution, GammaDistribution
from .likelihood import Likelihood, Pair, Slopes, events
from .links import LOG, exp
from .rising import LARGEST_PRECISE_COUNT, log_rising, rising_slopes


def _point(t: float, w: float, theta: float) -> float:
    if t == 0 or w == 0:
        return -w * theta
    return w * (t * math.log(theta / t) + t - theta) if theta > 0 else -math.inf


class PoissonLikelihood(Likelihood):
    """wt ~ Poisson(wθ). A component is Gamma(θ/h², 1/h²) at θ = z²/4."""

    quantity = "rate"
    weight_name = "exposure"
    bounds = (0.0, math.inf)
    link = LOG
    step = 1.0
    variance_terms = (0.0, 1.0, 0.0)
    distribution: ClassVar[Distribution] = GammaDistribution()
    point = staticmethod(_point)

    def peak(self, t: Floats, w: Floats) -> Floats:
        x = t * w
        return special.xlogy(x, x) - x - special.gammaln(x + 1)

    def log_constant(self, t: Floats, w: Floats) -> Floats:
        return special.xlogy(t * w, w) - special.gammaln(t * w + 1)

    def link_log_density(self, t: Floats, w: Floats, eta: Floats) -> Floats:
        return w * (t * eta - exp(eta))

    def link_slopes(self, t: Floats, w: Floats, eta: Floats) -> Pair:
        expected = w * exp(eta)
        return w * t - expected, -expected

    def link_summary(self, t: Floats, w: Floats) -> Pair:
        return np.log(t + 0.5 / w), 1 / (t * w + 0.5)

    def log_marginal(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Floats:
        shape = prior * z * z / 4
        return log_rising(shape, t * w) - shape * np.log1p(w / prior) - t * w * np.log(w + prior)

    def marginal_slopes(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Slopes:
        shape, rate, slope = prior * z * z / 4, np.log1p(w / prior), prior * z / 2
        value, first, second = rising_slopes(shape, t * w)
        value -= shape * rate + t * w * np.log(w + prior)
        first -= rate
        return value, first * slope, second * slope**2 + first * (prior / 2)

    def largest_variance(self, t: Floats, w: Floats, mean: Floats) -> Floats:
        return mean * mean / np.maximum(w * np.maximum(t, mean), 1e-200)

    def stabilise(self, theta: Floats) -> Floats:
        return 2 * np.sqrt(theta)

    def restore(self, z: Floats) -> Floats:
        return z * z / 4

    def own(self, t: Floats, w: Floats) -> Pair:
        return t * w + 0.5, w

    def tails(self, t: Floats, w: Floats, theta: Any) -> Pair:
        x, mean = events(t, w), theta * w
        return special.gammaincc(x + 1, mean), np.where(x > 0, special.gammainc(x, mean), 1.0)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(theta * w) / w

    def thin(self, t: Floats, w: Floats, share: float, rng: np.random.Generator) -> Pair:
        return rng.binomial(np.rint(t * w).astype(np.int64), share) / (w * share), w * share

    def capped(self, t: Floats, w: Floats) -> Floats:
        return w / np.maximum(1, t * w / LARGEST_PRECISE_COUNT)
