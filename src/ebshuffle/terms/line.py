"""Places on a line or a circle: a random walk, and its integral for what is smooth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints, Labels, Mask
from ..base.errors import InputError, quote
from ..times.reading import TimeReading
from .term import RandomEffect, TermDesign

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
    curved_from: int = 4  # places, from which there is an integrated walk too

    def take(self, index: Ints) -> Line:
        return replace(self, position=self.position[index], given=self.given[index])

    def joined(self, new: Line) -> Line:
        if (self.period is None) != (new.period is None):
            raise InputError("the new units must lie on a line or a circle, as the fitted ones do")
        given = np.append(self.given.astype(object), new.given.astype(object))
        position = np.append(self.position, new.position)
        return replace(self, position=position, given=given, notes=new.notes)

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        """On the fitted range taken as 0 to 1, each walk has a variance of about τ²."""
        closed, origin = self.period is not None, self.position[known].min()
        x = (self.position - origin) / (self.period or np.ptp(self.position[known]) or 1.0)
        x = (x % 1).round(12) % 1 if closed else x
        places, examples, codes = np.unique(x, return_index=True, return_inverse=True)
        if (fitted := np.unique(codes[known]).size) < 2:
            return [], [f"{quote(self.name)} has only one place, so it was left out."]
        terms = [
            RandomEffect.of_levels(codes, places.size, _walk(places, CLOSEST / fitted, closed))
        ]
        if fitted >= self.curved_from:
            terms.append(_integrated_walk(x, min(2 * fitted, KNOTS), closed))
        slope = None if closed else ((x - x[known].mean()) / x[known].std())[:, None]
        counts = np.bincount(codes[known], minlength=places.size)
        levels = self.given[examples].tolist()
        return [
            TermDesign(self.name, terms, slope, False, levels, examples, counts / counts.sum())
        ], list(self.notes)


def _walk(places: Floats, closest: float, closed: bool) -> Any:
    """Each step over its sd, and the value at the first fitted place, to make the prior proper."""
    size, steps = places.size, np.arange(places.size - (not closed))
    gaps = np.diff(places, append=places[0] + 1)[steps]
    scale = ((12 if closed else 6) * np.maximum(gaps, closest)) ** -0.5
    rows = np.concatenate([steps, steps, [steps.size]])
    columns = np.concatenate([steps, (steps + 1) % size, [np.searchsorted(places, 0)]])
    return sparse.csr_array((np.concatenate([-scale, scale, [1.0]]), (rows, columns)))


def _integrated_walk(x: Floats, knots: int, closed: bool) -> RandomEffect:
    """Second differences on even knots, with straight lines between them."""
    at = x * knots
    first = 0 if closed else int(np.clip(np.floor(at.min()), -FARTHEST * knots, 0))
    last = knots if closed else int(np.clip(np.ceil(at.max()), knots, FARTHEST * knots))
    size = knots if closed else last - first + 1
    left = np.clip(np.floor(at), first, last - 1).astype(np.int64)
    columns = (np.column_stack([left, left + 1]) - first) % size
    weights = np.column_stack([left + 1 - at, at - left])
    entries = weights.ravel(), (np.arange(x.size).repeat(2), columns.ravel())
    middle = np.arange(size) if closed else np.arange(1, size - 1)
    scale = (knots**3 / (720 if closed else 90)) ** 0.5
    bends = np.tile([scale, -2 * scale, scale], middle.size)
    places = np.arange(middle.size).repeat(3), ((middle[:, None] + [-1, 0, 1]) % size).ravel()
    # The ends are tied down, so that the level and the slope are left to their own coefficients.
    ends = np.array([0] if closed else [-first, knots - first])
    ties = sparse.csr_array((np.full(ends.size, 10.0), (np.arange(ends.size), ends)), (2, size))
    penalty = sparse.vstack([sparse.csr_array((bends, places), (middle.size, size)), ties])
    return RandomEffect(sparse.csr_array(entries, shape=(x.size, size)), penalty)
