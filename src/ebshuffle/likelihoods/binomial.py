"""The binomial likelihood."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .distributions import BetaDistribution
from .likelihood import Likelihood, Pair, Slopes, events
from .links import LOGIT, exp
from .rising import LARGEST_PRECISE_COUNT, log_rising, rising_slopes


def _point(t: float, w: float, theta: float) -> float:
    if w == 0:
        return 0.0
    if (theta <= 0 < t) or (t < 1 <= theta):
        return -math.inf
    hits = t * math.log(theta / t) if t > 0 else 0.0
    misses = (1 - t) * math.log1p((t - theta) / (1 - t)) if t < 1 else 0.0
    return w * (hits + misses)


class BinomialLikelihood(Likelihood):
    """wt ~ Binomial(w, θ). A component is Beta(θ/h², (1 − θ)/h²) at θ = sin²(z/2)."""

    quantity = "probability"
    weight_name = "trials"
    bounds = (0.0, 1.0)
    link = LOGIT
    sufficient = False  # records that differ in risk are no binomial
    step = 1.0
    variance_terms = (0.0, 1.0, -1.0)
    distribution = BetaDistribution()
    largest_bandwidth = 2.0
    tail_bandwidth = 1.0
    point = staticmethod(_point)

    def peak(self, t: Floats, w: Floats) -> Floats:
        return self.log_constant(t, w) + special.xlogy(t * w, t) + special.xlog1py((1 - t) * w, -t)

    def log_constant(self, t: Floats, w: Floats) -> Floats:
        return -np.log1p(w) - special.betaln(t * w + 1, (1 - t) * w + 1)

    def link_log_density(self, t: Floats, w: Floats, eta: Floats) -> Floats:
        # Past the cap of `exp`, log(1 + e^η) is η.
        return w * (t * eta - np.maximum(np.log(1 + exp(eta)), eta))

    def link_slopes(self, t: Floats, w: Floats, eta: Floats) -> Pair:
        theta = 1 / (1 + exp(-eta))
        return w * (t - theta), w * theta * (theta - 1)

    def link_summary(self, t: Floats, w: Floats) -> Pair:
        hits, misses = self.own(t, w)
        return np.log(hits / misses), 1 / hits + 1 / misses

    def log_marginal(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Floats:
        a, b = prior * np.sin(z / 2) ** 2, prior * np.cos(z / 2) ** 2
        return log_rising(a, t * w) + log_rising(b, (1 - t) * w) - log_rising(prior, w)

    def marginal_slopes(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Slopes:
        hits = rising_slopes(prior * np.sin(z / 2) ** 2, t * w)
        misses = rising_slopes(prior * np.cos(z / 2) ** 2, (1 - t) * w)
        first, slope = hits[1] - misses[1], prior * np.sin(z) / 2
        bend = (hits[2] + misses[2]) * slope**2 + first * (prior * np.cos(z) / 2)
        return hits[0] + misses[0] - log_rising(prior, w), first * slope, bend

    def largest_variance(self, t: Floats, w: Floats, mean: Floats) -> Floats:
        mean = np.clip(mean, 1e-300, 1 - 1e-16)
        return mean * (1 - mean) / (1 + w * np.maximum(t / mean, (1 - t) / (1 - mean)))

    def stabilise(self, theta: Floats) -> Floats:
        return 2 * np.arcsin(np.sqrt(theta))

    def restore(self, z: Floats) -> Floats:
        return np.sin(z / 2) ** 2

    def own(self, t: Floats, w: Floats) -> Pair:
        return t * w + 0.5, (1 - t) * w + 0.5

    def tails(self, t: Floats, w: Floats, theta: Any) -> Pair:
        x = events(t, w)
        lower = np.where(x < w, special.betaincc(x + 1, w - x, theta), 1.0)
        return lower, np.where(x > 0, special.betainc(x, w - x + 1, theta), 1.0)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        trials = np.maximum(np.rint(w), 1)
        return rng.binomial(trials.astype(np.int64), theta) / trials

    def thin(self, t: Floats, w: Floats, share: float, rng: np.random.Generator) -> Pair:
        # Each trial joins the part on its own, so the part's size says nothing about θ.
        # Counts adjusted for case mix are not whole, so the last trial may be a part of one.
        counts = events(t, w), events(1 - t, w)
        hits, misses = (rng.binomial(x.astype(np.int64), share) for x in counts)
        if any((x % 1).any() for x in counts):
            parts = (x % 1 * (rng.random(x.size) < share) for x in counts)
            hits, misses = hits + next(parts), misses + next(parts)
        trials = 1.0 * (hits + misses)
        return hits / np.maximum(trials, 1e-300), trials

    def capped(self, t: Floats, w: Floats) -> Floats:
        return np.minimum(w, LARGEST_PRECISE_COUNT)
