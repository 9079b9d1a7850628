"""Walk down a ladder of spreads, collecting fits with few and with many values at each."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...base.arrays import Floats
from ...families.rows import Rows
from .ascent import ascend
from .multiplicities import apportion
from .tail import Bulk, Tail

# The prior over candidates. Its constants keep squared error low over ten shapes of normal data
# from 12 to 200 units, and on real tables; the error is flat around them.
VALUE_BONUS = 1.7  # log odds for each further value, which offsets part of
BALANCE = 2.0  # the power of each value's share: a value that few units hold must earn more
WIDENING = 2.2  # the prior on h is (se² + h²)^WIDENING / (spread² + h²)^NARROWING, which is
NARROWING = 4.0  # flat for data with no spread of their own and peaks near it otherwise
TAIL_UNITS = 0.3  # pseudo-units in each tail: more protects extreme units, less shrinks harder
PLAIN_BONUS = -0.6  # log odds for a fit without tails: more distrusts a lone extreme unit
PLAIN_FADE = 600  # units for each further −1: a large table learns its tails, and has some

NO_TAIL = 25.0  # how far below their usual log-density the tails lie in such a fit
VALUE_UNITS = 0.1  # pseudo-units at each value, which keep a spare one from fading for ever
RUNG_RATIO = 0.25  # a rung's height as a share of its spread,
RUNG_STEP = 0.15  # but at least this many standard errors
HEAVIEST_RUNG = 0.3  # a rung with more of the weight is cut in three
MOST_CUTS = 8
WINDOW = 6.0  # fits this far below their rung's best are not carried to the next
GIVE_UP = 25.0  # the walk stops once it has fallen this far below the best rung
MOST_VALUES = 30
BOTH_SIDES_ABOVE = 1500  # units from which a new value is tried on each side of the centre
PROBES = 24  # places of each of two kinds at which a new value is tried
TILT = 1e-7  # settles exact ties, as in symmetric data, the same way in any units


def tail_units(units: int) -> float:
    """Growing slowly, so that a large table explains its extremes by a tail, not by more values."""
    return TAIL_UNITS * math.sqrt(1 + units / 1000)


@dataclass(frozen=True)
class Placement:
    """Values located at one spread."""

    spread: float
    centres: Floats
    log_weights: Floats  # of the values, and then of the two tails
    log_density: Floats  # of each row
    loglik: float
    converged: bool
    units: int
    plain: bool = False  # whether no unit is one of a kind

    @cached_property
    def log_prior(self) -> float:
        values, tails = self.log_weights[:-2], self.log_weights[-2:]
        shares = values - np.logaddexp.reduce(values)
        strays = (
            PLAIN_BONUS - self.units / PLAIN_FADE
            if self.plain
            else tail_units(self.units) * tails.sum()
        )
        return float(strays + BALANCE * shares.sum() + VALUE_BONUS * values.size)

    @property
    def score(self) -> float:
        return self.loglik + self.log_prior

    @cached_property
    def held(self) -> Floats:
        """Whole multiplicities, which make this a shuffled model."""
        return apportion(special.softmax(self.log_weights[:-2]), self.units)


class Rung:
    """The spreads between two heights, represented by fits at their middle."""

    def __init__(self, ladder: Ladder, low: float, high: float) -> None:
        self.ladder, self.low, self.high = ladder, low, high
        self.spread = spread = (low + high) / 2
        rows, prior = ladder.rows, spread**-2
        constant = rows.model.scatter_constant(rows.raw, rows.tame_weight, prior)
        self._data = np.array([rows.raw, rows.tame_weight, rows.count, constant])
        self.precision = 1 / (1 / rows.tame_weight + spread**2)
        self.mean_se = float(rows.count @ self.precision) ** -0.5
        bottom, top = rows.model.stable_bounds()
        margin = min(0.2 * self.mean_se, (top - bottom) / 4)  # no conjugate law sits on a bound
        self.limits = bottom + margin, top - margin
        self._probed: tuple[Floats, Floats] | None = None
        self.fits: dict[int, Placement] = {}

    @property
    def log_prior(self) -> float:
        """The prior mass of these spreads, with the overall mean integrated out."""
        bulk = self.ladder.bulk
        density = 2 * WIDENING * math.log(math.hypot(bulk.se, self.spread))
        density -= 2 * NARROWING * math.log(math.hypot(bulk.spread, self.spread))
        return density + math.log((self.high - self.low) * self.mean_se)

    @property
    def best(self) -> Placement:
        return max(self.fits.values(), key=lambda fit: fit.score)

    @property
    def score(self) -> float:
        return self.best.score

    def place(
        self,
        centres: Floats,
        log_weights: Floats,
        counts: Floats | None = None,
        *,
        plain: bool = False,
    ) -> Placement:
        """Fit from this start, with other counts for the rows if given."""
        ladder, data = self.ladder, self._data
        if counts is not None:
            data = np.array([data[0], data[1], counts, data[3]])
        centres, log_weights = centres.copy(), log_weights.copy()
        tails = ladder.tails - NO_TAIL if plain else ladder.tails
        if plain:
            log_weights[-2:] = math.log(tail_units(ladder.units) / ladder.units)
        pseudo = np.array([VALUE_UNITS] * centres.size + [tail_units(ladder.units)] * 2)
        density = np.empty(data.shape[1])
        outcome = ascend(
            ladder.rows.model.scatter_pointer(), data, tails, pseudo, self.spread**-2, *self.limits,
            centres, log_weights, density,
        )  # fmt: skip
        order = np.argsort(centres)
        log_weights[:-2] = log_weights[order]
        loglik, converged = outcome
        if plain:  # the tails' pseudo-units kept a little weight, which goes back to the values
            lost = np.logaddexp.reduce(log_weights[:-2])
            log_weights[-2:] -= NO_TAIL
            log_weights, loglik = log_weights - lost, loglik - lost * data[2].sum()
        return Placement(
            self.spread,
            centres[order],
            log_weights,
            density,
            loglik,
            converged,
            ladder.units,
            plain,
        )

    def climb(self, starts: list[tuple[Floats, Floats]]) -> None:
        """Refit the starts, then add and merge values while that pays."""
        for start in starts:
            self._keep(self.place(*start))
        fit: Placement | None = self.best
        while fit and fit.score > self.score - 1 and (fit := self._grow(fit)):
            self._keep(fit)
        while (best := self.best).centres.size > 1:
            self._keep(self._merge(best))
            for end in (0, -1) if best.centres.size > 3 else ():
                self._keep(self._release(best, end))
            if self.score < best.score + 0.1:
                break

    def _keep(self, fit: Placement) -> None:
        """Hold the best fit with each number of values."""
        rival = self.fits.get(fit.centres.size)
        if rival is None or fit.score > rival.score + 0.01:
            self.fits[fit.centres.size] = fit

    def starts(self) -> list[tuple[Floats, Floats]]:
        floor = self.score - WINDOW
        return [(fit.centres, fit.log_weights) for fit in self.fits.values() if fit.score > floor]

    def _grow(self, fit: Placement) -> Placement | None:
        """Add a value where the score test for one is largest."""
        if fit.centres.size >= min(MOST_VALUES, self.ladder.units):
            return None
        rows = self.ladder.rows
        if self._probed is None:
            probes = np.clip(self.ladder.probes, *self.limits)
            self._probed = probes, rows.scatter(probes, self.spread)
        probes, table = self._probed
        ceiling = math.log(3 * self.ladder.units)
        excess = np.expm1(np.minimum(table - fit.log_density[:, None], ceiling))
        slope, bend = rows.count @ excess, rows.count @ excess**2 + 1e-12
        test = slope / np.sqrt(bend) + TILT * np.arange(probes.size)
        sides = (probes > self.ladder.bulk.centre) & (fit.units > BOTH_SIDES_ABOVE)
        grown = []
        for side in np.unique(sides):
            best = np.argmax(np.where(sides == side, test, -np.inf))
            if slope[best] > 1e-6:
                share = min(max(slope[best] / bend[best], 1 / fit.units), 0.3)
                log_weights = np.append(math.log(share), fit.log_weights)
                grown.append(self.place(np.append(probes[best], fit.centres), log_weights))
        gaining = [one for one in grown if one.loglik > fit.loglik + 0.05]
        return max(gaining, key=lambda one: one.score, default=None)

    def _release(self, fit: Placement, end: int) -> Placement:
        """Hand the lowest value's units, or the highest's, to the tail on that side."""
        values, tails = fit.log_weights[:-2], fit.log_weights[-2:].copy()
        tails[end] = np.logaddexp(tails[end], values[end] + 2)
        return self.place(np.delete(fit.centres, end), np.append(np.delete(values, end), tails))

    def _merge(self, fit: Placement) -> Placement:
        """Join the two neighbours that lose the least variance."""
        weight = np.exp(fit.log_weights[:-2])
        joint = weight[:-1] + weight[1:]
        cost = weight[:-1] * weight[1:] / joint * np.diff(fit.centres) ** 2
        k = int(np.argmin(cost * (1 + TILT * np.arange(cost.size))))
        centres, log_weights = np.delete(fit.centres, k), np.delete(fit.log_weights, k)
        centres[k] = weight[k : k + 2] @ fit.centres[k : k + 2] / joint[k]
        log_weights[k] = math.log(joint[k])
        return self.place(centres, log_weights)


class Ladder:
    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.units = round(rows.count.sum())
        self.bulk = Bulk.of(rows)
        self.tail = Tail.around(self.bulk, rows)
        self.tails = self.tail.log_density(rows)
        self.probes = _probes(rows)
        self.rungs: list[Rung] = []
        self._descend()
        self._ascend()
        self._refine()

    def _descend(self) -> None:
        bulk = self.bulk
        high = min(2 * bulk.spread, self.rows.model.largest_spread)
        stray = -math.log(self.units + 1)
        starts = [(np.array([bulk.centre]), np.array([0.0, stray, stray]))]
        least = min(RUNG_STEP * bulk.se, high / 6.3)
        best = previous = -math.inf
        while high > 0:
            low = high - max(RUNG_RATIO * high, least, 1e-9 * bulk.spread)
            rung = Rung(self, low if low > 0.51 * least else 0.0, high)
            rung.climb(starts)
            self.rungs.append(rung)
            if rung.score < min(best - GIVE_UP, previous) and rung.spread < bulk.spread / 2:
                break
            best, previous = max(best, rung.score), rung.score
            starts, high = rung.starts(), rung.low

    def _ascend(self) -> None:
        """Carry each good rung's best fit back up, in case the way down missed its like."""
        floor = max(rung.score for rung in self.rungs) - 2 * WINDOW
        for lower, upper in itertools.pairwise(self.rungs[::-1]):
            if lower.score > floor and lower.best.centres.size > 2:
                upper.climb([(lower.best.centres, lower.best.log_weights)])

    def _refine(self) -> None:
        """With many units the likelihood is sharper in the spread than the rungs are fine."""
        for _ in range(MOST_CUTS):
            scores = np.array([rung.score + rung.log_prior for rung in self.rungs])
            if 1 / np.exp(scores - scores.max()).sum() < HEAVIEST_RUNG:
                return
            heavy = self.rungs[int(scores.argmax())]
            third = (heavy.high - heavy.low) / 3
            for low, high in (heavy.low, heavy.low + third), (heavy.high - third, heavy.high):
                self.rungs.append(Rung(self, low, high))
                self.rungs[-1].climb(heavy.starts())
            heavy.low, heavy.high = heavy.low + third, heavy.high - third


def _probes(rows: Rows) -> Floats:
    """Quantiles of the units, which find dense shapes, and of the rows, which find rare ones."""
    z = rows.model.stabilise(rows.raw)
    if z.size <= 2 * PROBES:
        return np.unique(z)
    total = np.cumsum(rows.count)
    dense = np.searchsorted(total, (np.arange(PROBES) + 0.501) / PROBES * total[-1])
    rare = ((1 - np.cos(np.linspace(0, np.pi, PROBES))) / 2 * (z.size - 1) + 0.49).astype(int)
    return np.unique(z[np.concatenate([dense, rare])])
