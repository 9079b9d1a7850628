"""The mathematics that each built-in family supplies.

An observation is its own estimate t and a precision weight w (1/se², trials, exposure or shape),
so that Var(t) = V(θ)/w. Its log-density on the link's scale is all that quadrature needs.

The conjugate formulas are the fast path. A conjugate component with centre z and bandwidth h acts
as one more observation at θ(z) with the prior weight 1/h², where z is the scale on which the
variance is constant.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import pointer
from .distributions import Distribution
from .links import Link

POINT = "f8(f8, f8, f8)"
Pair = tuple[Floats, Floats]
Slopes = tuple[Floats, Floats, Floats]  # a log-density and its first two derivatives


class Likelihood(ABC):
    quantity: ClassVar[str]  # what θ is, for labels
    weight_name: ClassVar[str]  # what w is
    bounds: ClassVar[tuple[float, float]]
    link: ClassVar[Link]
    variance_terms: ClassVar[tuple[float, float, float]]  # V(θ) = v₀ + v₁θ + v₂θ²
    distribution: ClassVar[Distribution]
    largest_bandwidth: ClassVar[float] = math.inf  # past this a component gets no wider
    tail_bandwidth: ClassVar[float] = math.inf  # up to this it stays centred where it is put
    rows_before_binning: ClassVar[float] = 1.0  # as a share of the usual number
    step: ClassVar[float] = 0.0  # between the values that wt can take
    gaussian: ClassVar[bool] = False  # whether t − θ is normal, whatever θ is
    normalised: ClassVar[bool] = False  # whether each draw of θ is scaled to add up to one

    # As a family for records: see `RecordLikelihood`.
    concave: ClassVar[bool] = True
    sufficient: ClassVar[bool] = True
    parameters: ClassVar[tuple[Any, ...]] = ()
    phi: ClassVar[Floats] = np.zeros(0)
    scale: ClassVar[float] = 1.0

    point: ClassVar[Any]
    """(t, w, θ) → log f(t | θ) − log f(t | t). Compilable."""

    @abstractmethod
    def peak(self, t: Floats, w: Floats) -> Floats:
        """log f(t | t), constants included."""

    @abstractmethod
    def link_log_density(self, t: Floats, w: Floats, eta: Floats) -> Floats:
        """log f(t | θ) at η = link(θ), less the terms in t and w alone."""

    @abstractmethod
    def link_slopes(self, t: Floats, w: Floats, eta: Floats) -> Pair:
        """Its first two derivatives in η."""

    @abstractmethod
    def link_summary(self, t: Floats, w: Floats) -> Pair:
        """A finite estimate of η, and its variance."""

    @abstractmethod
    def log_marginal(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Floats:
        """log ∫ f(t | θ) dK(θ) for the component K, less the terms in t and w alone."""

    @abstractmethod
    def marginal_slopes(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Slopes:
        """That, with its first two derivatives in z."""

    @abstractmethod
    def stabilise(self, theta: Floats) -> Floats:
        """θ → z."""

    @abstractmethod
    def restore(self, z: Floats) -> Floats:
        """z → θ."""

    @abstractmethod
    def own(self, t: Floats, w: Floats) -> Pair:
        """The parameters of `distribution` given the unit's data alone, under Jeffreys's prior."""

    @abstractmethod
    def tails(self, t: Floats, w: Floats, theta: Any) -> Pair:
        """Pr(T ≤ t) and Pr(T ≥ t) under θ."""

    @abstractmethod
    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        """New raw estimates."""

    @abstractmethod
    def thin(self, t: Floats, w: Floats, share: float, rng: np.random.Generator) -> Pair:
        """The (t, w) of a part of each observation that is independent of the rest."""

    def at(self, phi: Floats) -> Likelihood:
        return self

    def first_predictors(self, t: Floats, w: Floats, usual: Floats) -> Floats:
        return (self.link_summary(t, w)[0] + usual) / 2

    def log_normaliser(self, t: Floats, w: Floats) -> float:
        return 0.0

    def canonical_records(self, t: Floats, w: Floats, eta: Floats, units: Ints) -> Pair:
        return t, w

    def information_slope(self, t: Floats, w: Floats, eta: Floats, information: Floats) -> Floats:
        """∂W/∂η, for the information W = −ℓ″ at η. Under a canonical link it is W V′(θ)."""
        _, v1, v2 = self.variance_terms
        return information * (v1 + 2 * v2 * self.link.inverse(eta))

    def log_constant(self, t: Floats, w: Floats) -> Floats:
        """The terms in t and w alone, which a sum over a range of counts needs."""
        raise NotImplementedError

    def capped(self, t: Floats, w: Floats) -> Floats:
        """The weights, lowered where `log_marginal` would otherwise lose all its digits."""
        return w

    def update(self, t: Floats, w: Floats, mean: Floats, prior: Floats, error: Floats) -> Pair:
        """The posterior mean and variance of θ under a component whose mean has variance ``error``.

        With the shrinkage B = prior/(prior + w), these are (1 − B) t + B mean, and the conjugate
        variance plus B² error, up to what the unit's own data allow.
        """
        total = prior + w
        shrinkage = prior / total
        mean = t * (w / total) + mean * shrinkage
        # The floor is for an inverse gamma of so small a shape that it has no variance.
        own = self.variance(mean) / np.maximum(total - self.variance_terms[2], total / 10)
        variance = np.minimum(own + shrinkage**2 * error, self.largest_variance(t, w, mean))
        return mean, np.maximum(variance, 1e-300)

    def largest_variance(self, t: Floats, w: Floats, mean: Floats) -> Any:
        """A posterior with this mean and a larger variance would ignore the unit's data."""
        return math.inf

    def posterior(self, mean: Floats, variance: Floats) -> Pair:
        """The parameters of `distribution` for one component of a posterior."""
        return self.distribution.from_moments(mean, variance)

    def drawn(self, mean: Floats, variance: Floats) -> tuple[Distribution, Floats, Floats]:
        """What a joint draw takes from that component: a distribution, and its parameters."""
        return self.distribution, *self.posterior(mean, variance)

    def marginal_variance(self, mean: Floats, variance: Floats) -> Floats:
        """The variance of θ, given the one that `update` leads to."""
        return variance

    def component(self, z: Floats, prior: Floats) -> Pair:
        """The mean and variance of θ under a component."""
        mean, nothing = self.restore(z), np.zeros(1)
        return self.update(nothing, nothing, mean, prior, nothing)

    def variance(self, theta: Floats) -> Floats:
        v0, v1, v2 = self.variance_terms
        return v0 + theta * (v1 + v2 * theta)

    def stable_bounds(self) -> tuple[float, float]:
        with np.errstate(divide="ignore"):
            low, high = self.stabilise(np.array(self.bounds))
        return float(low), float(high)

    def point_pointer(self) -> Any:
        return pointer(type(self).point, POINT)


def events(t: Floats, w: Floats) -> Floats:
    """The count t × w, without the rounding error that would make a whole number a fraction."""
    x = t * w
    return np.where(np.abs(x - np.rint(x)) <= 1e-9 * x, np.rint(x), x)
