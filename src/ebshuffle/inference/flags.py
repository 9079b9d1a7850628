"""The one rule for "clearly higher" and "clearly lower": the interval of θ − T excludes zero.

The target T is a number, or the pooled value. That one moves with the units' mean in each joint
draw, so an error that they all share cancels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base import progress
from ..base.arrays import Floats, Ints, Labels

HIGHER, LOWER = "higher", "lower"
DRAWN_VALUES, BATCH_VALUES = 4e6, 2e6  # draws × units: in all, and at once
FEWEST_DRAWS, MOST_DRAWS = 100, 2000
ENOUGH_FOR_SHAPE = 1000  # draws; fewer give only the sd of θ − T


class Flags(NamedTuple):
    """Of θ − T, or of θ/T."""

    estimate: Floats
    lower: Floats
    upper: Floats
    side: Floats  # 1, −1, or 0 if it is not clear
    target: Floats  # each unit's

    @property
    def words(self) -> Labels:
        return np.array(["", HIGHER, LOWER], object)[self.side.astype(np.int8)]


@dataclass(frozen=True)
class Marginals:
    """Each unit's own posterior, in the user's units."""

    estimate: Floats
    lower: Floats
    upper: Floats
    level: float

    def against(self, target: Floats, *, ratio: bool) -> Flags:
        """A target that is known."""
        values = self.estimate, self.lower, self.upper
        side = 1.0 * (self.lower > target) - (self.upper < target)
        estimate, lower, upper = (x / target if ratio else x - target for x in values)
        return Flags(estimate, lower, upper, side, target)


@dataclass(frozen=True)
class MovingTarget:
    """T, for units that are compared within ``sets``, such as the periods of a panel."""

    value: Floats  # each unit's
    sets: Ints
    is_geometric: bool  # whether it moves with the mean of log θ
    draw: Callable[[int], Floats]

    def flags(self, own: Marginals, *, ratio: bool) -> Flags:
        size = own.estimate.size
        total = int(np.clip(DRAWN_VALUES / size, FEWEST_DRAWS, MOST_DRAWS))
        scales = (np.asarray, _log) if ratio else (np.asarray,)
        if total >= ENOUGH_FOR_SHAPE:
            draws = self.draw(total)
            means = self._means(draws)
            targets = self._scale_back(
                self._scale(self.value) + (means - means.mean(0))[:, self.sets]
            )
            ends = [self._by_quantiles(own, draws, targets, scale) for scale in scales]
        else:
            ends = self._by_variances(own, total, scales)
        side = 1.0 * (ends[0][0] > 0) - (ends[0][1] < 0)
        if not ratio:
            return Flags(own.estimate - self.value, ends[0][0], ends[0][1], side, self.value)
        # θ/T is above 1 just when θ − T is above 0, whatever the Monte Carlo error of each.
        lower, upper = np.exp(np.copysign(ends[1], ends[0]))
        estimate = own.estimate / self.value
        return Flags(estimate, np.fmin(lower, estimate), np.fmax(upper, estimate), side, self.value)

    def _scale(self, values: Floats) -> Floats:
        return _log(values) if self.is_geometric else values

    def _scale_back(self, values: Floats) -> Floats:
        return np.exp(values) if self.is_geometric else values

    def _means(self, draws: Floats) -> Floats:
        """Draws by sets."""
        seen = ~np.isnan(draws[0])
        sets, count = self.sets[seen], self.sets.max() + 1
        totals = [np.bincount(sets, draw, count) for draw in self._scale(draws[:, seen])]
        return np.array(totals) / np.maximum(np.bincount(sets, minlength=count), 1)

    def _by_quantiles(
        self, own: Marginals, draws: Floats, targets: Floats, scale: Callable
    ) -> Floats:
        """The draws' own error in θ's quantiles is known, and is taken out of those of θ − T."""
        shares, values = [(1 - own.level) / 2, (1 + own.level) / 2], scale(draws)
        gaps = values - scale(targets)
        slope = np.clip(_covariance(gaps, values) / (_covariance(values, values) + 1e-300), 0, 1)
        error = np.quantile(values, shares, axis=0) - scale(np.array([own.lower, own.upper]))
        ends = np.quantile(gaps, shares, axis=0) - slope * error
        return _holding(scale(own.estimate) - scale(self.value), ends)

    def _by_variances(self, own: Marginals, total: int, scales: tuple) -> list[Floats]:
        """θ's own interval, narrowed or widened to the variance of θ − T."""
        batch = int(np.clip(BATCH_VALUES / own.estimate.size, 1, total))
        sums, first, count = np.zeros((len(scales), 4, own.estimate.size)), None, 0
        for _ in progress.steps(range(0, total, batch)):
            draws, count = self.draw(batch), count + batch
            means = self._means(draws)
            first = means[0] if first is None else first
            targets = self._scale_back(self._scale(self.value) + (means - first)[:, self.sets])
            for own_sums, scale in zip(sums, scales, strict=True):
                values = scale(draws) - scale(own.estimate)
                gaps = values - (scale(targets) - scale(self.value))
                own_sums += [x.sum(axis=0) for x in (values, gaps, values**2, gaps**2)]
        found, z = [], special.ndtri((1 + own.level) / 2)
        for moments, scale in zip(sums / count, scales, strict=True):
            alone, apart = moments[2:] - moments[:2] ** 2
            reach = scale(np.array([own.lower, own.upper])) - scale(own.estimate)
            squares = np.where(
                apart < alone,
                reach**2 * apart / (alone + 1e-300),
                reach**2 + z**2 * (apart - alone),
            )
            gap = scale(own.estimate) - scale(self.value)
            found.append(gap + np.array([[-1], [1]]) * np.sqrt(np.maximum(squares, 0)))
        return found


def _log(values: Floats) -> Floats:
    return np.log(np.maximum(values, 1e-300))


def _covariance(x: Floats, y: Floats) -> Floats:
    return np.mean((x - x.mean(axis=0)) * (y - y.mean(axis=0)), axis=0)


def _holding(estimate: Floats, ends: Floats) -> Floats:
    return np.array([np.minimum(ends[0], estimate), np.maximum(ends[1], estimate)])
