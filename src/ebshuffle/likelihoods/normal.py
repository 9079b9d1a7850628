"""The normal likelihood, whose conjugate components are those of every link's scale too."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .distributions import NormalDistribution
from .likelihood import Likelihood, Pair, Slopes
from .links import IDENTITY


def _point(t: float, w: float, theta: float) -> float:
    return -0.5 * w * (t - theta) ** 2


class NormalLikelihood(Likelihood):
    """t ~ Normal(θ, 1/w). Under a component, t ~ Normal(z, 1/w + h²)."""

    quantity = "mean"
    weight_name = "precision (1/se²)"
    bounds = (-math.inf, math.inf)
    link = IDENTITY
    variance_terms = (1.0, 0.0, 0.0)
    distribution = NormalDistribution()
    gaussian = True
    point = staticmethod(_point)

    def peak(self, t: Floats, w: Floats) -> Floats:
        return 0.5 * np.log(w / (2 * np.pi))

    def link_log_density(self, t: Floats, w: Floats, eta: Floats) -> Floats:
        return -0.5 * w * (t - eta) ** 2

    def link_slopes(self, t: Floats, w: Floats, eta: Floats) -> Pair:
        return w * (t - eta), -w

    def link_summary(self, t: Floats, w: Floats) -> Pair:
        return t, 1 / w

    def log_marginal(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Floats:
        shrinkage = prior / (w + prior)
        return 0.5 * np.log(shrinkage) - (0.5 * w * shrinkage) * (t - z) ** 2

    def marginal_slopes(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Slopes:
        shrinkage = prior / (w + prior)
        precision, gap = w * shrinkage, t - z
        slope = precision * gap
        return 0.5 * (np.log(shrinkage) - slope * gap), slope, -precision

    def update(self, t: Floats, w: Floats, mean: Floats, prior: Floats, error: Floats) -> Pair:
        variance = 1 / (prior + w)
        shrinkage = prior * variance
        # An uncertain standard error has several terms, and the widest sets the limit.
        largest = 1 / (np.atleast_2d(w).min(axis=0) + 1e-300)
        mean = (t * w) * variance + mean * shrinkage
        return mean, np.minimum(variance + shrinkage**2 * error, largest)

    def variance(self, theta: Floats) -> Floats:
        return np.ones_like(theta)

    def stabilise(self, theta: Floats) -> Floats:
        return theta

    def restore(self, z: Floats) -> Floats:
        return z

    def own(self, t: Floats, w: Floats) -> Pair:
        return t, w**-0.5

    def tails(self, t: Floats, w: Floats, theta: Any) -> Pair:
        score = (t - theta) * np.sqrt(w)
        return special.ndtr(score), special.ndtr(-score)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return theta + rng.standard_normal(theta.shape) / np.sqrt(w)

    def thin(self, t: Floats, w: Floats, share: float, rng: np.random.Generator) -> Pair:
        return self.simulate(t, w * share / (1 - share), rng), w * share


class LinkedNormal(NormalLikelihood):
    """Normal components on a log or logit scale. Very wide ones would have a huge mean."""

    largest_bandwidth = 5.0
    tail_bandwidth = 1.5


GAUSSIAN, LINKED = NormalLikelihood(), LinkedNormal()
