"""What a prior needs to know about data, and two ways to build such data from simpler ones.

A *component* is one distribution of true values, given by a centre and a bandwidth on the scale of
``family``. Arrays of components broadcast against the rows, which are always the last axis.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats, Ints, of_rows
from ..likelihoods.likelihood import Likelihood, Slopes
from ..likelihoods.links import Link


class Update(NamedTuple):
    """The posterior under each component, as a mixture of parts along the first axis."""

    log_density: Floats  # which sum over the parts to the marginal density
    mean: Floats
    variance: Floats


class Observations(Protocol):
    @property
    def family(self) -> Likelihood:
        """The kind of component."""

    @property
    def link(self) -> Link:
        """From θ to the quantity that the components describe."""

    @property
    def count(self) -> Floats:
        """How many units each row stands for."""

    @property
    def location(self) -> Floats:
        """Roughly where each row's likelihood peaks, on the scale of the centres."""

    @property
    def noise(self) -> Floats:
        """Roughly its variance there. Infinite for a row without information."""

    def take(self, index: Ints | slice) -> Observations: ...

    def counted(self, count: Floats) -> Observations: ...

    def linked(self) -> Observations:
        """The same data, for normal components on the link's scale."""

    def log_marginal(self, centre: Floats, bandwidth: Floats) -> Floats:
        """log ∫ f(xᵢ | θ) dK(θ), up to a term for each row."""

    def slopes(self, centre: Floats, bandwidth: Floats) -> Slopes:
        """That, and its derivatives in the centre."""

    def update(self, centre: Floats, bandwidth: Floats, error: Floats) -> Update:
        """The posterior, where the centre is an estimate with the variance ``error``."""


def normalise(table: Floats, axis: Any) -> tuple[Floats, Floats]:
    """exp(table) scaled to add up to one along the axis, and the logarithm of what it added to."""
    top = table.max(axis=axis, keepdims=True)
    shares = table - top
    np.exp(np.maximum(shares, -700, out=shares), out=shares)
    total = shares.sum(axis=axis, keepdims=True)
    shares *= 1 / total
    return shares, (np.log(total) + top).squeeze(axis)


@dataclass(frozen=True, eq=False)
class Summed:
    """A likelihood that is a sum of simpler ones, f = Σⱼ exp(log_weights[j]) fⱼ.

    A standard error that is itself uncertain gives a sum over its values, and a suppressed count a
    sum over its range. ``terms`` has arrays of terms by rows where plain data have one of rows.
    """

    terms: Observations
    log_weights: Floats
    location: Floats
    noise: Floats

    @property
    def family(self) -> Likelihood:
        return self.terms.family

    @property
    def link(self) -> Link:
        return self.terms.link

    @property
    def count(self) -> Floats:
        return self.terms.count

    @classmethod
    def of(cls, terms: Observations, log_weights: Floats, chances: Floats) -> Summed:
        """``chances`` weigh the terms for a rough location and noise."""
        location = (chances * terms.location).sum(axis=0)
        noise = 1 / (chances / terms.noise).sum(axis=0)
        spread = (chances * (terms.location - location) ** 2).sum(axis=0)
        return cls(terms, log_weights, location, noise + spread)

    def take(self, index: Ints | slice) -> Summed:
        rest = of_rows(self.log_weights, index), self.location[index], self.noise[index]
        return Summed(self.terms.take(index), *rest)

    def counted(self, count: Floats) -> Summed:
        return replace(self, terms=self.terms.counted(count))

    def linked(self) -> Summed:
        if (terms := self.terms.linked()) is self.terms:
            return self
        used = self.log_weights > -np.inf
        return Summed.of(terms, self.log_weights, used / used.sum(axis=0))

    def log_marginal(self, centre: Floats, bandwidth: Floats) -> Floats:
        table = self.terms.log_marginal(*_over_terms(centre, bandwidth))
        return normalise(table + self.log_weights, -2)[1]

    def slopes(self, centre: Floats, bandwidth: Floats) -> Slopes:
        table, slopes, bends = self.terms.slopes(*_over_terms(centre, bandwidth))
        shares, value = normalise(table + self.log_weights, -2)
        pulls = shares * slopes
        slope = pulls.sum(axis=-2)
        return value, slope, _summed(pulls, slopes) + _summed(shares, bends) - slope**2

    def update(self, centre: Floats, bandwidth: Floats, error: Floats) -> Update:
        table, mean, variance = self.terms.update(*_over_terms(centre, bandwidth, error))
        parts = np.broadcast_arrays(table + self.log_weights, mean, variance)
        shape = (-1, *parts[0].shape[1:-2], parts[0].shape[-1])
        return Update(*(np.moveaxis(part, -2, 0).reshape(shape) for part in parts))


def _summed(shares: Floats, values: Floats) -> Floats:
    return np.einsum("...ji,...ji->...i", shares, values)


def _over_terms(*arrays: Any) -> list[Floats]:
    return [np.atleast_1d(array)[..., None, :] for array in arrays]


@dataclass(frozen=True, eq=False)
class Shifted:
    """Data on η = s + c·r as data on r, where s ~ Normal(offset, variance) and c is ``scale``.

    A normal component for r with centre μ and bandwidth h is one for η with the centre
    offset + cμ and the variance c²h² + variance. Posteriors are those of η.
    """

    inner: Observations
    offset: Floats
    variance: Floats
    scale: Floats

    @property
    def family(self) -> Likelihood:
        return self.inner.family

    @property
    def link(self) -> Link:
        return self.inner.link

    @property
    def count(self) -> Floats:
        return self.inner.count

    @cached_property
    def location(self) -> Floats:
        return (self.inner.location - self.offset) / self.scale

    @cached_property
    def noise(self) -> Floats:
        return (self.inner.noise + self.variance) / self.scale**2

    def take(self, index: Ints | slice) -> Shifted:
        rest = self.offset[index], self.variance[index], self.scale[index]
        return Shifted(self.inner.take(index), *rest)

    def counted(self, count: Floats) -> Shifted:
        return replace(self, inner=self.inner.counted(count))

    def linked(self) -> Shifted:
        return self

    def _moved(self, centre: Floats, bandwidth: Floats) -> tuple[Floats, Floats]:
        spread = np.sqrt((self.scale * bandwidth) ** 2 + self.variance)
        return self.offset + self.scale * centre, spread

    def log_marginal(self, centre: Floats, bandwidth: Floats) -> Floats:
        return self.inner.log_marginal(*self._moved(centre, bandwidth))

    def slopes(self, centre: Floats, bandwidth: Floats) -> Slopes:
        value, slope, bend = self.inner.slopes(*self._moved(centre, bandwidth))
        return value, slope * self.scale, bend * self.scale**2

    def update(self, centre: Floats, bandwidth: Floats, error: Floats) -> Update:
        return self.inner.update(*self._moved(centre, bandwidth), error * self.scale**2)

    def of_rest(
        self, centre: Floats, bandwidth: Floats, mean: Floats, variance: Floats
    ) -> tuple[Floats, Floats]:
        """From a component's posterior moments of η to those of r, by the regression of r on η."""
        middle, spread = self._moved(centre, bandwidth)
        gain = self.scale * bandwidth**2 / (spread**2 + 1e-300)
        return centre + gain * (mean - middle), bandwidth**2 + gain**2 * (variance - spread**2)
