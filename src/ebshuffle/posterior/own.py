"""Uncertainty from each unit's own data, with nothing borrowed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..data.custom import CustomRows
from ..data.dataset import Dataset
from ..integration.rows import Rows
from .table import Piece

GRID = 2000  # points for a family of the user's own
FAR = 12.0  # the grid reaches to where every unit's log-likelihood has fallen this far


def own_data(data: Dataset, units: Ints) -> Piece:
    rows = data.units.take(units)
    if isinstance(rows, CustomRows):
        return Gridded(rows)
    assert isinstance(rows, Rows)
    if data.repeats is None:
        return Jeffreys(rows)
    return Student(rows.raw, rows.weight**-0.5, np.minimum(data.repeats.df[units], 1e9))


@dataclass(frozen=True)
class Student(Piece):
    """Estimates whose standard errors have these degrees of freedom."""

    raw: Floats
    se: Floats
    df: Floats

    def mean(self) -> Floats:
        return self.raw.copy()

    def sd(self) -> Floats:
        return self.se.copy()

    def quantile(self, share: float) -> Floats:
        return self.raw + self.se * special.stdtrit(self.df, share)

    def above(self, x: float) -> Floats:
        return special.stdtr(self.df, (self.raw - x) / self.se)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.raw + self.se * rng.standard_t(self.df, (n, self.df.size))


@dataclass(frozen=True)
class Known(Piece):
    """Units without any error."""

    values: Floats

    def mean(self) -> Floats:
        return self.values.copy()

    def sd(self) -> Floats:
        return np.zeros(self.values.size)

    def quantile(self, share: float) -> Floats:
        return self.values.copy()

    def above(self, x: float) -> Floats:
        return (self.values > x).astype(np.float64)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return np.tile(self.values, (n, 1))


class Jeffreys(Piece):
    """The posterior under Jeffreys's prior, whose intervals are close to the classical ones."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.distribution = rows, rows.family.distribution
        self.a, self.b = rows.family.own(rows.raw, rows.weight)

    def mean(self) -> Floats:
        return self.rows.raw.copy()

    def sd(self) -> Floats:
        """The standard error, at the median where it would vanish at the raw estimate."""
        variance = self.rows.family.variance
        own = variance(self.rows.raw)
        if not (own > 0).all():
            own = np.where(own > 0, own, variance(self.quantile(0.75)))
        return np.sqrt(own / self.rows.weight)

    def quantile(self, share: float) -> Floats:
        return self.distribution.quantile(self.a, self.b, share)

    def above(self, x: float) -> Floats:
        return 1 - self.distribution.cdf(self.a, self.b, np.full(self.a.size, x))

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        shape = n, self.a.size
        return self.distribution.draw(
            np.broadcast_to(self.a, shape), np.broadcast_to(self.b, shape), rng
        )


class Gridded(Piece):
    """Each unit's likelihood on a grid, under the Jeffreys prior that the densities imply."""

    def __init__(self, rows: CustomRows) -> None:
        rows.refuse_many()
        self.raw = rows.raw
        self.edges = _edges(rows)
        self.points = (self.edges[1:] + self.edges[:-1]) / 2
        table = rows.log_density(self.points)
        # The floor is where exp underflows, and keeps the slope beside an impossible value finite.
        table = np.maximum(table - table.max(axis=1, keepdims=True), -750)
        # In a mean parameter the score is I(θ) × (raw − θ), which gives the information I.
        slope = np.gradient(table, self.points, axis=1)
        gaps = self.raw[:, None] - self.points
        information = np.abs(slope) / np.maximum(np.abs(gaps), np.diff(self.edges))
        mass = np.exp(table) * np.sqrt(information + 1e-300) * np.diff(self.edges)
        self.mass = mass / mass.sum(axis=1, keepdims=True)
        self.below = np.pad(np.cumsum(self.mass, axis=1), [(0, 0), (1, 0)])

    def mean(self) -> Floats:
        return self.raw.copy()

    def sd(self) -> Floats:
        return (self.quantile(0.8413) - self.quantile(0.1587)) / 2

    def quantile(self, share: float) -> Floats:
        return np.array([np.interp(share, below, self.edges) for below in self.below])

    def above(self, x: float) -> Floats:
        return 1 - np.array([np.interp(x, self.edges, below) for below in self.below])

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return np.array([np.interp(rng.random(n), below, self.edges) for below in self.below]).T


def _edges(rows: CustomRows) -> Floats:
    """Dense among the raw estimates, and ever sparser on the way out to the bounds."""
    raw, peak = np.unique(rows.raw), rows.own_log_density(rows.raw)
    first_step = 1e-3 * (np.ptp(raw) or abs(raw[0]) or 1.0)
    knots = [*raw[:: 1 + raw.size // 200], raw[-1]]
    for edge, sign, bound in zip(raw[[0, -1]], (-1, 1), rows.bounds, strict=True):
        for step in first_step * 1.5 ** np.arange(80):
            if sign * (edge + sign * step - bound) >= 0:
                knots.append(bound)
                break
            knots.append(edge + sign * step)
            if (rows.log_density(np.array(knots[-1:]))[:, 0] < peak - FAR).all():
                break
    ordered = np.unique(knots)
    return np.interp(np.linspace(0, ordered.size - 1, GRID), np.arange(ordered.size), ordered)
