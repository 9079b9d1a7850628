"""The units' own effects, beside a Gaussian part: their prior, and what it says of a population."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..base import tuning
from ..base.arrays import Floats
from ..effects.averaging import mixture_quantile
from ..effects.intervals import spread_with_draws
from ..effects.population import Moments
from ..effects.table import REST, Effects
from ..integration.observations import Observations, Shifted
from ..integration.rows import Rows
from ..likelihoods.links import IDENTITY, Link
from ..priors.average import LARGE, Average
from ..priors.flat import Flat
from ..priors.smooth import Hints, Smoothed, fit_prior
from .exchangeable import MOST_DRAWN, condensed, diagnosed, population_draws, posterior
from .results import Diagnostics, Population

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


def rest_spread(rest: Average, residuals: Shifted) -> Effects:
    """The sd of the own effects, outliers and all, from draws of them."""
    size = residuals.count.size
    rows = _as_estimates(residuals.take(slice(None, None, 1 + size // MOST_DRAWN)))
    draws = population_draws(posterior(rest, rows), size, IDENTITY)[1]
    return spread_with_draws(REST, float(np.median(draws)), draws)


def spread_over(rest: Flat, mean: Floats, variance: Floats, scale: Floats) -> Flat:
    """The distribution of s + cr over the units, from some that are evenly spaced in s."""
    size = min(mean.size, REPRESENTATIVE_UNITS)
    places = ((np.arange(size) + 0.5) * mean.size / size).astype(np.int64)
    units = np.argsort(mean, kind="stable")[places, None]
    return replace(
        rest,
        kind=np.tile(rest.kind, size),
        weight=np.tile(rest.weight / size, size),
        mean=(mean[units] + scale[units] * rest.mean).ravel(),
        variance=(variance[units] + scale[units] ** 2 * rest.variance).ravel(),
    )


def population_of(moments: Moments, rest: Flat, own: float, explained: float) -> Population:
    """``own`` is the variance of the rest, and ``explained`` that of the fitted structure."""
    means, sds = moments.mean + rest.overall()[0], np.sqrt(moments.error)
    new = spread_over(rest, moments.mean, moments.error + moments.between, np.ones(means.size))
    between = float(np.median(moments.between))
    return Population(
        float(rest.link.inverse(means.mean())),
        partial(mean_quantile, rest.link, means, sds),
        new,
        own + between,
        own + max(explained, between),
    )


def mean_quantile(link: Link, means: Floats, sds: Floats, share: float) -> float:
    return float(link.inverse(mixture_quantile(means, sds, share)))
