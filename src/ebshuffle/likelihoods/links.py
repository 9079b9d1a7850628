"""Links: increasing maps from the range of θ onto the whole line, η = link(θ)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats

LARGEST_EXPONENT = 300.0  # e to this power can still be squared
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


def exp(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, LARGEST_EXPONENT))


IDENTITY, LOG, LOGIT = Link(), Link(0.0), Link(0.0, 1.0)
