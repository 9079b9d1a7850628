"""The units' own effects, beside a Gaussian part: their prior, and what it says of a population."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import tuning
from ..base.arrays import Floats
from ..effects.intervals import spread_with_draws
from ..effects.table import REST, Effects
from ..integration.observations import Observations, Shifted
from ..integration.rows import Rows
from ..priors.average import LARGE, Average
from ..priors.flat import Flat
from ..priors.smooth import Hints, Smoothed, fit_prior
from .exchangeable import condensed, diagnosed, sd_draws
from .results import Described, Diagnostics

REPRESENTATIVE_UNITS = 200  # that stand for the table in its distribution of true values


def _as_estimates(shifted: Shifted) -> Rows:
    return Rows.single(shifted.family, shifted.location, 1 / shifted.noise)


def fit_rest(shifted: Shifted, hints: Hints) -> tuple[Smoothed, Diagnostics]:
    """The prior of the units' own effects, given their cavities. It leans towards a normal."""
    size = shifted.count.size
    odds = tuning.NORMAL_ODDS / (1 + tuning.HALF_ODDS_UNITS / size)
    rows: Observations = _as_estimates(shifted) if isinstance(shifted.inner, Rows) else shifted
    fitted = fit_prior(condensed(rows)[0], replace(hints, normal_odds=odds, best_only=size > LARGE))
    return fitted, diagnosed(fitted, size)


class Shape(NamedTuple):
    """The fitted prior of the own effects, with the data that it was fitted to."""

    prior: Average
    residuals: Shifted
    mean: float
    variance: float

    def spread(self) -> Effects:
        """Its sd, outliers and all, with an interval from draws of the own effects."""
        draws = sd_draws(self.prior, _as_estimates(self.residuals), self.residuals.count.size)
        return spread_with_draws(REST, self.variance**0.5, draws)


class Spread(NamedTuple):
    """The distribution of s + cr over some units. Their s are normal, and r has one
    distribution."""

    rest: Flat
    size: float  # of the units that these stand for
    mean: Floats
    variance: Floats
    scale: Floats

    @classmethod
    def over(cls, rest: Flat, mean: Floats, variance: Floats, scale: Floats) -> Spread:
        """From some of the units, which are evenly spaced in s."""
        size = min(mean.size, REPRESENTATIVE_UNITS)
        places = ((np.arange(size) + 0.5) * mean.size / size).astype(np.int64)
        units = np.argsort(mean, kind="stable")[places]
        return cls(rest, mean.size, mean[units], variance[units], scale[units])

    @classmethod
    def plain(cls, rest: Flat, size: float) -> Spread:
        return cls(rest, size, np.zeros(1), np.zeros(1), np.ones(1))

    def flat(self) -> Flat:
        rest, size, scale = self.rest, self.mean.size, self.scale[:, None]
        return replace(
            rest,
            kind=np.tile(rest.kind, size),
            weight=np.tile(rest.weight / size, size),
            mean=(self.mean[:, None] + scale * rest.mean).ravel(),
            variance=(self.variance[:, None] + scale**2 * rest.variance).ravel(),
        )


def spread_over(rest: Flat, mean: Floats, variance: Floats, scale: Floats) -> Flat:
    return Spread.over(rest, mean, variance, scale).flat()


def factors_of(fitted: Described) -> list[Spread]:
    """Its distribution in factors, which are far smaller where it has structure."""
    if hasattr(fitted, "spreads"):
        return fitted.spreads()
    return [Spread.plain(fitted.distribution(), fitted.size)]
