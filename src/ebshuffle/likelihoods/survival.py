"""Times to an event, censored on the right, with proportional hazards."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from .likelihood import Pair
from .links import LOG, exp
from .named import NamedFamily
from .poisson import PoissonLikelihood
from .records import FamilyParameter

MOST_TICKS = 128  # of each of two kinds, at which a clock is kept
MOST_SLOPES, EVENTS_A_SLOPE = 6, 40  # of the baseline hazard
BEFORE_ANY = 0.01  # of the first event's reading, for a record that was censored before it


@dataclass(frozen=True)
class Clock:
    """Time as the whole table's cumulative hazard, by Nelson and Aalen's estimate.

    As in Cox's model, only the order of the times then matters. Tied events are taken to have come
    one after another, as by Efron, and each gets their mean reading.
    """

    times: Floats  # of events
    before: Floats  # the readings just before them,
    during: Floats  # for their events,
    after: Floats  # and for records that were censored then
    end: float  # of the follow-up

    @classmethod
    def of(cls, time: Floats, event: Floats, weight: Floats) -> Clock:
        times, places = np.unique(time, return_inverse=True)
        at_risk = np.cumsum(np.bincount(places, weight)[::-1])[::-1]
        events = np.bincount(places, weight * event)
        times, at_risk, events = (x[events > 0] for x in (times, at_risk, events))
        steps = special.digamma(at_risk + 1) - special.digamma(at_risk - events + 1)
        after = np.cumsum(steps)
        during = after - steps + 1 - (at_risk - events) / events * steps
        # Evenly by events and by readings, so that a large tie is always kept.
        totals, shares = (np.cumsum(events), after), np.linspace(0, 1, MOST_TICKS)
        kept = np.unique([np.searchsorted(x, shares * x[-1]) for x in totals])
        kept = kept if times.size > 2 * MOST_TICKS else np.arange(times.size)
        return cls(times[kept], (after - steps)[kept], during[kept], after[kept], float(time.max()))

    def readings(self, time: Floats, event: Floats) -> Floats:
        """Past the end of the fitted follow-up, the clock keeps its mean pace."""
        last = np.searchsorted(self.times, time, "right") - 1
        starts, stops = np.append(self.times, 0), np.append(self.times[1:], [np.inf, np.inf])
        low = np.append(self.after, BEFORE_ANY * self.during[0])
        high = np.append(self.before[1:], low[-2:])
        found = low[last] + (high - low)[last] * (time - starts[last]) / (stops - starts)[last]
        at_tick = (event > 0) & ((time == starts[last]) | (last < 0))
        found = np.where(at_tick, self.during[np.maximum(last, 0)], found)
        return found * (np.maximum(time / self.end, 1) if self.end else 1)

    def positions(self, time: Floats, event: Floats) -> Floats:
        """The readings as numbers of ticks, with a fraction."""
        readings, ticks = self.readings(time, event), np.append(0, self.after)
        beyond = np.maximum(readings - ticks[-1], 0) / (ticks[-1] - ticks[-2])
        return np.interp(readings, ticks, np.arange(ticks.size)) + beyond


class Survival(NamedFamily):
    """A record has the hazard h·exp(η), where the baseline h is constant between two ticks of the
    `Clock`. With its sum H up to the record's time, and the event d, which is 1 or 0,

        log f = d (η + log h) − H exp(η).

    In η that is a Poisson count with the exposure H. If no records differ in risk, H is the clock's
    reading. Here log H is a broken line in the log of the reading, and its slopes are the
    parameters (after Royston and Parmar, 2002). It is held at the median event, and the design's
    intercept moves it.
    """

    link, canonical, sufficient = LOG, PoissonLikelihood(), True
    quantity, has_intercept, censored = "hazard ratio", False, True

    def __init__(self, clock: Clock, knots: Ints, held_tick: int, slopes: Floats) -> None:
        """The line's ``knots``, with its ends, and where it is held are numbers of ticks."""
        self.clock, self.knots, self.held_tick, ticks = clock, knots, held_tick, np.log(clock.after)
        along = np.clip(ticks[:, None], ticks[knots[:-1]], ticks[knots[1:]])
        self._held, self._basis = ticks[held_tick], along - along[held_tick]
        self.parameters = tuple(FamilyParameter("slope", slope, LOG) for slope in slopes)

    @classmethod
    def of(cls, time: Floats, event: Floats, weight: Floats) -> Survival:
        clock = Clock.of(time, event, weight)
        last = clock.after.size - 1
        pieces = np.minimum(_pieces(clock.positions(time, event)), last)
        below = np.cumsum(np.bincount(pieces, weight * event))
        size = int(min(MOST_SLOPES, 1 + below[-1] // EVENTS_A_SLOPE))
        *inner, held = np.searchsorted(below, below[-1] * np.append(np.arange(1, size) / size, 0.5))
        knots = np.unique([0, *inner, last])
        return cls(clock, knots, int(held), np.ones(knots.size - 1))

    @property
    def slopes(self) -> Floats:
        return np.array(self.present_values)

    @property
    def _sums(self) -> Floats:
        """H at the start, and at each tick."""
        return np.append(0, np.exp(self._held + self._basis @ self.slopes))

    def _piece(self, position: Floats) -> Ints:
        return np.minimum(_pieces(position), self.clock.after.size - 1)

    def _exposure(self, position: Floats) -> Floats:
        piece, sums = self._piece(position), self._sums
        return sums[piece] + (position - piece) * np.diff(sums)[piece] + 1e-300

    def link_log_density(self, y: Pair, weight: Floats, eta: Floats) -> Floats:
        event, position = y
        log_hazard = eta + np.log(np.diff(self._sums))[self._piece(position)]
        return weight * (event * log_hazard - self._exposure(position) * exp(eta))

    def link_slopes(self, y: Pair, weight: Floats, eta: Floats) -> Pair:
        expected = weight * self._exposure(y[1]) * exp(eta)
        return weight * y[0] - expected, -expected

    def information_slope(
        self, y: Pair, weight: Floats, eta: Floats, information: Floats
    ) -> Floats:
        return information

    def parameter_score(self, y: Pair, weight: Floats, eta: Floats) -> Floats:
        (event, position), sums = y, self._sums
        piece, risk = self._piece(position), weight * exp(eta)
        events, whole, part = (
            np.bincount(piece, x, sums.size - 1)
            for x in (weight * event, risk, risk * (position - piece))
        )
        changes = sums[:, None] * np.pad(self._basis, [(1, 0), (0, 0)]) * self.present_values
        return (events / np.diff(sums) - part) @ np.diff(changes, axis=0) - whole @ changes[:-1]

    def normaliser_score(self, y: Pair, weight: Floats) -> Floats:
        return np.zeros(len(self.parameters))

    def link_summary(self, y: Floats, weight: Floats) -> Pair:
        """By its own clock, the whole table has the hazard 1."""
        return np.zeros(y.size), 1 / weight

    def canonical_records(self, y: Pair, weight: Floats) -> Pair:
        exposure = self._exposure(y[1])
        return y[0] / exposure, weight * exposure

    def tails(self, y: Pair, weight: Floats, eta: Floats) -> Pair:
        """Of the time. A censored one is known only to be later."""
        survival = np.exp(-self._exposure(y[1]) * exp(eta))
        return 1 - y[0] * survival, survival

    def cumulants(self, y: Pair, eta: Floats) -> Pair:
        return exp(eta), exp(eta)


def _pieces(position: Floats) -> Ints:
    """A record at a tick, to within rounding, is in the piece that ends there."""
    return (position - 1e-6).astype(np.int64)
