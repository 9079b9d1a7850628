"""Where a unit that is one of a kind may lie: a fixed mixture with Cauchy-like tails.

It keeps a wild outlier from widening everything else, and it makes intervals hold for the units
with the most extreme estimates.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats, weighted_quantile
from ..integration.observations import Observations, Shifted, normalise
from ..likelihoods.links import LOG

CLEARANCE = 2**0.5  # a centre this many bandwidths from a bound has Jeffreys's shape there
FLUKES = 0.02  # of the units, at most
SIDES = np.array([[-1], [1]])
FADE = 0.5  # bandwidths short of a step, from which the farthest row begins to call for the next


@dataclass(frozen=True)
class Bulk:
    """Where most of the data lie, unmoved by a few wild or very noisy units."""

    centre: float
    spread: float
    se: float

    @classmethod
    def of(cls, rows: Observations) -> Bulk:
        z, noise, count = rows.location, rows.noise, rows.count
        usual = weighted_quantile(noise, count, 0.5)
        mass = count / (noise + usual)
        middle = (weighted_quantile(z, mass, 0.5) - weighted_quantile(-z, mass, 0.5)) / 2
        fence = 4.5 * max(weighted_quantile(np.abs(z - middle), mass, 0.75), 1.5 * usual**0.5)
        z, mass = np.clip(z, middle - fence, middle + fence), mass / mass.sum()
        centre = mass @ z
        se = float(np.exp(special.xlogy(mass, noise).sum() / 2))
        return cls(float(centre), max(float(mass @ (z - centre) ** 2) ** 0.5, se), se)


class OccupiedTails(NamedTuple):
    """For each of the tails' components, the fitted units that are from it."""

    share: Floats  # of all the units
    mean: Floats  # of their true values
    variance: Floats

    @classmethod
    def none(cls) -> OccupiedTails:
        return cls(np.zeros(0), np.zeros(0), np.zeros(0))


class Ends(NamedTuple):
    """How far a table's values are shown to reach below its centre and above, and the odds that
    each tail goes on beyond that."""

    reach: Floats
    odds: Floats

    @classmethod
    def of(cls, tail: Tail, bulk: Bulk, rows: Observations, weights: Floats) -> Ends:
        """A tail that went on would have put λ of the n units out there, so their absence has the
        chance e^(−λ). Only a unit whose se is under half the bulk's spread would be seen there, so
        only those count. ``weights`` are those of the two tails. A row that is noisier than the
        bulk is wide counts as nearer by that excess, times the largest of n normal errors, but
        only a few rows can be such flukes: the reach takes in two standard errors of all the
        others.

        The tails of normal data always go on. Those of a rate or a share are far heavier in θ, as
        they are laid out on the scale of its root or its logarithm, and a fluke would reach them.
        """
        if rows.family.gaussian and rows.link.is_identity:
            return cls(np.zeros(2), np.ones(2))
        units = float(rows.count @ (rows.noise < bulk.spread**2 / 4))
        gaps, largest = (
            SIDES * (rows.location - bulk.centre),
            np.sqrt(2 * np.log1p(rows.count.sum())),
        )
        doubt = largest * np.maximum(np.sqrt(rows.noise) - bulk.spread, 0)
        possible = gaps + 2 * np.sqrt(rows.noise)
        common = [max(weighted_quantile(side, rows.count, 1 - FLUKES), 0) for side in possible]
        reach = np.maximum((gaps - doubt).max(axis=1), common)
        expected = (
            units * weights * (tail.sides * special.ndtr(tail.beyond(bulk, reach))).sum(axis=1)
        )
        return cls(reach, np.maximum(np.exp(-expected), 1 / (units + 1)))


