"""The gamma likelihood, with a known shape."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .distributions import TINY, InverseGammaDistribution
from .likelihood import Likelihood, Pair, Slopes
from .links import LOG, exp
from .rising import LARGEST_PRECISE_COUNT, log_rising


def _point(t: float, w: float, theta: float) -> float:
    return w * (math.log(t / theta) + 1 - t / theta) if theta > 0 else -math.inf


class GammaLikelihood(Likelihood):
    """t ~ Gamma(w, w/θ). A component is inverse gamma with the shape 1/h² + 1 and mean e^z."""

    quantity = "mean"
    weight_name = "shape"
    bounds = (0.0, math.inf)
    link = LOG
    variance_terms = (0.0, 0.0, 1.0)
    distribution = InverseGammaDistribution()
    largest_bandwidth = 2.5
    tail_bandwidth = 0.9
    point = staticmethod(_point)

    def peak(self, t: Floats, w: Floats) -> Floats:
        return w * np.log(w) - w - special.gammaln(w) - np.log(t)

    def link_log_density(self, t: Floats, w: Floats, eta: Floats) -> Floats:
        return -w * (eta + t * exp(-eta))

    def link_slopes(self, t: Floats, w: Floats, eta: Floats) -> Pair:
        ratio = w * t * exp(-eta)
        return ratio - w, -ratio

    def link_summary(self, t: Floats, w: Floats) -> Pair:
        return np.log(t), 1 / w

    def log_marginal(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Floats:
        constant = log_rising(prior + 1, w) - w * np.log(prior)
        return constant - w * z - (prior + 1 + w) * np.log1p(w * t / (prior * exp(z)))

    def marginal_slopes(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Slopes:
        share, total = w * t / (w * t + prior * exp(z)), prior + 1 + w
        return self.log_marginal(t, w, z, prior), total * share - w, total * share * (share - 1)

    def largest_variance(self, t: Floats, w: Floats, mean: Floats) -> Floats:
        return mean * mean / np.maximum(w - 1, 1e-100)

    def stabilise(self, theta: Floats) -> Floats:
        return np.log(theta)

    def restore(self, z: Floats) -> Floats:
        return np.exp(z)

    def own(self, t: Floats, w: Floats) -> Pair:
        return w, w * t

    def tails(self, t: Floats, w: Floats, theta: Any) -> Pair:
        return special.gammainc(w, w * t / theta), special.gammaincc(w, w * t / theta)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return np.maximum(rng.gamma(w, theta / w), TINY)

    def thin(self, t: Floats, w: Floats, share: float, rng: np.random.Generator) -> Pair:
        part = np.maximum(rng.beta(w * share, w * (1 - share)), 1e-30)
        return t * part / share, w * share

    def capped(self, t: Floats, w: Floats) -> Floats:
        return np.minimum(w, LARGEST_PRECISE_COUNT)
