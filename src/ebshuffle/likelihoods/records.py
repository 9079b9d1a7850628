"""A family for records that may have parameters of its own; and one that a user writes."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .links import IDENTITY, Link

STEP = 2e-3  # of the differences in η, relative to `RecordLikelihood.scale`
PARAMETER_STEP = 1e-3  # of those in a parameter, on its link's scale
MOST_STEPS = 30  # of Newton's method for a unit's own estimate


class FamilyParameter(NamedTuple):
    """It is fitted on the scale of its link."""

    name: str
    start: float
    link: Link = IDENTITY


class RecordLikelihood(ABC):
    """A record's outcome has the mean μ, where link(μ) is its linear predictor η.

    ``y`` is the outcomes, or a pair of them and their `Rows.detail`. The derivatives are numerical,
    unless a subclass gives them.
    """

    link: Link
    parameters: tuple[FamilyParameter, ...] = ()
    gaussian: ClassVar[bool] = False  # whether its records are their own normal sites
    concave: ClassVar[bool] = False  # whether its log-density is known to be so in η
    sufficient: ClassVar[bool] = False  # whether a unit's records reduce to an estimate and weight
    values: tuple[float, ...] | None = None  # of the parameters, once they have left their start
    scale: float = 1.0  # of η, over which the log-density changes appreciably

    @abstractmethod
    def link_log_density(self, y: Any, weight: Floats, eta: Floats) -> Floats:
        """Each record's, with at least the terms in η. It is in proportion to the weight."""

    def log_normaliser(self, y: Any, weight: Floats) -> float:
        """The sum of the other terms that have a parameter in them."""
        return 0.0

    @property
    def present_values(self) -> tuple[float, ...]:
        return self.values or tuple(one.start for one in self.parameters)

    @property
    def phi(self) -> Floats:
        """The parameters, each on its link's scale."""
        pairs = zip(self.parameters, self.present_values, strict=False)  # none, if they are held
        return np.array([one.link(x) for one, x in pairs])

    def at(self, phi: Floats) -> Self:
        if not self.parameters:
            return self
        other = copy.copy(self)
        pairs = zip(self.parameters, phi, strict=True)
        other.values = tuple(float(one.link.inverse(x)) for one, x in pairs)
        return other

    def held(self) -> Self:
        """With its parameters fixed where they are."""
        other = copy.copy(self)
        other.values, other.parameters = self.present_values, ()
        return other

    @property
    def is_held(self) -> bool:
        return not self.parameters

    def link_slopes(self, y: Any, weight: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The log-density's first two derivatives in η."""
        return differences(lambda at: self.link_log_density(y, weight, at), eta, STEP * self.scale)

    def information_slope(self, y: Any, weight: Floats, eta: Floats, information: Floats) -> Floats:
        """∂W/∂η, for the information W = −ℓ″ at η."""
        step = 10 * STEP * self.scale
        above, below = (self.link_slopes(y, weight, eta + x)[1] for x in (step, -step))
        return (below - above) / (2 * step)

    def parameter_score(self, y: Any, weight: Floats, eta: Floats) -> Floats:
        """The gradient in φ of the sum of `link_log_density`."""
        return self._gradient(lambda family: family.link_log_density(y, weight, eta).sum())

    def normaliser_score(self, y: Any, weight: Floats) -> Floats:
        return self._gradient(lambda family: family.log_normaliser(y, weight))

    def _gradient(self, function: Callable[[Self], float]) -> Floats:
        phi, steps = self.phi, PARAMETER_STEP * np.eye(len(self.parameters))
        changes = [function(self.at(phi + step)) - function(self.at(phi - step)) for step in steps]
        return np.array(changes) / (2 * PARAMETER_STEP)

    def link_summary(self, y: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """A finite first guess at η, and its variance."""
        return self.link((y + np.average(y, weights=weight + 1e-300)) / 2), 1 / weight

    def first_predictors(self, y: Floats, weight: Floats, usual: Floats) -> Floats:
        """Where the search for η begins, if it would be ``usual`` without any effects."""
        return (self.link_summary(y, weight)[0] + usual) / 2

    def log_constant(self, y: Floats, weight: Floats) -> Floats:
        return np.zeros(y.size)


class RecordFamily(RecordLikelihood):
    """A family of the user's own. A subclass gives `link`, `parameters` and `log_density`.

    A record's weight multiplies its log-density.
    """

    @abstractmethod
    def log_density(self, y: Floats, mean: Floats, *parameters: float) -> Floats:
        """log f(y | μ), with every term that depends on μ or on the parameters."""

    def for_outcomes(self, y: Floats) -> Self:
        """Under the identity link, η has the outcomes' units."""
        other = copy.copy(self)
        other.scale = float(np.std(y)) or 1.0 if self.link.is_identity else 1.0
        return other

    def impossible(self, y: Floats) -> Mask:
        with np.errstate(all="ignore"):
            return ~np.isfinite(self.link_log_density(y, np.ones(y.size), np.zeros(y.size)))

    def link_log_density(self, y: Floats, weight: Floats, eta: Floats) -> Floats:
        return weight * self.log_density(y, self.link.inverse(eta), *self.present_values)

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


def differences(f: Callable[[Floats], Floats], x: Floats, step: float) -> tuple[Floats, Floats]:
    """The first two derivatives, by central differences."""
    below, middle, above = f(x - step), f(x), f(x + step)
    return (above - below) / (2 * step), (above - 2 * middle + below) / step**2
