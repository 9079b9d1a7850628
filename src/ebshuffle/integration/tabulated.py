"""A log-density that is known as a table of units by values, made smooth by cubic splines."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, choose
from ..base.threads import in_chunks
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import IDENTITY, LOG, LOGIT, Link
from ..likelihoods.normal import GAUSSIAN, LINKED
from .quadrature import (
    Quadrature,
)
from .rows import UnitDensities
from .splines import integrated, splined

LINKS = {"identity": IDENTITY, "log": LOG, "logit": LOGIT}
COLUMNS = 100  # values, and
ROWS = 2000  # units, that are worked on at once
KNOTS = 150  # of each of two kinds among the units' own estimates
REACH = 14.0  # beyond them, on a log or logit scale
CHUNK = 10_000  # rows × components, that are worth a thread
FAR = 60.0  # otherwise out to where every unit's log-likelihood has fallen this far


def _table(family: Any, values: Floats) -> Floats:
    """The log-density, and −∞ wherever the family cannot say."""
    with np.errstate(all="ignore"):
        try:
            table = np.asarray(family.log_density(values), dtype=np.float64)
        except (ValueError, ArithmeticError):
            return np.full((1, values.size), -np.inf)
    return np.where(table < np.inf, table, -np.inf)


def link_of(family: Any) -> Link:
    """As the family states it. Failing that, from where its log-density exists."""
    if getattr(family, "bounds", None) is not None:
        return Link(*map(float, family.bounds))
    if isinstance(getattr(family, "link", None), str):
        return LINKS[choose("link", family.link, LINKS)]
    negative, share, large = (np.isfinite(_table(family, np.array([x]))) for x in (-0.5, 0.5, 1.5))
    if negative.all() or not share.all():
        return IDENTITY
    return LOG if large.all() else LOGIT


def _highest(family: Any, values: Floats, most_units: int) -> tuple[Ints, Floats]:
    """Where each unit's log-density is highest, and its height there and at either side."""
    best, top, near = np.zeros(1, np.int64), np.full(1, -np.inf), np.zeros((3, 1))
    for start in range(0, values.size - 2, COLUMNS):
        some = values[start : start + COLUMNS + 2]
        table = _table(family, some)
        if table.ndim != 2 or table.shape[1] != some.size or len(table) > most_units:
            raise InputError(
                f"log_density returned shape {table.shape} for {some.size} values; it must have a "
                f"column for each, and a row for each of up to {most_units:,} units"
            )
        at, height = table.argmax(axis=1), table.max(axis=1)
        middle = np.clip(at, 1, some.size - 2)[:, None]
        # Pieces overlap, so a peak at the start of one is left to the piece before.
        higher = (height > top) | ((height == top) & (best == start + 1) & (at == 1))
        near = np.where(higher, np.take_along_axis(table, middle + np.arange(-1, 2), 1).T, near)
        best, top = np.where(higher, start + at, best), np.maximum(top, height)
    if not np.isfinite(top).all():
        raise InputError("log_density is nowhere finite for some unit; is the link right?")
    return best, near


