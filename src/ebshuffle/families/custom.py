"""A user's own one-parameter exponential family."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..base.arrays import Columns, Floats, Ints
from ..base.errors import InputError, quote
from .data import Data

MOST_UNITS = 5000  # every call to the family builds a row for each unit


@runtime_checkable
class Family(Protocol):
    """What `fit` needs from a family of your own, whose parameter θ is a mean.

    Two attributes are optional: ``labels``, and ``bounds = (lowest, highest)`` for θ.
    """

    raw: Any
    """Each unit's own maximum-likelihood estimate."""

    def log_density(self, values: Floats) -> Floats:
        """The p × K table of log f(xᵢ | θ = values[k])."""

    def update(self, shares: Floats) -> Floats:
        """For each column k, the θ that maximises Σᵢ shares[i, k] · log f(xᵢ | θ)."""


@dataclass(frozen=True, eq=False)
class CustomRows:
    family: Family
    all_raw: Floats
    index: Ints

    @property
    def raw(self) -> Floats:
        return self.all_raw[self.index]

    @property
    def count(self) -> Floats:
        return np.ones(self.index.size)

    weight = count

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = getattr(self.family, "bounds", (-math.inf, math.inf))
        return float(low), float(high)

    def take(self, index: Ints) -> CustomRows:
        return replace(self, index=self.index[index])

    def log_density(self, values: Floats) -> Floats:
        table = np.asarray(self.family.log_density(values), dtype=np.float64)
        if table.shape != (shape := (self.all_raw.size, values.size)):
            raise InputError(f"log_density returned shape {table.shape}; it must be {shape}")
        if (bad := np.isnan(table) | (table == np.inf)).any():
            unit, k = np.argwhere(bad)[0]
            raise InputError(
                f"log_density is {table[unit, k]} for unit {unit} at θ = {quote(values[k])}; "
                "if θ cannot take that value, give the family bounds"
            )
        return np.ascontiguousarray(table[self.index])

    def own_log_density(self, theta: Floats) -> Floats:
        return np.diagonal(self.log_density(theta))

    def update(self, shares: Floats, values: Floats) -> Floats:
        held = shares.sum(axis=0) > 0
        padded = np.zeros((self.all_raw.size, held.sum()))
        padded[self.index] = shares[:, held]
        new = np.asarray(self.family.update(padded), dtype=np.float64)
        if new.shape != (held.sum(),) or not np.isfinite(new).all():
            raise InputError("update must return one finite value for each column of shares")
        values = values.copy()
        values[held] = new
        return values


class Custom(Data):
    def __init__(self, family: Family) -> None:
        if not isinstance(family, Family):
            raise InputError(
                "data must be Normal, Binomial, Poisson, Gamma, Multinomial, or a Family with "
                f"raw, log_density and update; got {type(family).__name__}"
            )
        columns = Columns(getattr(family, "labels", None), raw=family.raw)
        self.raw, self.labels = columns["raw"], columns.labels
        columns.refuse("raw", ~np.isfinite(self.raw), "is not finite")
        if len(self) > MOST_UNITS:
            raise InputError(f"a family of your own takes up to {MOST_UNITS:,} units")
        self._source = f"{type(family).__name__}(...)"
        self._units = self._custom = CustomRows(family, self.raw, np.arange(len(self)))

    def _bounds(self) -> tuple[float, float]:
        return self._custom.bounds

    def _log_constant(self) -> float:
        return 0.0


def as_data(data: Data | Family) -> Data:
    return data if isinstance(data, Data) else Custom(data)


def check_family(family: Family) -> None:
    """Raise `InputError` unless the family's raw estimates, density and update agree."""
    rows = Custom(family)._units
    raw, size = rows.raw, rows.raw.size
    rng = np.random.default_rng(0)
    probes = np.linspace(raw.min(), raw.max(), 41)
    table = rows.log_density(probes)
    for unit in rng.permutation(size)[:20]:
        own = rows.log_density(raw[[unit]])[unit, 0]
        if table[unit].max() > own + 1e-8 * (1 + abs(own)):
            raise InputError(f"raw[{unit}] = {quote(raw[unit])} does not maximise its log_density")
    shares = rng.dirichlet(np.full(4, 0.5), size)
    for column, value in zip(shares.T, rows.update(shares, np.zeros(4)), strict=True):
        rivals = value + np.concatenate([[0], np.outer([1, 0.1, 0.003], probes - value).ravel()])
        totals = column @ rows.log_density(rivals)
        if totals.max() > totals[0] + 1e-9 * (1 + abs(totals[0])):
            raise InputError(
                f"update returned {quote(value)}, but {quote(rivals[totals.argmax()])} has a "
                "higher weighted log_density; are the units weighted by their precision?"
            )
