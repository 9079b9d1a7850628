"""Where a unit that is one of a kind may lie: a fixed, heavy-tailed conjugate mixture.

It keeps a wild outlier from widening everything else, and it makes intervals hold for the units
with the most extreme estimates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, weighted_quantile
from ...families.rows import Rows

SCALE = 1.5  # the distance of the first step out, in spreads of the data
DECAY = 1.0  # the mass beyond distance d falls as d to this power; 1 is a Cauchy tail
CLEARANCE = 2**0.5  # a centre this many spreads from a bound has Jeffreys's shape there


@dataclass(frozen=True)
class Bulk:
    """Where most of the data lie on the z scale, unmoved by a few wild or very noisy units."""

    centre: float
    spread: float
    se: float

    @classmethod
    def of(cls, rows: Rows) -> Bulk:
        z, noise = rows.model.stabilise(rows.raw), 1 / rows.tame_weight
        usual = weighted_quantile(noise, rows.count, 0.5)
        mass = rows.count / (noise + usual)
        middle = (weighted_quantile(z, mass, 0.5) - weighted_quantile(-z, mass, 0.5)) / 2
        fence = 3 * max(weighted_quantile(np.abs(z - middle), mass, 0.75), 1.5 * usual**0.5)
        z = np.clip(z, middle - 1.5 * fence, middle + 1.5 * fence)
        centre = np.average(z, weights=mass)
        variance = np.average((z - centre) ** 2, weights=mass)
        # Near the lower quartile of the standard errors, but smooth in them.
        logs = np.minimum(np.log(noise), np.log(usual) + 2) / 2
        level = np.average(logs, weights=rows.count)
        se = float(np.exp(level - 0.7 * np.average((logs - level) ** 2, weights=rows.count) ** 0.5))
        return cls(float(centre), max(float(variance) ** 0.5, se), se)


@dataclass(frozen=True)
class Tail:
    centres: Floats
    spreads: Floats
    sides: Floats  # components by 2: their weights in the lower tail and in the upper

    @classmethod
    def around(cls, bulk: Bulk, rows: Rows) -> Tail:
        """Step out from the bulk, doubling the distance, until past the farthest unit."""
        model = rows.model
        low, high = model.stable_bounds()
        widest = model.tail_spread
        z = model.stabilise(rows.raw)

        def fitted(centre: float, spread: float) -> tuple[float, float]:
            spread = min(spread, widest)
            return min(max(centre, low + CLEARANCE * spread), high - CLEARANCE * spread), spread

        found = [(*fitted(bulk.centre, bulk.spread), 0.5, 0.5)]
        for sign in (-1, 1):
            farthest = (sign * (z - bulk.centre)).max()
            first = distance = SCALE * min(bulk.spread, 1.5 * widest)
            while True:
                aim = bulk.centre + sign * distance
                centre, spread = fitted(aim, distance / 2)
                beyond = distance + 2 * spread
                mass = (first / distance) ** DECAY - (first / beyond) ** DECAY
                if distance < 5 * first or np.abs(z - centre).min() < 3 * spread:
                    found.append((centre, spread, mass * (sign < 0), mass * (sign > 0)))
                if distance > farthest or sign * (aim - centre) > 0:
                    break
                distance = beyond
        table = np.array(found)
        return cls(table[:, 0].copy(), table[:, 1].copy(), table[:, 2:] / table[:, 2:].sum(axis=0))

    def table(self, rows: Rows) -> tuple[Floats, Floats]:
        """Each row's largest log-density, and rows by components of the density relative to it."""
        columns = [rows.scatter(self.centres[[j]], s) for j, s in enumerate(self.spreads)]
        table = np.hstack(columns)
        top = table.max(axis=1)
        return top, np.exp(table - top[:, None])

    def log_density(self, rows: Rows) -> Floats:
        """2 by rows: the log-density under the lower tail and under the upper."""
        top, relative = self.table(rows)
        return np.log(self.sides.T @ relative.T + 1e-300) + top
