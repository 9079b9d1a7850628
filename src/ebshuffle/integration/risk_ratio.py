"""The profile likelihood of a two-arm test's log risk ratio."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..base.arrays import Floats, Ints, of_rows
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import IDENTITY
from ..likelihoods.normal import GAUSSIAN, LINKED
from .quadrature import Quadrature

SPARE = 0.01  # failures added to each arm, which keep a risk below one


def likeliest_risks(counts: Floats, log_ratio: Floats) -> tuple[Floats, Floats]:
    """Given ρ, p₀ is the smaller root of ρ(n₁ + n₀)p² − [ρ(n₁ + x₀) + x₁ + n₀]p + x₁ + x₀."""
    x1, n1, x0, n0 = counts
    ratio, events = np.exp(np.clip(log_ratio, -40, 40)), x1 + x0 + 1e-100
    first, second = ratio * (n1 + SPARE + x0), x1 + n0 + SPARE
    # The discriminant, as a sum of terms that are not negative.
    root = np.sqrt((first - second) ** 2 + 4 * ratio * (n1 + SPARE - x1) * (n0 + SPARE - x0))
    control = 2 * events / (first + second + root)
    return np.minimum(ratio * control, 1 - 1e-15), np.minimum(control, 1 - 1e-15)


@dataclass(frozen=True, eq=False)
class ProfileRows(Quadrature):
    """Data on the log ratio shift + scale × θ."""

    counts: Floats  # 4 by rows: events and trials of the treated arm, then of the control
    count: Floats
    shift: float
    scale: float

    link = IDENTITY

    @property
    def family(self) -> Likelihood:
        return LINKED if self.scale == 1 else GAUSSIAN

    @cached_property
    def location(self) -> Floats:
        x1, n1, x0, n0 = self.counts + 0.5
        return (np.log(x1 / n1) - np.log(x0 / n0) - self.shift) / self.scale

    @cached_property
    def noise(self) -> Floats:
        """The share of failures is pooled, so that an arm without any does not look exact."""
        x1, n1, x0, n0 = self.counts
        failing = (n1 + n0 - x1 - x0 + 0.5) / (n1 + n0 + 1)
        variance = failing * (1 / (x1 + 0.5) + 1 / (x0 + 0.5))
        return np.where(n1 > 0, variance / self.scale**2, np.inf)

    def take(self, index: Ints | slice) -> Self:
        return replace(self, counts=of_rows(self.counts, index), count=self.count[index])

    def counted(self, count: Floats) -> Self:
        return replace(self, count=count)

    def log_density(self, eta: Floats) -> Floats:
        x1, n1, x0, n0 = self.counts
        p1, p0 = likeliest_risks(self.counts, self.shift + self.scale * eta)
        treated = x1 * np.log(p1) + (n1 + SPARE - x1) * np.log1p(-p1)
        return (treated + x0 * np.log(p0) + (n0 + SPARE - x0) * np.log1p(-p0)) * (n1 > 0)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        """The second is the expected one, which is smooth where an arm has no failures."""
        x1, n1, x0, n0 = self.counts
        p1, p0 = likeliest_risks(self.counts, self.shift + self.scale * eta)
        # Both arms give the slope, and the one further from certainty gives it with more digits.
        treated, control = (x1 - (n1 + SPARE) * p1) / (1 - p1), ((n0 + SPARE) * p0 - x0) / (1 - p0)
        variance = (1 - p1) / ((n1 + SPARE) * p1) + (1 - p0) / ((n0 + SPARE) * p0)
        return np.where(p1 < p0, treated, control) * self.scale * (n1 > 0), -(
            self.scale**2
        ) / variance
