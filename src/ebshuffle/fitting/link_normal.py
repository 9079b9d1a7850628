"""The normal distribution of link(θ) that best fits exchangeable units: a mixed model's intercept
and spread."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats
from ..effects.intervals import spread_with_draws
from ..effects.table import REST, Effects
from ..effects.units import WEAK
from ..effects.wald import Wald
from ..integration.observations import Observations

GRID, ZOOMS, QUANTILES = 16, 3, 200
WIDEST = 12.0  # sd
NEWTON_STEPS = 8
NEGLIGIBLE = 9.0  # a fall in the log posterior


def normal_effects(rows: Observations, scale: float = 1.0) -> list[Effects]:
    """The intercept has a weak normal prior, and is integrated out by Laplace's method. The sd has
    a half-Cauchy prior, and its posterior is taken on a grid that closes in on it. Both
    priors are in units of ``scale``."""
    from scipy.interpolate import PchipInterpolator

    low, high = 0.0, WIDEST * scale
    for _ in range(ZOOMS):
        sds = np.linspace(low**0.5, high**0.5, GRID) ** 2 + 1e-4 * high
        table = _given_sds(rows, sds, scale)
        likely = np.flatnonzero(table[0] > table[0].max() - NEGLIGIBLE)
        low, high = np.append(0, sds)[likely[0]], sds[min(likely[-1] + 1, GRID - 1)]
    curves, fine = PchipInterpolator(sds, table, axis=1), np.linspace(sds[0], sds[-1], 1000)
    shares = (np.arange(QUANTILES) + 0.5) / QUANTILES
    draws = np.interp(shares, np.cumsum(special.softmax(curves(fine)[0])), fine)
    _, means, variances = curves(draws)
    centre = Wald.of_scale_mixture(means.mean(keepdims=True), variances[:, None, None])
    centre = centre.widened(np.full((1, 1), means.var()))
    return [Effects.intercept(centre), spread_with_draws(REST, float(np.median(draws)), draws)]


def _given_sds(rows: Observations, sds: Floats, scale: float) -> Floats:
    """For each: its log posterior, and the mean and variance of the intercept."""
    origin = np.average(rows.location, weights=rows.count / (scale**2 + rows.noise))
    mean, vague = np.full(sds.size, origin), WEAK * scale**2
    for _ in range(NEWTON_STEPS):
        height, slope, bend = (x @ rows.count for x in rows.slopes(mean[:, None], sds[:, None]))
        height, slope = height - (mean - origin) ** 2 / (2 * vague), slope - (mean - origin) / vague
        precision = np.maximum(-bend, 0) + 1 / vague
        step = np.clip(slope / precision, -scale - sds, scale + sds)
        mean = mean + step
        if np.abs(step * slope).max() < 0.01:
            break
    height += (step * slope - np.log(precision)) / 2
    height -= np.log1p((sds / (tuning.SD_PRIOR_SCALE * scale)) ** 2)
    return np.array([height, mean, 1 / precision])
