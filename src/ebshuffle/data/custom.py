"""A family of the user's own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from ..base.arrays import Columns, Floats, Ints
from ..base.errors import InputError, quote
from ..integration.tabulated import Tabulated, link_of, peaks
from ..likelihoods.links import Link
from .data import Data
from .dataset import Dataset

MOST_UNITS = 100_000  # the table of the log-density takes 7 kB for each
MOST_PAIRED = 5000  # units, for methods that set each unit against every value


@runtime_checkable
class Family(Protocol):
    """A likelihood of your own, with one parameter θ for each unit. Only `log_density` is needed.

    These attributes are optional:

    :param link: "identity", "log" or "logit", as θ is any number, positive, or a share.
    :param bounds: the lowest and highest θ, instead of a link.
    :param labels: the units' names.
    :param raw: each unit's own maximum-likelihood estimate. By default it is found numerically.
    :param precision: for ``by_precision``: how well each unit is measured, such as its exposure.
        By default it is the curvature of the unit's log-likelihood.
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

    def refuse_many(self) -> None:
        if self.all_raw.size > MOST_PAIRED:
            raise InputError(
                f"with a family of your own, only the default method and 'mixed' take more than "
                f"{MOST_PAIRED:,} units"
            )

    def own_log_density(self, theta: Floats) -> Floats:
        self.refuse_many()
        return np.diagonal(self.log_density(theta))

    def maximise(self, shares: Floats, values: Floats) -> Floats:
        self.refuse_many()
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


@dataclass(frozen=True, eq=False, kw_only=True)
class CustomDataset(Dataset):
    link: Link
    stated_precision: Floats | None
    fitted: CustomDataset | None = None  # if these units are new

    @classmethod
    def read(cls, family: Any) -> CustomDataset:
        if not isinstance(family, Family):
            raise InputError(
                "data must be Normal, Binomial, Poisson, Gamma, Multinomial, or a Family with a "
                f"log_density; got {type(family).__name__}"
            )
        link, name = link_of(family), type(family).__name__
        given = {"raw": family.raw if hasattr(family, "raw") else peaks(family, link, MOST_UNITS)}
        if hasattr(family, "precision"):
            given["precision"] = family.precision
        columns = Columns(getattr(family, "labels", None), **given)
        raw = columns["raw"]
        columns.refuse("raw", ~np.isfinite(raw), "is not finite")
        if raw.size > MOST_UNITS:
            raise InputError(f"a family of your own takes up to {MOST_UNITS:,} units")
        return cls(
            kind=f"{name} ({link.name} link)",
            source=f"{name}(...)",
            raw=raw,
            units=CustomRows(family, raw, np.arange(raw.size), (link.low, link.high)),
            labels=columns.labels,
            index=columns.index,
            link=link,
            stated_precision=columns.positive("precision") if "precision" in columns else None,
        )

    def bounds(self) -> tuple[float, float]:
        return self.link.low, self.link.high

    @cached_property
    def table(self) -> Tabulated:
        return Tabulated.of(self.units, self.link)

    def observed(self, units: Ints) -> Tabulated:
        return self.table.take(units)

    def on_scale_of(self, fitted: Dataset) -> Self:
        same = super().on_scale_of(fitted)
        assert isinstance(fitted, CustomDataset)
        return replace(same, fitted=fitted.fitted or fitted)

    def precision(self) -> Floats:
        """As stated, or else the curvature of the log-likelihood.

        On a log or logit scale the curvature changes with θ, so it is taken at one value for all:
        the fitted units' median.
        """
        if self.stated_precision is not None:
            return self.stated_precision
        if self.link.is_identity:
            return 1 / self.table.noise
        middle = np.median((self.fitted or self).table.location)
        bend = self.table.derivatives(np.full(len(self), middle))[1]
        return np.maximum(-bend, 1e-6 * np.abs(bend).max())

    def log_constant(self) -> float:
        return 0.0


def dataset_of(data: Data | Family | Dataset) -> Dataset:
    if isinstance(data, Dataset):
        return data
    return data._dataset if isinstance(data, Data) else CustomDataset.read(data)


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
    rows = CustomDataset.read(family).units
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
