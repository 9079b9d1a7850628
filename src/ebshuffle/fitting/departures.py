"""How far records are from normal ones with one variance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints

SIGNIFICANT = 2.5  # standard errors, at which a departure has half its weight


def weight_of(score: float, middle: float = SIGNIFICANT) -> float:
    """From 0 at one standard error below the middle, smoothly up to 1 at one above."""
    x = float(np.clip((score - middle + 1) / 2, 0, 1))
    return x * x * (3 - 2 * x)


@dataclass(frozen=True)
class Grouped:
    """Records on the inner scale."""

    y: Floats
    codes: Ints
    units: int

    def total(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.codes, values, self.units)

    def take(self, index: Ints) -> Grouped:
        return Grouped(self.y[index], self.codes[index], self.units)

    @cached_property
    def moments(self) -> tuple[Floats, Floats, Floats]:
        """Each unit's size, mean, and sum of squares about that."""
        sizes = self.total()
        means = self.total(self.y) / np.maximum(sizes, 1)
        return sizes, means, self.total((self.y - means[self.codes]) ** 2)


class Departures(NamedTuple):
    """Each is in standard errors."""

    skewness: float
    kurtosis: float
    trend: float  # of the variance with the mean
    unequal: float  # variances

    @classmethod
    def of(cls, records: Grouped) -> Departures:
        """Each is a z-score, which is standard normal if the noise is normal with one variance."""
        sizes, means, squares = records.moments
        repeated, n = sizes > 1, sizes[records.codes]
        variance = squares.sum() / (sizes[repeated] - 1).sum()
        residuals = (records.y - means[records.codes]) / np.sqrt(variance)
        squared, k = residuals * residuals, sizes[repeated]
        # Each unit's own skewness is symmetric about zero under normal noise of any variance.
        used = (sizes > 2) & (squares > 1e-12 * variance)
        size, own = sizes[used], records.total(squared * residuals)[used]
        own = own / size / (squares[used] / variance / size) ** 1.5
        precision = (size + 1) * (size + 3) / (6 * (size - 2))
        skewness = size @ own / np.sqrt(size**2 @ (1 / precision)) if used.any() else 0.0
        # A unit of n has the fourth cumulant of its residuals' sum in this proportion.
        fourth = ((k - 1) * (k * k - 3 * k + 3) / k**2).sum()
        kurtosis = (squared @ squared - 3 * ((1 - 1 / n) ** 2).sum()) / np.sqrt(24 * fourth)
        # Wilson and Hilferty's cube root makes each variance standard normal.
        spread = 2 / (9 * (k - 1))
        scores = (np.cbrt(squares[repeated] / (k - 1) / variance) - 1 + spread) / np.sqrt(spread)
        trend = unequal = 0.0
        if k.size > 1:
            unequal = (np.sum(scores**2) / (k.size - 1) - 1) * ((k.size - 1) / 2) ** 0.5
        if k.size > 3 and np.ptp(scores) > 0 and np.ptp(means[repeated]) > 0:
            trend = np.corrcoef(scores, means[repeated])[0, 1] * k.size**0.5
        return cls(float(skewness), float(kurtosis), float(trend), float(unequal))

    @property
    def lopsided(self) -> float:
        """The weight of skewed noise, whose mean and variance then move together."""
        return weight_of(max(abs(self.skewness), abs(self.trend)))

    @property
    def not_normal(self) -> float:
        return max(self.lopsided, weight_of(max(abs(self.kurtosis), self.unequal)))

    def in_words(self) -> str:
        found = []
        if abs(self.skewness) > SIGNIFICANT:
            found.append(f"are skewed to the {'right' if self.skewness > 0 else 'left'}")
        if abs(self.kurtosis) > SIGNIFICANT:
            found.append(
                "have heavy tails or unequal variances" if self.kurtosis > 0 else "have light tails"
            )
        if abs(self.trend) > SIGNIFICANT:
            found.append(f"vary {'more' if self.trend > 0 else 'less'} where the mean is higher")
        elif self.unequal > SIGNIFICANT:
            found.append("vary more in some units than in others")
        return f"The records {' and '.join(found or ['look normal, with one variance'])}."