@dataclass(frozen=True)
class Tail:
    """Components at doubling distances d from the bulk, with the mass beyond d falling as 1/d.

    On the scale of a log link the upper tail has a further factor e^(−d). Without it θ would have
    no finite mean, and a far gamma unit's estimate would lie well above its own value.
    """

    centres: Floats
    bandwidths: Floats
    sides: Floats  # 2 by components: their weights in the lower tail and in the upper

    @classmethod
    def around(cls, bulk: Bulk, rows: Observations) -> Tail:
        """Step out until past the farthest row. Far steps with no row near them are left out.

        A row that is noisier than the bulk is wide may be far by chance, so it counts as nearer by
        three times that excess. The last step fades in, so that the tail is continuous in the data.
        """
        low, high = rows.family.stable_bounds()
        widest, known = rows.family.tail_bandwidth, np.isfinite(rows.noise)
        z = np.append(rows.location[known], bulk.centre)
        doubt = np.append(3 * np.maximum(np.sqrt(rows.noise[known]) - bulk.spread, 0), 0)

        def fitted(centre: float, bandwidth: float) -> tuple[float, float]:
            room = CLEARANCE * min(bandwidth, widest)
            return min(max(centre, low + room), high - room), room / CLEARANCE

        found = [(*fitted(bulk.centre, bulk.spread), 0.5, 0.5)]
        for sign in (-1, 1):
            farthest = (sign * (z - bulk.centre) - doubt).max()
            first = distance = tuning.TAIL_SCALE * min(bulk.spread, 1.5 * widest)
            strength = 1.0
            while strength > 0:
                aim = bulk.centre + sign * distance
                centre, bandwidth = fitted(aim, distance / 2)
                beyond = distance + 2 * bandwidth
                mass = strength * (first / distance - first / beyond)
                if sign > 0 and rows.link == LOG:
                    mass *= np.exp(first - distance)
                if distance < 5 * first or np.abs(z - centre).min() < 3 * bandwidth:
                    found.append((centre, bandwidth, mass * (sign < 0), mass * (sign > 0)))
                if sign * (aim - centre) > 0:  # it has reached a bound
                    break
                strength = min(1 - (distance - farthest) / (FADE * bandwidth), 1)
                distance = beyond
        table = np.array(found).T
        return cls(table[0], table[1], table[2:] / table[2:].sum(axis=1, keepdims=True))

    def beyond(self, bulk: Bulk, reach: Floats) -> Floats:
        """2 by components: how many bandwidths each is past the reach of that side."""
        return (SIDES * (self.centres - bulk.centre) - reach[:, None]) / self.bandwidths

    def ended(self, bulk: Bulk, ends: Ends) -> Tail:
        """A component takes the odds by degrees, from half a bandwidth short of the reach to one
        past it."""
        powers = np.interp(self.beyond(bulk, ends.reach), [-0.5, 1], [0, 1])
        return replace(self, sides=self.sides * ends.odds[:, None] ** powers)

    def log_density(self, rows: Observations) -> Floats:
        """2 by rows: the log marginal density under the lower tail and under the upper."""
        table = rows.log_marginal(self.centres[:, None], self.bandwidths[:, None])
        relative, total = normalise(table, 0)
        return np.log(self.sides @ relative + 1e-300) + total

    def occupied(self, rows: Observations, chances: Floats) -> OccupiedTails:
        """``chances``, 2 by rows, are those of being from the lower tail and from the upper."""
        centres, bandwidths = self.centres[:, None], self.bandwidths[:, None]
        table, mean, variance = rows.update(centres, bandwidths, np.zeros((1, 1)))
        if isinstance(rows, Shifted):
            mean, variance = rows.of_rest(centres, bandwidths, mean, variance)
        density = normalise(table, (0, 1))[0]
        by_side = self.sides @ density.sum(axis=0) + 1e-300
        units = density * (self.sides.T @ (rows.count * chances / by_side))
        total = units.sum(axis=(0, 2)) + 1e-300
        centre = (units * mean).sum(axis=(0, 2)) / total
        spread = (units * (variance + (mean - centre[:, None]) ** 2)).sum(axis=(0, 2)) / total
        return OccupiedTails(total / rows.count.sum(), centre, spread)
