"""Ranks with their uncertainty."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..base import progress
from ..base.arrays import Floats, Ints, Labels, members
from ..base.errors import ShuffleWarning
from ..base.threads import filled
from ..posterior.table import Posterior
from .labelled import Labelled

JOINT_UP_TO = 10_000  # units ranked in joint draws; more are ranked against their distribution
APPROXIMATE = f"Above {JOINT_UP_TO:,} units, ranks are approximated from each unit's marginal."
SMALL_SET = 500  # units of a block, that are ranked in joint draws in a table of any size
FEWEST_DRAWS, ENOUGH_DRAWS, MOST_DRAWS = 100, 1000, 10_000
MOST_VALUES = 1e8  # draws × units, up to which a large table of small blocks gets enough
DRAWN_VALUES = 1e7  # draws × units, which bounds time and memory
FEWEST_CURVES, MOST_CURVES = 4, 24  # joint draws that give the distribution of a large table
QUANTILES = 16  # of each unit, over which its expected rank is averaged


@dataclass(frozen=True, repr=False)
class Ranks(Labelled):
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
    labels: Labels | None = None

    def _columns(self) -> dict[str, Any]:
        return {
            "rank": self.expected,
            "rank_lower": self.lower,
            "rank_upper": self.upper,
            "prob_top": self.prob_top,
        }


def ranks(
    posterior: Posterior, level: float, top: int, sign: int, seed: int, within: Ints | None = None
) -> Floats:
    """Rank ``sign`` × θ from the smallest up, among the units with the same code ``within``.

    Returns the first four fields of `Ranks`.
    """
    mean = posterior.mean()
    present = np.flatnonzero(~np.isnan(mean))
    rng = np.random.default_rng(seed)
    tail = (1 - level) / 2
    codes = np.zeros(mean.size, np.int64) if within is None else within
    sets = [present] if within is None else members(codes[present], codes.max() + 1)
    sets = sets if within is None else [present[one] for one in sets if one.size]
    out = np.full((4, mean.size), np.nan)
    largest = JOINT_UP_TO if present.size <= JOINT_UP_TO else SMALL_SET
    if small := [units for units in sets if units.size <= largest]:
        _from_draws(posterior, small, tail, top, sign, rng, out)
        _share_among_twins(out, np.concatenate(small), codes, mean + 1j * posterior.sd())
    if sets := [units for units in sets if units.size > largest]:
        warnings.warn(APPROXIMATE, ShuffleWarning, stacklevel=3)
        total = int(np.clip(1.2 * DRAWN_VALUES // present.size, FEWEST_CURVES, MOST_CURVES))
        batch = int(np.clip(DRAWN_VALUES // present.size, 1, total // 2))
        draws = np.vstack([posterior.draw(batch, rng) for _ in range(total // batch)])
        quantile = posterior.quantile if within is None else functools.cache(posterior.quantile)
        for units in sets:
            out[:, units] = _from_marginals(posterior, quantile, draws, units, tail, top, sign)
    sizes = np.bincount(codes[present], minlength=codes.max() + 1)[codes]
    out[1] = np.clip(np.floor(np.minimum(out[1] + 0.25, out[0] + 1e-9)), 1, sizes)
    out[2] = np.clip(np.ceil(np.maximum(out[2] - 0.25, out[0] - 1e-9)), 1, sizes)
    return out


def _from_draws(
    posterior: Posterior,
    sets: list[Ints],
    tail: float,
    top: int,
    sign: int,
    rng: np.random.Generator,
    out: Floats,
) -> None:
    """Fill in the mean rank, its limits, and the chance of being in the top. Sets of one size are
    ranked together."""
    by_size: dict[int, list[Ints]] = {}
    for units in sets:
        by_size.setdefault(units.size, []).append(units)
    tables = [np.array(alike) for alike in by_size.values()]
    size = sum(units.size for units in sets)
    total = min(MOST_DRAWS, max(DRAWN_VALUES / size, min(ENOUGH_DRAWS, MOST_VALUES / size)))
    batch = int(max(min(total, DRAWN_VALUES / size) / 5, 1))
    starts = range(0, batch * int(max(total, FEWEST_DRAWS) // batch), batch)
    drawn = [np.empty((starts.stop, *units.shape), np.int16) for units in tables]
    for start in progress.steps(starts):
        draws = sign * posterior.draw(batch, rng)
        for units, table in zip(tables, drawn, strict=True):
            places = np.arange(1, units.shape[1] + 1, dtype=np.int16)
            np.put_along_axis(table[start : start + batch], np.argsort(draws[:, units]), places, -1)
    for units, x in zip(tables, drawn, strict=True):
        limits = np.quantile(x, [tail, 1 - tail], axis=0, method="inverted_cdf")
        out[:, units] = x.mean(axis=0), *limits, (x <= top).mean(axis=0)


def _share_among_twins(out: Floats, units: Ints, sets: Ints, moments: Any) -> None:
    """Units of a set with the same posterior get the same answer, and a less noisy one."""
    alike = np.unique(moments[units], return_inverse=True)[1]
    twin = np.unique(sets[units] * units.size + alike, return_inverse=True)[1]
    out[:, units] = [(np.bincount(twin, x) / np.bincount(twin))[twin] for x in out[:, units]]


def _from_marginals(
    posterior: Posterior,
    quantile_of: Callable[[float], Floats],
    draws: Floats,
    present: Ints,
    tail: float,
    top: int,
    sign: int,
) -> list[Floats]:
    """With many units a rank is nearly a function of the unit's own θ, which draws trace out."""
    size = present.size
    steps = special.ndtr(np.linspace(1, -1, 1500) * special.ndtri(0.3 / size))
    places = np.unique((steps * size).astype(np.int64))
    curves = np.array([np.sort(sign * draw[present])[places] for draw in draws])
    grid = np.median(curves, axis=0)
    spread = np.std([np.interp(grid, curve, places) for curve in curves], axis=0, ddof=1)

    def rank_at(share: float) -> Floats:
        quantile = quantile_of(share if sign > 0 else 1 - share)[present]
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
    chance = np.ones(size) if top >= size else _in_top(posterior, draws, present, top, sign)
    return [expected, *ends, np.asarray(chance)]


def _in_top(posterior: Posterior, draws: Floats, present: Ints, top: int, sign: int) -> Floats:
    """The chance of passing the last of the best ``top`` among the others. That one is a place
    further down in a draw that has the unit itself among them."""
    cuts, inside = np.empty((len(draws), 2)), np.zeros(present.size)
    for cut, draw in zip(cuts, draws, strict=True):
        values = sign * draw[present]
        cut[:] = np.partition(values, [top - 1, top])[top - 1 : top + 1]
        inside += (values <= cut[0]) / len(draws)
    last, next_one = (
        sum(posterior.above(sign * cut)[present] for cut in some) / some.size
        for some in np.quantile(cuts, np.arange(1, 8) / 8, axis=0).T
    )
    above = np.clip(last + inside * (next_one - last), 0, 1)
    return above if sign < 0 else 1 - above


def is_approximate(sets: Ints) -> bool:
    """Whether the ranks of units with these codes are."""
    return bool(sets.size > JOINT_UP_TO and np.bincount(sets).max() > SMALL_SET)
