"""Places on a line or a circle: a random walk, and its integral for what is smooth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base import tuning
from ..base.arrays import Floats, Ints, Labels, Mask
from ..base.errors import InputError, quote
from ..times.reading import TimeReading
from .term import Encoder, Laid, LeftOut, RandomEffect, Role, Scaling, TermDesign

CURVED_FROM = 4  # places, from which there is an integrated walk too
TREND_CURVED_FROM = 12  # periods; over fewer, a panel's shocks hide the curve of its trend
KNOTS = 150  # of the integrated walk over the fitted range; the plain walk has one at every place
FARTHEST = 20  # fitted ranges that the integrated walk is carried on for; then it goes straight
CLOSEST = 1e-3  # of the mean gap: places nearer than this count as that far apart


@dataclass(frozen=True)
class Line:
    name: str
    position: Floats
    given: Labels
    reading: TimeReading  # by which the places as given became positions
    notes: tuple[str, ...] = ()  # on how they were read
    period: float | None = None
    is_trend: bool = False  # whether it is a panel's
    damped: bool = False  # whether its slopes fade beyond the fitted range

    def take(self, index: Ints) -> Line:
        return replace(self, position=self.position[index], given=self.given[index])

    def learn(self, known: Mask) -> Encoder:
        fitted = self.position[known]
        span = self.period or float(np.ptp(fitted)) or 1.0
        scale = Scale(float(fitted.min()), span, self.period is not None)
        x = scale.of(self.position)
        if (size := np.unique(x[known]).size) < 2:
            return LeftOut((f"{quote(self.name)} has only one place, so it was left out.",))
        knots = (
            min(2 * size, KNOTS)
            if size >= (TREND_CURVED_FROM if self.is_trend else CURVED_FROM)
            else 0
        )
        slope = Scaling(x[known].mean(keepdims=True), x[known].std(keepdims=True))
        role: Role = "trend" if self.is_trend else "random"
        fading = Fading(max(size - 2, 1), tuning.CURVE_LASTS) if self.damped else None
        return LineEncoder(
            self.name, scale, np.unique(x), CLOSEST / size, knots, slope, role, fading
        )


class Scale(NamedTuple):
    """From positions to x, on which the fitted range, or the circle, runs from 0 to 1."""

    origin: float
    span: float
    closed: bool

    def of(self, position: Floats) -> Floats:
        x = (position - self.origin) / self.span
        return (x % 1).round(12) % 1 if self.closed else x


class Fading(NamedTuple):
    """For how many fitted ranges a slope is expected to last beyond them.

    The overall slope has had one chance to bend at each inner place, so it gets that many.
    """

    overall: float
    curve: float  # the integrated walk's last


def damped(x: Floats, lasts: float) -> tuple[Floats, Floats]:
    """The mean and variance of how far a slope is followed, if beyond 0 and 1 it stops after an
    exponential distance. That mean is the damped trend of Gardner and McKenzie (1985)."""
    edge = np.clip(x, 0, 1)
    beyond = np.abs(x - edge) / lasts
    followed = -np.expm1(-beyond)
    variance = np.maximum(2 * (followed - beyond * np.exp(-beyond)) - followed**2, 0)
    return edge + np.sign(x - edge) * lasts * followed, lasts**2 * variance


@dataclass(frozen=True)
class LineEncoder:
    """Over the fitted range, each walk has a variance of about τ²."""

    name: str
    scale: Scale
    places: Floats  # of the fitted table
    closest: float
    knots: int  # of the integrated walk, if there is one
    slope: Scaling
    role: Role
    fading: Fading | None

    def extended(self, term: Line, known: Mask) -> LineEncoder:
        return replace(self, places=np.union1d(self.places, self.scale.of(term.position)))

    def parts(self, term: Line, known: Mask) -> Laid:
        closed = self.scale.closed
        if closed == (term.period is None):
            raise InputError("the new units must lie on a line or a circle, as the fitted ones do")
        x = self.scale.of(term.position)
        own, examples, at = np.unique(x, return_index=True, return_inverse=True)
        places = np.union1d(self.places, own)
        codes, steps = np.searchsorted(places, own)[at], _walk(places, self.closest, closed)
        walk = RandomEffect.of_levels(codes, places.size, steps)
        effects = [replace(walk, fitted=np.searchsorted(places, self.places))]
        if self.knots:
            effects.append(self._integrated_walk(x, places))
        along, doubt = (x, None) if self.fading is None else damped(x, self.fading.overall)
        slope = None if closed else ((along - self.slope.means) / self.slope.sds)[:, None]
        doubt = None if doubt is None else doubt / self.slope.sds**2
        shares = np.bincount(at[known], minlength=own.size) / max(known.sum(), 1)
        levels = term.given[examples].tolist()
        part = TermDesign(
            self.name, effects, slope, self.role, levels, examples, shares, doubt=doubt
        )
        return [part], list(term.notes)

    def _knots_over(self, places: Floats) -> range:
        """Their numbers, where 0 is at the start of the fitted range."""
        knots = self.knots
        if self.scale.closed:
            return range(knots)
        first = np.clip(np.floor(places[0] * knots), -FARTHEST * knots, 0)
        last = np.clip(np.ceil(places[-1] * knots), knots, FARTHEST * knots)
        return range(int(first), int(last) + 1)

    def _integrated_walk(self, x: Floats, places: Floats) -> RandomEffect:
        """Second differences on even knots, with straight lines between them."""
        closed, knots, numbers = self.scale.closed, self.knots, self._knots_over(places)
        x = x if self.fading is None else damped(x, self.fading.curve)[0]
        at, size, first = x * knots, len(numbers), numbers.start
        left = np.clip(np.floor(at), first, numbers[-1] - (not closed)).astype(np.int64)
        columns = (np.column_stack([left, left + 1]) - first) % size
        weights = np.column_stack([left + 1 - at, at - left])
        entries = weights.ravel(), (np.arange(x.size).repeat(2), columns.ravel())
        design = sparse.csr_array(entries, shape=(x.size, size))

        middle = np.arange(size) if closed else np.arange(1, size - 1)
        scale = (knots**3 / (720 if closed else 90)) ** 0.5
        bends = np.tile([scale, -2 * scale, scale], middle.size)
        where = np.arange(middle.size).repeat(3), ((middle[:, None] + [-1, 0, 1]) % size).ravel()
        # The ends are tied down, so that the level and the slope have their own coefficients.
        ends = np.array([0] if closed else [-first, knots - first])
        ties = sparse.csr_array((np.full(ends.size, 10.0), (np.arange(ends.size), ends)), (2, size))
        penalty = sparse.vstack([sparse.csr_array((bends, where), (middle.size, size)), ties])
        return RandomEffect(design, penalty, fitted=np.array(self._knots_over(self.places)) - first)


def _walk(places: Floats, closest: float, closed: bool) -> Any:
    """Each step over its sd, and the value at the first fitted place, to make the prior proper."""
    size, steps = places.size, np.arange(places.size - (not closed))
    gaps = np.diff(places, append=places[0] + 1)[steps]
    scale = ((12 if closed else 6) * np.maximum(gaps, closest)) ** -0.5
    rows = np.concatenate([steps, steps, [steps.size]])
    columns = np.concatenate([steps, (steps + 1) % size, [np.searchsorted(places, 0)]])
    return sparse.csr_array((np.concatenate([-scale, scale, [1.0]]), (rows, columns)))
