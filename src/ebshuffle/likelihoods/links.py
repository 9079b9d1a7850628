"""Links: increasing maps from the range of θ onto the whole line, η = link(θ)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats

LARGEST_EXPONENT = 300.0  # e to this power can still be squared
LOGIT_REACH, LOGIT_KNOTS = 14.0, 3000  # which keep a logit to within about 1e-6
_HERMITE = np.polynomial.hermite_e.hermegauss(8)


@dataclass(frozen=True)
class Link:
    """The identity, a log or a logit, as θ has no bound, one or two."""

    low: float = -math.inf
    high: float = math.inf

    @property
    def name(self) -> str:
        return ("identity", "log", "logit")[math.isfinite(self.low) + math.isfinite(self.high)]

    @property
    def is_identity(self) -> bool:
        return self.low == -math.inf and self.high == math.inf

    def __call__(self, theta: Any) -> Floats:
        """−∞ and ∞ at and beyond the bounds."""
        if self.is_identity:
            return theta
        with np.errstate(divide="ignore"):
            above = np.log(np.maximum(theta - self.low, 0)) if self.low > -math.inf else 0.0
            below = np.log(np.maximum(self.high - theta, 0)) if self.high < math.inf else 0.0
        return np.subtract(above, below)

    def inverse(self, eta: Floats) -> Floats:
        if self.is_identity:
            return eta
        if self.name == "logit":
            return self.low + (self.high - self.low) * special.expit(eta)
        return self.low + exp(eta) if self.low > -math.inf else self.high - exp(-eta)

    def rescaling(self, factor: float, shift: float = 0.0) -> tuple[float, float]:
        """The factor and shift of η, when θ becomes factor × θ + shift, and its bounds with it."""
        if self.is_identity:
            return factor, shift
        return 1.0, float(np.log(factor)) if self.name == "log" else 0.0

    def mean_and_slope(self, eta: Floats) -> tuple[Floats, Floats]:
        """θ and dθ/dη, under a log or a logit."""
        theta = self.inverse(eta)
        return theta, theta * (1 - theta) if self.name == "logit" else theta

    def averaged(self, scores: Floats, shares: Floats) -> Link:
        """The link of Σ share × θ(η + score), if this one is a logit."""
        return AveragedLogit.of(scores, shares)

    def finite(self, theta: Floats, reach: float = 20.0) -> Floats:
        """η, with a θ at a bound taken to be so far out."""
        return theta if self.is_identity else np.clip(self(theta), -reach, reach)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of θ when η is normal, by Gauss–Hermite quadrature."""
        if self.is_identity:
            return mean, variance
        middle, sd = self.inverse(mean), np.sqrt(variance)
        first = second = np.zeros(np.shape(middle))
        for node, weight in zip(*_HERMITE, strict=True):
            gap = self.inverse(mean + node * sd) - middle
            first, second = first + weight * gap, second + weight * gap * gap
        first = first / _HERMITE[1].sum()
        return middle + first, np.maximum(second / _HERMITE[1].sum() - first**2, 0)


@dataclass(frozen=True, eq=False)
class AveragedLogit(Link):
    """From a probability that is averaged over a case mix, θ = Σ share × expit(α + score), to α.

    logit θ is tabulated against α. Beyond the table, the two differ by a constant.
    """

    levels: Any = None
    logits: Any = None
    scores: Any = None
    shares: Any = None

    @classmethod
    def of(cls, scores: Floats, shares: Floats) -> AveragedLogit:
        levels = np.linspace(-scores.max() - LOGIT_REACH, -scores.min() + LOGIT_REACH, LOGIT_KNOTS)
        odds, events, others = np.exp(levels), np.zeros(levels.size), np.zeros(levels.size)
        for ratio, share in zip(np.exp(np.clip(scores, -100, 100)), shares, strict=True):
            against = share / (1 + odds * ratio)
            events, others = events + ratio * against, others + against
        return cls(0.0, 1.0, levels, levels + np.log(events / others), scores, shares)

    def __call__(self, theta: Any) -> Floats:
        logit = LOGIT(theta)
        return logit + np.interp(logit, self.logits, self.levels - self.logits)

    def inverse(self, eta: Floats) -> Floats:
        return special.expit(eta + np.interp(eta, self.levels, self.logits - self.levels))

    def mean_and_slope(self, eta: Floats) -> tuple[Floats, Floats]:
        theta = self.inverse(eta)
        stretch = np.interp(eta, self.levels, np.gradient(self.logits, self.levels))
        return theta, theta * (1 - theta) * stretch

    def averaged(self, scores: Floats, shares: Floats) -> Link:
        both = np.add.outer(scores, self.scores), np.outer(shares, self.shares)
        return AveragedLogit.of(*(table.ravel() for table in both))


def exp(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, LARGEST_EXPONENT))


IDENTITY, LOG, LOGIT = Link(), Link(0.0), Link(0.0, 1.0)
