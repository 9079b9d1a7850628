"""A prior as one plain mixture, to be read and drawn from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Labels
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import Link
from .average import Average


@dataclass(frozen=True)
class Flat:
    """Distributions of ``family`` for link(θ). One without variance is an atom."""

    family: Likelihood
    link: Link
    kind: Labels  # "value", "tail" or "atom"
    weight: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, prior: Average, family: Likelihood, link: Link, *, predictive: bool = True) -> Flat:
        """A new unit's distribution, or without ``predictive`` the estimate of the table's own.

        The tails reach only as far as the fitted units do. Beyond, they are a guard against
        outliers, and say nothing of the true values.
        """
        parts = prior.for_new().components if predictive else prior.components
        mean, variance = family.component(parts.centre, parts.bandwidth**-2.0)
        atom = prior.components.atom if prior.atom is not None or not predictive else parts.atom
        if prior.atom is not None:
            mean = np.where(atom, link(np.float64(prior.atom)), mean)
        tails = prior.occupied
        weights = prior.probability @ prior.weights
        weights = np.append(weights * (1 - tails.share.sum()) / weights.sum(), tails.share)
        kind = np.append(np.where(atom, "atom", "value"), np.full(tails.share.size, "tail"))
        mean, variance = np.append(mean, tails.mean), np.append(variance * ~atom, tails.variance)
        columns = kind, weights, mean, variance
        return cls(family, link, *(column[weights > 1e-12] for column in columns))

    def _parameters(self) -> tuple[Floats, Floats]:
        return self.family.distribution.from_moments(self.mean, np.maximum(self.variance, 1e-100))

    def overall(self) -> tuple[float, float]:
        """The mean and variance of link(θ)."""
        mean = self.mean @ self.weight
        return float(mean), float((self.variance + (self.mean - mean) ** 2) @ self.weight)

    def moments(self) -> tuple[Floats, Floats]:
        return self.link.moments(self.mean, self.variance)

    def cdf(self, theta: Floats) -> Floats:
        x = self.link(theta)[:, None]
        a, b, x = np.broadcast_arrays(*self._parameters(), x)
        return (
            np.where(self.variance > 0, self.family.distribution.cdf(a, b, x), x >= self.mean)
            @ self.weight
        )

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        pick = rng.choice(self.weight.size, n, p=self.weight / self.weight.sum())
        a, b = self._parameters()
        draws = self.family.distribution.draw(a[pick], b[pick], rng)
        return self.link.inverse(np.where(self.variance[pick] > 0, draws, self.mean[pick]))
