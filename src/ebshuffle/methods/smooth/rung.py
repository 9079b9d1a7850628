"""Fit few and many values at one spread."""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats
from .ascent import ascend
from .ground import Ground
from .placement import Placement, tail_units

WIDENING = 2.2  # the prior on h is (se² + h²)^WIDENING / (spread² + h²)^NARROWING, which is
NARROWING = 4.0  # flat for data with no spread of their own and peaks near it otherwise
NO_TAIL = 25.0  # how far below their usual log-density the tails lie in such a fit
VALUE_UNITS = 0.1  # pseudo-units at each value, which keep a spare one from fading for ever
WINDOW = 6.0  # fits this far below their rung's best are not carried to the next
MOST_VALUES = 30
BOTH_SIDES_ABOVE = 1500  # units from which a new value is tried on each side of the centre
BULK_SHARE, BULK_UNITS = 0.02, 1000  # a value with more than both is no tail: trying wastes steps
TILT = 1e-7  # settles exact ties, as in symmetric data, the same way in any units


class Rung:
    """The spreads between two heights, represented by fits at their middle."""

    def __init__(self, ground: Ground, low: float, high: float) -> None:
        self.ground, self.low, self.high = ground, low, high
        self.spread = spread = (low + high) / 2
        rows, prior = ground.rows, spread**-2
        constant = rows.model.scatter_constant(rows.raw, rows.tame_weight, prior)
        self.precision = 1 / (1 / rows.tame_weight + spread**2)
        inputs = rows.model.scatter_inputs(rows.raw, rows.tame_weight, prior)
        self._data = np.array([*inputs, rows.count, constant, self.precision])
        self.mean_se = float(rows.count @ self.precision) ** -0.5
        bottom, top = rows.model.stable_bounds()
        margin = min(0.2 * self.mean_se, (top - bottom) / 4)  # no conjugate law sits on a bound
        self.limits = bottom + margin, top - margin
        self._probed: tuple[Floats, Floats] | None = None
        self.fits: dict[int, Placement] = {}

    @property
    def log_prior(self) -> float:
        """The prior mass of these spreads, with the overall mean integrated out."""
        bulk = self.ground.bulk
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
        ground, data = self.ground, self._data
        if counts is not None:
            data = np.array([data[0], data[1], counts, *data[3:]])
        centres, log_weights = centres.copy(), log_weights.copy()
        tails = ground.tails - NO_TAIL if plain else ground.tails
        if plain:
            log_weights[-2:] = math.log(tail_units(ground.units) / ground.units)
        pseudo = np.array([VALUE_UNITS] * centres.size + [tail_units(ground.units)] * 2)
        density = np.empty(data.shape[1])
        outcome = ascend(
            ground.rows.model.scatter_pointer(), data, tails, pseudo, self.spread**-2, *self.limits,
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
            ground.units,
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
                if math.exp(best.log_weights[:-2][end]) < max(BULK_SHARE, BULK_UNITS / best.units):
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
        if fit.centres.size >= min(MOST_VALUES, self.ground.units):
            return None
        rows = self.ground.rows
        if self._probed is None:
            probes = np.clip(self.ground.probes, *self.limits)
            self._probed = probes, rows.scatter(probes, self.spread)
        probes, table = self._probed
        ceiling = math.log(3 * self.ground.units)
        excess = np.expm1(np.minimum(table - fit.log_density[:, None], ceiling))
        slope, bend = rows.count @ excess, rows.count @ excess**2 + 1e-12
        test = slope / np.sqrt(bend) + TILT * np.arange(probes.size)
        sides = (probes > self.ground.bulk.centre) & (fit.units > BOTH_SIDES_ABOVE)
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
