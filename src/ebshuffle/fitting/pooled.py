"""The pooled value: the mean true value in the population that the units are from.

Each function gives it with its lower and upper limits, at a level.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..effects.wald import Wald
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import Link

STEP = 1e-3  # on the link's scale, for the slope of the mean


class Values(NamedTuple):
    """A table's true values, as a mixture."""

    shares: Floats
    mean: Floats
    variance: Floats

    @property
    def average(self) -> float:
        return float(self.shares @ self.mean)

    @property
    def sd(self) -> float:
        return float(self.shares @ (self.variance + (self.mean - self.average) ** 2)) ** 0.5


def at_centre(link: Link, centre: Wald, level: float) -> Floats:
    """From the mean of link(θ). On a log or logit scale this is the median of θ, not its mean."""
    return link.inverse(np.append(centre.estimate, centre.interval(level)))


def of_shifted_values(link: Link, values: Values, shift: Wald, size: float, level: float) -> Floats:
    """The values' mean, once all are moved by ``shift`` on the link's scale. Its error is at least
    that of the mean of so many true values."""
    linked = link.finite(values.mean, 300)

    def mean(by: float) -> float:
        return float(values.shares @ link.inverse(linked + by))

    slope = (mean(STEP) - mean(-STEP)) / (2 * STEP) + 1e-300
    se = max(shift.se[0], min(values.sd / size**0.5 / slope, 1))
    return np.array(
        [
            mean(by)
            for by in at_centre(Link(), Wald.single(shift.estimate[0], se, shift.df[0]), level)
        ]
    )


def on_stable_scale(family: Likelihood, mean: float, se: float, df: float, level: float) -> Floats:
    """With an se on the scale where the family's noise is constant."""
    reach = se * special.stdtrit(df, (1 + level) / 2) * np.array([-1, 1])
    ends = np.clip(family.stabilise(np.array(mean)) + reach, *family.stable_bounds())
    return np.append(mean, family.restore(ends))
