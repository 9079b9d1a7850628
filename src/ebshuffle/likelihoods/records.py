"""A family for records that is known by its log-density, and may have parameters of its own."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .links import IDENTITY, Link

STEP = 2e-3  # of the differences in η, relative to `RecordFamily.scale`
MOST_STEPS = 30  # of Newton's method for a unit's own estimate


class FamilyParameter(NamedTuple):
    """It is fitted on the scale of its link."""

    name: str
    start: float
    link: Link = IDENTITY


class RecordFamily(ABC):
    """A record's outcome has the mean μ, where link(μ) is its linear predictor η.

    A subclass gives `link`, `parameters` and `log_density`. The derivatives are numerical unless it
    gives those too. A record's weight multiplies its log-density.
    """

    link: ClassVar[Link]
    parameters: ClassVar[tuple[FamilyParameter, ...]] = ()
    gaussian: ClassVar[bool] = False  # whether its records are their own normal sites
    concave: ClassVar[bool] = False  # whether its log-density is known to be so in η
    sufficient: ClassVar[bool] = False  # whether a unit's records reduce to one of the same family
    values: tuple[float, ...] | None = None  # of the parameters, once they have left their start
    scale: float = 1.0  # of η, over which the log-density changes appreciably

    @abstractmethod
    def log_density(self, y: Floats, mean: Floats, *parameters: float) -> Floats:
        """log f(y | μ), with every term that depends on μ or on the parameters."""

    @property
    def _present_values(self) -> tuple[float, ...]:
        return self.values or tuple(one.start for one in self.parameters)

    @property
    def phi(self) -> Floats:
        """The parameters, each on its link's scale."""
        pairs = zip(self.parameters, self._present_values, strict=True)
        return np.array([one.link(x) for one, x in pairs])

    def at(self, phi: Floats) -> Self:
        other = copy.copy(self)
        pairs = zip(self.parameters, phi, strict=True)
        other.values = tuple(float(one.link.inverse(x)) for one, x in pairs)
        return other

    def for_outcomes(self, y: Floats) -> Self:
        """Under the identity link, η has the outcomes' units."""
        other = copy.copy(self)
        other.scale = float(np.std(y)) or 1.0 if self.link.is_identity else 1.0
        return other

    def impossible(self, y: Floats) -> Mask:
        with np.errstate(all="ignore"):
            return ~np.isfinite(self.link_log_density(y, np.ones(y.size), np.zeros(y.size)))

    def link_log_density(self, y: Floats, weight: Floats, eta: Floats) -> Floats:
        return weight * self.log_density(y, self.link.inverse(eta), *self._present_values)

    def link_slopes(self, y: Floats, weight: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """Its first two derivatives in η."""
        return differences(lambda at: self.link_log_density(y, weight, at), eta, STEP * self.scale)

    def information_slope(
        self, y: Floats, weight: Floats, eta: Floats, information: Floats
    ) -> Floats:
        """∂W/∂η, for the information W = −ℓ″ at η."""
        step = 10 * STEP * self.scale
        return -differences(lambda at: self.link_slopes(y, weight, at)[1], eta, step)[0]

    def link_summary(self, y: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """A finite first guess at η, and its variance."""
        return self.link((y + np.average(y, weights=weight + 1e-300)) / 2), 1 / weight

    def canonical_records(
        self, y: Floats, weight: Floats, eta: Floats, units: Ints
    ) -> tuple[Floats, Floats]:
        """Normal, Poisson or binomial outcomes and weights, as the link is, that give each unit the
        same maximum-likelihood estimate and the same information. The search starts from η.

        A unit whose outcomes are all at one bound has its estimate there, and its information at η.
        """

        def total(values: Floats) -> Floats:
            return np.bincount(units, values)[units]

        low, high = (total(weight * x) > 0 for x in (y > self.link.low, y < self.link.high))
        for _ in range(MOST_STEPS):
            slope, bend = map(total, self.link_slopes(y, weight, eta))
            information = np.maximum(-bend, 1e-12 / self.scale**2)
            step = np.clip(low * high * slope / information, -self.scale, self.scale)
            eta = eta + step
            if np.abs(step).max(initial=0) < 1e-5 * self.scale:
                break
        variance = differences(self.link.inverse, eta, STEP * self.scale)[0]  # of a canonical link
        weight = information * weight / (total(weight * variance) + 1e-300)
        return np.where(low & high, self.link.inverse(eta), y), weight

    def log_constant(self, y: Floats, weight: Floats) -> Floats:
        return np.zeros(y.size)


def differences(f: Callable[[Floats], Floats], x: Floats, step: float) -> tuple[Floats, Floats]:
    """The first two derivatives, by central differences."""
    below, middle, above = f(x - step), f(x), f(x + step)
    return (above - below) / (2 * step), (above - 2 * middle + below) / step**2
