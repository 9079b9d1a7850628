"""Observations as the methods see them: rows that each stand for one or more units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints, of_rows
from ..base.compiled import jit, ufunc
from ..base.threads import in_chunks
from ..likelihoods.likelihood import POINT, Likelihood, Slopes
from ..likelihoods.links import IDENTITY, Link
from ..likelihoods.normal import LINKED
from .observations import Observations, Update
from .quadrature import Quadrature


class UnitDensities(Protocol):
    """All that the paper's estimator needs from a family."""

    @property
    def raw(self) -> Floats: ...
    @property
    def weight(self) -> Floats: ...
    @property
    def count(self) -> Floats: ...

    def take(self, index: Ints) -> Self: ...

    def log_density(self, values: Floats) -> Floats:
        """Rows by values, up to a term per row."""

    def own_log_density(self, theta: Floats) -> Floats:
        """Each row at its own value."""

    def maximise(self, shares: Floats, values: Floats) -> Floats:
        """The M-step. A value that no informative row holds stays where it is."""


@dataclass(frozen=True, eq=False)
class Rows:
    """A `UnitDensities`, and `Observations` by the conjugate formulas."""

    family: Likelihood
    raw: Floats
    weight: Floats
    count: Floats
    detail: Any = None  # what else a family needs of each record, such as its trials or its time

    @classmethod
    def single(cls, family: Any, raw: Floats, weight: Floats, detail: Any = None) -> Rows:
        """One row per unit."""
        return cls(family, raw, weight, np.broadcast_to(1.0, raw.shape[-1:]), detail)

    def __reduce__(self) -> tuple[Any, ...]:
        """A constant count stays one in another process, or sums there would round differently."""
        if self.count.strides == (0,):
            return Rows.single, (self.family, self.raw, self.weight, self.detail)
        return Rows, (self.family, self.raw, self.weight, self.count, self.detail)

    def take(self, index: Ints | slice) -> Rows:
        raw, weight = of_rows(self.raw, index), of_rows(self.weight, index)
        detail = None if self.detail is None else self.detail[index]
        return Rows(self.family, raw, weight, self.count[index], detail)

    @property
    def outcome(self) -> Any:
        """As a family for records takes it."""
        return self.raw if self.detail is None else (self.raw, self.detail)

    def link_log_density(self, eta: Floats) -> Floats:
        return self.family.link_log_density(self.outcome, self.weight, eta)

    def link_slopes(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.family.link_slopes(self.outcome, self.weight, eta)

    def counted(self, count: Floats) -> Rows:
        return replace(self, count=count)

    def log_density(self, values: Floats) -> Floats:
        return self._point(self.raw[:, None], self.weight[:, None], values)

    def own_log_density(self, theta: Floats) -> Floats:
        return self._point(self.raw, self.weight, theta)

    def maximise(self, shares: Floats, values: Floats) -> Floats:
        return _weighted_means(self.raw, self._mass, shares, values)

    def posterior_mean(self, values: Floats, log_weights: Floats) -> Floats:
        """Each row's mean under a prior on these values."""

        def work(part: slice) -> Floats:
            table = np.maximum(self.take(part).log_density(values), -1e300)
            return special.softmax(table + log_weights, axis=1) @ values

        return np.concatenate(in_chunks(work, self.raw.size, 4096))

    @property
    def link(self) -> Link:
        return IDENTITY

    @cached_property
    def location(self) -> Floats:
        return self.family.stabilise(self.raw)

    @cached_property
    def noise(self) -> Floats:
        return 1 / self.capped_weight

    def linked(self) -> Observations:
        return self if self.family.gaussian else LinkedRows(self)

    def log_marginal(self, centre: Floats, bandwidth: Floats) -> Floats:
        return self.family.log_marginal(self.raw, self.capped_weight, centre, bandwidth**-2.0)

    def slopes(self, centre: Floats, bandwidth: Floats) -> Slopes:
        return self.family.marginal_slopes(self.raw, self.capped_weight, centre, bandwidth**-2.0)

    def update(self, centre: Floats, bandwidth: Floats, error: Floats) -> Update:
        family, mean = self.family, self.family.restore(centre)
        error = error * family.variance(mean)
        moments = family.update(self.raw, self.weight, mean, bandwidth**-2.0, error)
        return Update(*(part[None] for part in (self.log_marginal(centre, bandwidth), *moments)))

    @cached_property
    def capped_weight(self) -> Floats:
        return self.family.capped(self.raw, self.weight)

    @cached_property
    def _mass(self) -> Floats:
        return self.weight * self.count

    @property
    def _point(self) -> Any:
        return ufunc(type(self.family).point, POINT)


@dataclass(frozen=True, eq=False)
class LinkedRows(Quadrature):
    """A built-in family's rows, for normal components on its link's scale."""

    rows: Rows
    family = LINKED

    @property
    def link(self) -> Link:
        return self.rows.family.link

    @property
    def count(self) -> Floats:
        return self.rows.count

    @cached_property
    def _summary(self) -> tuple[Floats, Floats]:
        weight = self.rows.capped_weight
        location, noise = self.rows.family.link_summary(self.rows.raw, weight)
        return np.where(weight > 0, location, 0), np.where(weight > 0, noise, np.inf)

    @property
    def location(self) -> Floats:
        return self._summary[0]

    @property
    def noise(self) -> Floats:
        return self._summary[1]

    def take(self, index: Ints | slice) -> Self:
        return replace(self, rows=self.rows.take(index))

    def counted(self, count: Floats) -> Self:
        return replace(self, rows=self.rows.counted(count))

    def log_density(self, eta: Floats) -> Floats:
        return self.rows.family.link_log_density(self.rows.raw, self.rows.capped_weight, eta)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.rows.family.link_slopes(self.rows.raw, self.rows.capped_weight, eta)


@jit
def _weighted_means(raw: Floats, mass: Floats, shares: Floats, values: Floats) -> Floats:
    means = values.copy()
    for k in range(values.size):
        total, moment = 0.0, 0.0
        for i in range(raw.size):
            total += mass[i] * shares[i, k]
            moment += mass[i] * shares[i, k] * raw[i]
        if total > 0:
            means[k] = moment / total
    return means
