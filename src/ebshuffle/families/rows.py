"""Observations as the methods see them: rows that each stand for one or more units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..base.compiled import jit, ufunc
from ..base.threads import in_chunks
from .model import POINT, Model


class Likelihood(Protocol):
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

    def update(self, shares: Floats, values: Floats) -> Floats:
        """The M-step. A value that no informative row holds stays where it is."""


@dataclass(frozen=True, eq=False)
class Rows:
    model: Model
    raw: Floats
    weight: Floats
    count: Floats

    @classmethod
    def single(cls, model: Model, raw: Floats, weight: Floats) -> Rows:
        """One row per unit."""
        return cls(model, raw, weight, np.broadcast_to(1.0, raw.shape))

    def take(self, index: Ints | slice) -> Rows:
        return replace(
            self, raw=self.raw[index], weight=self.weight[index], count=self.count[index]
        )

    def log_density(self, values: Floats) -> Floats:
        return self._point(self.raw[:, None], self.weight[:, None], values)

    def own_log_density(self, theta: Floats) -> Floats:
        return self._point(self.raw, self.weight, theta)

    def update(self, shares: Floats, values: Floats) -> Floats:
        return _weighted_means(self.raw, self._mass, shares, values)

    def posterior_mean(self, values: Floats, log_weights: Floats) -> Floats:
        """Each row's mean under a prior on these values."""

        def work(part: slice) -> Floats:
            table = np.maximum(self.take(part).log_density(values), -1e300)
            return special.softmax(table + log_weights, axis=1) @ values

        return np.concatenate(in_chunks(work, self.raw.size, 4096))

    def scatter(self, centres: Floats, spread: float) -> Floats:
        """Rows by centres: the log-density when θ scatters around each centre on the z scale."""
        prior = spread**-2
        inputs = self.model.scatter_inputs(self.raw, self.tame_weight, prior)
        table = _scatter(self.model.scatter_pointer(), *inputs, centres, prior)
        table += self.model.scatter_constant(self.raw, self.tame_weight, prior)[:, None]
        return table

    @cached_property
    def tame_weight(self) -> Floats:
        return self.model.tame(self.raw, self.weight)

    @cached_property
    def _mass(self) -> Floats:
        return self.weight * self.count

    @property
    def _point(self) -> Any:
        return ufunc(type(self.model).point, POINT)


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


@jit
def _scatter(kernel: Any, first: Floats, second: Floats, centres: Floats, prior: float) -> Floats:
    table = np.empty((first.size, centres.size))
    column = np.empty((3, first.size))
    for k in range(centres.size):
        kernel(first, second, centres[k], prior, column)
        for i in range(first.size):
            table[i, k] = column[0, i]
    return table
