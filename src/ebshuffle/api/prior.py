"""`Prior`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from scipy import special

from ..base.arrays import Floats, Seed, generator
from ..base.choices import Backend
from ..base.frames import as_frame
from ..data.dataset import Dataset
from ..fitting.pooled import Values
from ..fitting.rest import Spread
from ..likelihoods.links import LOG
from ..priors.flat import Flat
from ..report.words import figure

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

CELLS = 2_000_000  # points × components at once


class Prior:
    """The fitted distribution of true values over the table: `Fit.prior`.

    It has the methods of a frozen SciPy distribution, in the data's own units.

    >>> prior = eb.fit(eb.Normal(np.linspace(-4, 4, 41), 1)).prior
    >>> abs(prior.mean()) < 0.1, 1.5 < prior.std() < 2.5, round(prior.cdf(prior.ppf(0.9)), 3)
    (True, True, 0.9)
    """

    def __init__(self, parts: list[Flat], sizes: list[float], data: Dataset) -> None:
        self._parts, self._shares, self._data = parts, np.array(sizes) / sum(sizes), data

    @classmethod
    def _of(cls, spreads: list[Spread], data: Dataset) -> Prior:
        return cls([one.flat() for one in spreads], [one.size for one in spreads], data)

    def _components(self) -> dict[str, Any]:
        data, parts = self._data, self._parts
        mean, variance = (np.concatenate(x) for x in zip(*map(Flat.moments, parts), strict=True))
        mean, variance = mean * data.scale + data.shift, variance * data.scale**2
        if data.logged:
            mean, variance = LOG.moments(mean, variance)
        weight = np.concatenate([p.weight * s for p, s in zip(parts, self._shares, strict=True)])
        kind = np.concatenate([part.kind for part in parts])
        return {
            "component": kind,
            "weight": weight / weight.sum(),
            "mean": mean,
            "sd": variance**0.5,
        }

    @overload
    def to_frame(self, *, backend: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def to_frame(self, *, backend: Literal["polars"]) -> pl.DataFrame: ...
    def to_frame(self, *, backend: Backend = "pandas") -> pd.DataFrame | pl.DataFrame:
        """The mixture's components, heaviest first: ``component, weight, mean, sd``.

        A component is a "value" with its spread, a part of a "tail", or an "atom".

        :param backend: "pandas" or "polars".
        """
        found = self._components()
        order = np.argsort(-found["weight"], kind="stable")
        return as_frame({name: values[order] for name, values in found.items()}, None, backend)

    def mean(self) -> float:
        """The mean true value."""
        found = self._components()
        return float(found["weight"] @ found["mean"])

    def var(self) -> float:
        """The variance of the true values."""
        found = self._components()
        return float(found["weight"] @ (found["sd"] ** 2 + (found["mean"] - self.mean()) ** 2))

    def std(self) -> float:
        """Their standard deviation."""
        return self.var() ** 0.5

    def median(self) -> float:
        """The middle one."""
        return self.ppf(0.5)

    def _cdf(self, inner: Floats) -> Floats:
        total = np.zeros(inner.size)
        for part, share in zip(self._parts, self._shares, strict=True):
            step = max(CELLS // part.weight.size, 1)
            for start in range(0, inner.size, step):
                total[start : start + step] += share * part.cdf(inner[start : start + step])
        return np.clip(total, 0, 1)

    def cdf(self, x: Any) -> Any:
        """The share of true values up to ``x``, which may be an array."""
        x = np.asarray(x, dtype=np.float64)
        with np.errstate(all="ignore"):
            return _shaped(self._cdf(self._data.inward(x.ravel())), x)

    def sf(self, x: Any) -> Any:
        """The share of true values above ``x``."""
        return 1 - self.cdf(x)

    def ppf(self, q: Any) -> Any:
        """The true value that a share ``q`` lie below. It may be an array."""
        q, data = np.asarray(q, dtype=np.float64), self._data
        shares = q.ravel()
        with np.errstate(all="ignore"):
            means, variances = map(
                np.concatenate, zip(*map(Flat.moments, self._parts), strict=True)
            )
            # By Chebyshev's inequality these hold the quantile. Bisection on a log-like scale then
            # finds it to the same relative precision, however far the farthest component is.
            reach = (variances.max() / np.minimum(shares, 1 - shares)) ** 0.5 + 1
            low, high = (
                np.arcsinh(1e15 * end) for end in (means.min() - reach, means.max() + reach)
            )
            for _ in range(58):
                middle = (low + high) / 2
                below = self._cdf(np.sinh(middle) / 1e15) < shares
                low, high = np.where(below, middle, low), np.where(below, high, middle)
            found = np.clip(data.outward(np.sinh(high) / 1e15), *data.bounds())
            found = np.select([shares == 0, shares == 1], data.bounds(), found)
            return _shaped(np.where(np.isnan(special.ndtri(shares)), np.nan, found), q)

    def interval(self, confidence: float) -> tuple[float, float]:
        """The range that holds this central share of the true values."""
        return self.ppf((1 - confidence) / 2), self.ppf((1 + confidence) / 2)

    def rvs(self, size: Any = None, random_state: Seed = None) -> Any:
        """Random true values: one, or an array of shape ``size``. ``random_state`` is a seed."""
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31)
        rng, shape = generator(random_state), np.empty(() if size is None else size, bool)
        counts = rng.multinomial(shape.size, self._shares)
        with np.errstate(all="ignore"):
            draws = [part.draw(n, rng) for part, n in zip(self._parts, counts, strict=True)]
            return _shaped(self._data.outward(rng.permutation(np.concatenate(draws))), shape)

    def __repr__(self) -> str:
        """Ratios are described on the log scale, as a few large ones would swamp their sd."""
        middle = f"mean {figure(self.mean())}, sd {figure(self.std())}"
        if self._data.logged:
            moments = np.array([part.overall() for part in self._parts]).T
            sd = self._data.scale * Values(self._shares, *moments).sd
            middle = f"median {figure(self.median())}, sd of the log {figure(sd)}"
        low, high = map(figure, self.interval(0.9))
        return f"<Prior: {middle}, 90% in {low} to {high}>"


def _shaped(values: Floats, like: Floats) -> Any:
    return values.reshape(like.shape) if like.ndim else float(values[0])
