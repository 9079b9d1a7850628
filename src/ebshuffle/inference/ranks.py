"""Ranks with their uncertainty."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base import progress
from ..base.arrays import Floats, Ints, of_rows
from ..base.errors import ShuffleWarning
from ..base.threads import filled
from ..posterior.table import Posterior

JOINT_UP_TO = 10_000  # units ranked in joint draws; more are ranked against their distribution
APPROXIMATE = f"Above {JOINT_UP_TO:,} units, ranks are approximated from each unit's marginal."
MOST_DRAWS = 10_000
DRAWN_VALUES = 1e7  # draws × units, which bounds time and memory
FEWEST_CURVES, MOST_CURVES = 4, 24  # joint draws that give the distribution of a large table
QUANTILES = 16  # of each unit, over which its expected rank is averaged


@dataclass(frozen=True)
class Ranks:
    """One entry per unit. Units with missing data have NaN and are not counted.

    >>> eb.fit(eb.Normal([1, 9, 5], 0.1)).ranks(top=2).prob_top
    array([0., 1., 1.])
    """

    expected: Floats
    """The posterior mean of the rank."""
    lower: Floats
    """The smallest rank in the interval."""
    upper: Floats
    """The largest rank in the interval."""
    prob_top: Floats
    """The probability of a rank of ``top`` or better."""
    top: int


def ranks(posterior: Posterior, level: float, top: int, sign: int, seed: int) -> Ranks:
    """Rank ``sign`` × θ from the smallest up."""
    mean = posterior.mean()
    present = np.flatnonzero(~np.isnan(mean))
    rng = np.random.default_rng(seed)
    tail = (1 - level) / 2
    if present.size <= JOINT_UP_TO:
        found = _from_draws(posterior, present, tail, top, sign, rng)
        # Units with the same posterior get the same answer, and a less noisy one.
        twin = np.unique((mean + 1j * posterior.sd())[present], return_inverse=True)[1]
        found = [(np.bincount(twin, x) / np.bincount(twin))[twin] for x in found]
    else:
        warnings.warn(APPROXIMATE, ShuffleWarning, stacklevel=3)
        found = _from_marginals(posterior, present, tail, top, sign, rng)
    out = np.full((4, mean.size), np.nan)
    out[:, present] = found
    out[1] = np.clip(np.floor(np.minimum(out[1] + 0.25, out[0] + 1e-9)), 1, present.size)
    out[2] = np.clip(np.ceil(np.maximum(out[2] - 0.25, out[0] - 1e-9)), 1, present.size)
    return Ranks(out[0], out[1], out[2], out[3], top)


def _from_draws(
    posterior: Posterior,
    present: Ints,
    tail: float,
    top: int,
    sign: int,
    rng: np.random.Generator,
) -> list[Floats]:
    size = present.size
    batch = int(min(MOST_DRAWS, DRAWN_VALUES / size) / 5)
    drawn = np.empty((5 * batch, size), np.int16)
    for part in progress.steps(np.split(drawn, 5)):
        order = np.argsort(sign * posterior.draw(batch, rng)[:, present], axis=1)
        np.put_along_axis(part, order, np.arange(1, size + 1, dtype=np.int16), axis=1)
    lower, upper = np.quantile(drawn, [tail, 1 - tail], axis=0, method="inverted_cdf")
    return [drawn.mean(axis=0), lower, upper, (drawn <= top).mean(axis=0)]


def _from_marginals(
    posterior: Posterior,
    present: Ints,
    tail: float,
    top: int,
    sign: int,
    rng: np.random.Generator,
) -> list[Floats]:
    """With many units a rank is nearly a function of the unit's own θ, which draws trace out."""
    size = present.size
    steps = special.ndtr(np.linspace(1, -1, 1500) * special.ndtri(0.3 / size))
    places = np.unique(np.append((steps * size).astype(np.int64), min(top, size) - 1))
    total = int(np.clip(1.2 * DRAWN_VALUES // size, FEWEST_CURVES, MOST_CURVES))
    batch = int(np.clip(DRAWN_VALUES // size, 1, total // 2))
    curves = np.vstack([
        np.sort(sign * of_rows(posterior.draw(batch, rng), present), axis=1)[:, places]
        for _ in range(total // batch)
    ])  # fmt: skip
    grid = np.median(curves, axis=0)
    spread = np.std([np.interp(grid, curve, places) for curve in curves], axis=0, ddof=1)

    def rank_at(share: float) -> Floats:
        quantile = posterior.quantile(share if sign > 0 else 1 - share)[present]
        return filled(lambda part: np.interp(sign * quantile[part], grid, places + 1.0), size)

    # Quantiles evenly spaced in probit reach the tails, where a top unit's rank can run far.
    probits = np.linspace(-3.5, 3.5, QUANTILES)
    expected = np.zeros(size)
    weights = special.softmax(-(probits**2) / 2)
    for weight, share in progress.steps(list(zip(weights, special.ndtr(probits), strict=True))):
        expected += weight * rank_at(share)
    middle, ends = rank_at(0.5), []
    for side, share in (-1, tail), (1, 1 - tail):
        end = rank_at(share)
        noise = special.ndtri(tail) * np.interp(end, places + 1, spread)
        ends.append(middle + side * np.hypot(end - middle, noise))
    cuts = np.quantile(curves[:, np.searchsorted(places, min(top, size) - 1)], np.arange(1, 8) / 8)
    above = sum(posterior.above(sign * cut)[present] for cut in cuts) / cuts.size
    chance = np.ones(size) if top >= size else above if sign < 0 else 1 - above
    return [expected, *ends, np.asarray(chance)]
