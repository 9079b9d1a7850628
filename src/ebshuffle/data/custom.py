"""A family of the user's own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..base.arrays import Columns, Floats, Ints
from ..base.errors import InputError, quote
from ..integration.tabulated import Tabulated, link_of, peaks
from .data import Data

MOST_UNITS = 5000  # every call to the family builds a row for each unit


@runtime_checkable
class Family(Protocol):
    """A likelihood of your own, with one parameter θ for each unit. Only `log_density` is needed.

    These attributes are optional:

    :param link: "identity", "log" or "logit", as θ is any number, positive, or a share.
    :param bounds: the lowest and highest θ, instead of a link.
    :param labels: the units' names.
    :param raw: each unit's own maximum-likelihood estimate. By default it is found numerically.
    :param update: for method "shuffle": ``update(shares)`` gives, for each column k, the θ that
        maximises Σᵢ shares[i, k] · log f(xᵢ | θ).

    >>> class Waits:
    ...     link, x = "log", np.array([0.4, 2.5, 1.1, 7.0])
    ...
    ...     def log_density(self, values):
    ...         return -np.log(values) - self.x[:, None] / values
    >>> eb.fit(Waits()).raw.round(1)
    array([0.4, 2.5, 1.1, 7. ])
    """

    def log_density(self, values: Floats) -> Floats:
        """The p × K table of log f(xᵢ | θ = values[k])."""


@dataclass(frozen=True, eq=False)
class CustomRows:
    own: Any
    all_raw: Floats
    index: Ints
    bounds: tuple[float, float]

    @property
    def raw(self) -> Floats:
        return self.all_raw[self.index]

    @property
    def count(self) -> Floats:
        return np.ones(self.index.size)

    weight = count

    def take(self, index: Ints) -> CustomRows:
        return replace(self, index=self.index[index])

    def log_density(self, values: Floats) -> Floats:
        table = np.asarray(self.own.log_density(values), dtype=np.float64)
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

    def maximise(self, shares: Floats, values: Floats) -> Floats:
        if not hasattr(self.own, "update"):
            raise InputError("method 'shuffle' needs the family to have an update method")
        held = shares.sum(axis=0) > 0
        padded = np.zeros((self.all_raw.size, held.sum()))
        padded[self.index] = shares[:, held]
        new = np.asarray(self.own.update(padded), dtype=np.float64)
        if new.shape != (held.sum(),) or not np.isfinite(new).all():
            raise InputError("update must return one finite value for each column of shares")
        values = values.copy()
        values[held] = new
        return values


class Custom(Data):
    def __init__(self, family: Any) -> None:
        if not isinstance(family, Family):
            raise InputError(
                "data must be Normal, Binomial, Poisson, Gamma, Multinomial, or a Family with a "
                f"log_density; got {type(family).__name__}"
            )
        self._link = link_of(family)
        raw = family.raw if hasattr(family, "raw") else peaks(family, self._link, MOST_UNITS)
        columns = Columns(getattr(family, "labels", None), raw=raw)
        self.raw, self.labels, self._index = columns["raw"], columns.labels, columns.index
        columns.refuse("raw", ~np.isfinite(self.raw), "is not finite")
        if len(self) > MOST_UNITS:
            raise InputError(f"a family of your own takes up to {MOST_UNITS:,} units")
        self._source = f"{type(family).__name__}(...)"
        self._units = CustomRows(family, self.raw, np.arange(len(self)), self._bounds())

    def _bounds(self) -> tuple[float, float]:
        return self._link.low, self._link.high

    @property
    def _kind(self) -> str:
        return f"{self._source[:-5]} ({self._link.name} link)"

    @cached_property
    def _table(self) -> Tabulated:
        return Tabulated.of(self._units, self._link)

    def _observed(self, units: Ints) -> Tabulated:
        return self._table.take(units)

    def _log_constant(self) -> float:
        return 0.0


def as_data(data: Data | Family) -> Data:
    return data if isinstance(data, Data) else Custom(data)


def check_family(family: Family) -> None:
    """Raise `InputError` unless the family's raw estimates, density and update agree.

    :param family: a `Family`.

    >>> class Shifted:
    ...     raw = np.array([1.0, 2.0])
    ...
    ...     def log_density(self, values):
    ...         return -((self.raw[:, None] + 1 - values) ** 2)
    >>> eb.check_family(Shifted())
    Traceback (most recent call last):
    ebshuffle.base.errors.InputError: raw[0] = 1 does not maximise its log_density
    """
    rows = Custom(family)._units
    raw, size = rows.raw, rows.raw.size
    rng = np.random.default_rng(0)
    probes = np.linspace(raw.min(), raw.max(), 41)
    table = rows.log_density(probes)
    for unit in rng.permutation(size)[:20]:
        own = rows.log_density(raw[[unit]])[unit, 0]
        if table[unit].max() > own + (1e-8 if hasattr(family, "raw") else 1e-3) * (1 + abs(own)):
            raise InputError(f"raw[{unit}] = {quote(raw[unit])} does not maximise its log_density")
    if not hasattr(family, "update"):
        return
    shares = rng.dirichlet(np.full(4, 0.5), size)
    for column, value in zip(shares.T, rows.maximise(shares, np.zeros(4)), strict=True):
        rivals = value + np.concatenate([[0], np.outer([1, 0.1, 0.003], probes - value).ravel()])
        totals = column @ rows.log_density(rivals)
        if totals.max() > totals[0] + 1e-9 * (1 + abs(totals[0])):
            raise InputError(
                f"update returned {quote(value)}, but {quote(rivals[totals.argmax()])} has a "
                "higher weighted log_density; are the units weighted by their precision?"
            )
