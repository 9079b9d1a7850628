"""Whole populations drawn from the posterior, each as groups of species that are alike.

Within a group the abundances are gamma with one shape, so every summary has a closed form.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints, Mask
from ..likelihoods.rising import log_rising


@dataclass(frozen=True)
class Groups:
    """All the communities' groups, end to end."""

    communities: int
    owner: Ints
    size: Floats  # species in the group
    shape: Floats
    mass: Floats  # its share of its community
    hazard: Floats  # the rate at which one more draw finds its species, summed over them
    unseen: Mask

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.owner, values, self.communities)

    @cached_property
    def hidden(self) -> Groups:
        """The unseen groups alone."""
        arrays = (getattr(self, field.name)[self.unseen] for field in fields(self)[1:])
        return Groups(self.communities, *arrays)

    @cached_property
    def few(self) -> Groups:
        """Every tenth community, which is enough for a mean over them."""
        kept = self.owner % 10 == 5
        arrays = (getattr(self, field.name)[kept] for field in fields(self)[2:])
        return Groups((self.communities + 4) // 10, self.owner[kept] // 10, *arrays)

    @cached_property
    def scale(self) -> Floats:
        return self.hazard / (self.size * self.shape)

    def found(self, m: float) -> Floats:
        """The species that m draws are expected to find: Σ size × (1 − (1 + m scale)^−shape)."""
        return self.total(self.size * -np.expm1(-self.shape * np.log1p(m * self.scale)))

    def found_variance(self, m: float) -> float:
        """What the abundances within the groups add to the variance of that."""
        x = m * self.scale
        missed = np.exp(-2 * self.shape * np.log1p(x))
        each = np.exp(-self.shape * np.log1p(2 * x)) - missed * (
            1 + self.shape * (x / (1 + x)) ** 2
        )
        return float(np.maximum(each, 0) @ (self.size - 1)) / self.communities

    def missed_mass(self, m: float) -> Floats:
        """The share of the community that m draws are expected to miss."""
        return self.total(self.mass * np.exp(-(self.shape + 1) * np.log1p(m * self.scale)))

    def least_species(self) -> Floats:
        """(Σθ)²/Σθ², which cannot exceed the number of species, and survives their vanishing."""
        return self.total(self.mass) ** 2 / (
            self.total(self.mass**2 * self._concentration) + 1e-300
        )

    @property
    def _concentration(self) -> Floats:
        return (self.shape + 1) / (self.size * self.shape + 1)

    def entropy(self, rng: np.random.Generator) -> Floats:
        """Within a group it is that of a symmetric Dirichlet, drawn from its mean and variance."""
        shape, total = self.shape, self.size * self.shape + 1
        mean = special.digamma(total) - special.digamma(shape + 1)
        variance = (shape + 1) / total * _trigamma(shape + 1) - _trigamma(total)
        noise = np.sqrt(np.maximum(variance, 0)) * rng.standard_normal(shape.size)
        within = np.clip(mean + noise, 0, np.log(self.size))
        return self.total(special.entr(self.mass) + self.mass * within)

    def log_hill(self, q: float, rng: np.random.Generator) -> Floats:
        """log (Σθ^q)^(1/(1 − q))."""
        if abs(q - 1) < 1e-4:
            return self.entropy(rng)
        shape, total = self.shape, self.size * self.shape
        logs = np.log(self.size) + log_rising(shape, np.array(q)) - log_rising(total, np.array(q))
        # The relative variance is exact at q = 2, and scales with q(q − 1) near even abundances.
        relative = 2 * shape * (self.size - 1) / ((shape + 1) * (total + 2) * (total + 3))
        sd = np.minimum(np.sqrt(relative) * abs(q * (q - 1)) / 2, 0.5)
        logs += q * np.log(self.mass) + sd * rng.standard_normal(shape.size)
        top = np.full(self.communities, -np.inf)
        np.maximum.at(top, self.owner, logs)
        return (np.log(self.total(np.exp(logs - top[self.owner]))) + top) / (1 - q)


def _trigamma(x: Floats) -> Floats:
    """For x ≥ 1, by two steps of the recurrence and the asymptotic series."""
    y = 1 / (x + 2)
    return x**-2.0 + (x + 1) ** -2.0 + y * (1 + y * (0.5 + y * (1 / 6 - y * y / 30)))