def peaks(family: Any, link: Link, most_units: int) -> Floats:
    """Each unit's maximum-likelihood estimate, by grids that close in on them."""
    steps = np.linspace(-1, 1, 401)
    grid = np.sinh(35 * steps) * 1e-3 if link.is_identity else 30 * steps
    for turn in range(4):
        best, y = _highest(family, link.inverse(grid), most_units)
        if turn < 3:
            cells = np.unique(np.clip([best - 1, best], 0, grid.size - 2))
            cuts = np.linspace(0, 1, max(1200 // cells.size, 2))
            grid = np.unique(grid[cells, None] * (1 - cuts) + grid[cells + 1, None] * cuts)
    at = np.clip(best, 1, grid.size - 2)[:, None] + [-1, 0, 1]
    x = grid[at].T
    with np.errstate(all="ignore"):
        left, right = np.diff(y, axis=0) / np.diff(x, axis=0)
        vertex = (x[0] + x[1]) / 2 + left / (left - right) * (x[2] - x[0]) / 2
    return link.inverse(
        np.where((left > 0) & (right < 0) & np.isfinite(vertex), vertex, grid[best])
    )


@dataclass(frozen=True, eq=False)
class Tabulated(Quadrature):
    link: Link
    knots: Floats
    heights: Floats  # 2 by knots by all the family's units: the log-density and its slope
    summary: Floats  # 2 by rows: location and noise
    index: Ints
    count: Floats
    places: Floats  # 2 by all the units: their knots are at η = the first + the second × knots

    @classmethod
    def of(cls, rows: UnitDensities, link: Link) -> Tabulated:
        from scipy.interpolate import CubicSpline

        knots = _knots(rows, link)
        size = rows.raw.size
        heights, summary = np.empty((2, knots.size, size)), np.empty((2, size))
        for start in range(0, knots.size, COLUMNS):
            some = slice(start, start + COLUMNS)
            heights[0, some] = rows.log_density(link.inverse(knots[some])).T
        for start in range(0, size, ROWS):
            some = slice(start, start + ROWS)
            table = heights[0, :, some] - heights[0, :, some].max(axis=0)
            if not np.isfinite(table).all():  # carry on below the lowest value that exists
                table = np.maximum(table, np.where(table > -np.inf, table, 0).min(axis=0) - FAR)
            heights[:, :, some] = table, CubicSpline(knots, table)(knots, 1)
            summary[:, some] = np.array([_summary(knots, row, link) for row in table.T]).T
        places = np.array([np.zeros(size), np.ones(size)])
        return cls(link, knots, heights, summary, np.arange(size), np.ones(size), places)

    @property
    def family(self) -> Likelihood:
        return GAUSSIAN if self.link.is_identity else LINKED

    @property
    def location(self) -> Floats:
        return self.summary[0]

    @property
    def noise(self) -> Floats:
        return self.summary[1]

    def take(self, index: Ints | slice) -> Self:
        summary, count = self.summary[:, index], self.count[index]
        return replace(self, summary=summary, index=self.index[index], count=count)

    def counted(self, count: Floats) -> Self:
        return replace(self, count=count)

    def padded(self, count: int) -> Self:
        """With so many more rows, whose log-density is flat."""
        blank = np.repeat([[0.0], [np.inf]], count, axis=1)
        return replace(
            self,
            heights=np.pad(self.heights, [(0, 0), (0, 0), (0, 1)]),
            places=np.append(self.places, [[0.0], [1.0]], axis=1),
            summary=np.append(self.summary, blank, axis=1),
            index=np.append(self.index, np.full(count, self.places.shape[1])),
            count=np.append(self.count, np.ones(count)),
        )

    def _at(self, eta: Floats) -> Floats:
        shape = np.broadcast_shapes(np.shape(eta), self.index.shape)
        points = np.ascontiguousarray(np.broadcast_to(eta, shape)).reshape(-1, self.index.size)
        return splined(self.knots, self.heights, self.places, self.index, points).reshape(3, *shape)

    def log_density(self, eta: Floats) -> Floats:
        return self._at(eta)[0]

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        _, slope, bend = self._at(eta)
        return slope, bend

    def _integrate(self, centre: Floats, bandwidth: Floats) -> tuple[Floats, ...]:
        """The same steps, compiled."""
        shape = np.broadcast_shapes(np.shape(centre), np.shape(bandwidth), self.index.shape)
        size, points = self.index.size, math.prod(shape[:-1])
        given = np.empty((2, *shape))
        given[0], given[1] = centre, bandwidth
        found, summary = np.empty((4, points, size)), np.ascontiguousarray(self.summary)
        table = self.knots, self.heights, self.places, self.index

        def work(rows: slice) -> None:
            integrated(
                *table, summary, given.reshape(2, points, size), rows.start, rows.stop, found
            )

        in_chunks(work, size, CHUNK // max(points, 1) + 1)
        return tuple(found.reshape(4, *shape))


def _knots(rows: UnitDensities, link: Link) -> Floats:
    """Where the densities are tabulated, on the link's scale: evenly over the raw estimates, at
    their quantiles, and outwards until every density has fallen away."""
    own = link(rows.raw)
    own = own[np.abs(own) < (math.inf if link.is_identity else 29)]
    own = own if own.size else np.zeros(1)
    low, high = own.min(), own.max()
    width = (high - low) or abs(low) or 1.0
    found = [np.linspace(low, high, KNOTS), np.quantile(own, np.linspace(0, 1, KNOTS))]
    if not link.is_identity:
        steps = np.arange(0.1, REACH, 0.2)
        found += [np.clip(low - steps, -30, 30), np.clip(high + steps, -30, 30)]
        width = 1.0
    else:
        inner = np.concatenate(found)
        pieces = np.array_split(inner, inner.size // COLUMNS)
        peak = np.max([rows.log_density(piece).max(axis=1) for piece in pieces], axis=0)
        for edge, sign in (low, -1), (high, 1):
            for step in width / KNOTS * 1.25 ** np.arange(120):
                found.append(np.array([edge + sign * step]))
                if (rows.log_density(found[-1])[:, 0] < peak - FAR).all():
                    break
    knots = np.unique(np.concatenate(found))
    return knots[np.diff(knots, prepend=-np.inf) > 1e-7 * width]


def _summary(knots: Floats, log_density: Floats, link: Link) -> tuple[float, float]:
    """From where the log-likelihood is within ½ of its peak, which may be at a bound."""
    top, drop = int(log_density.argmax()), np.sqrt(-2 * log_density)
    ends = []
    for side in slice(top, None, -1), slice(top, None):
        rising = np.maximum.accumulate(drop[side])
        ends.append(float(np.interp(1, rising, knots[side])) if rising[-1] > 1 else math.nan)
    if not math.isnan(sum(ends)):
        return sum(ends) / 2, max((ends[1] - ends[0]) ** 2 / 4, 1e-200)
    flat = np.ptp(knots) ** 2 if link.is_identity else 2.0
    known = [end for end in ends if not math.isnan(end)]
    return (known[0], flat) if known else (float(knots[top]), 100 * flat)
