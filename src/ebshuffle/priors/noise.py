"""Is an apparent shape of the true values really a shape of the noise?

A fit of the distribution's shape relies on normal errors. A single value without tails is linear
in the data, and needs only the errors' variance to be right. Three signs call for it.

Means of a few bounded scores end more abruptly than normal errors allow. And where the records have
heavy tails, the far estimates are far by about their own standard errors, whereas far true values
take no notice of how well they were measured. Likewise, skewed records make the noisiest estimates
the most skewed, and skewed true values the most precise.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats
from ..integration.observations import normalise
from ..integration.rows import Rows
from .candidates import Candidates
from .summary import TableSummary

CHEAP = 0.05  # the most log-likelihood a unit that the single value may lose and still be used
EDGES = np.concatenate([[-np.inf], np.linspace(-2, 4, 11), [np.inf]])  # of slices of a normal
SHARP_EDGE = (
    "The estimates end more abruptly than normal errors allow, as means of a few bounded scores "
    "do. The fit was averaged with a linear one, which does not rely on the errors' shape."
)
HEAVY_NOISE = (
    "The errors seem to be skewed or to have heavier tails than normal ones, so the fit leans on a "
    "linear one, which does not rely on their shape. If you have the records, use from_samples or "
    "--value."
)


def linear_share(
    summary: TableSummary, found: list[Candidates], score: Floats, normal_odds: float
) -> tuple[float, tuple[str, ...]]:
    """The probability to set aside for the linear candidates, and what to tell the user.

    Where the true values are expected to be normal, the noise is the likelier to blame.
    """
    rows = summary.rows
    if not (isinstance(rows, Rows) and rows.family.gaussian) or summary.units < 30:
        return 0.0, ()
    every_row = rows
    # A row that is noisier than the table is wide hardly counts, as its own data go unused.
    rows = rows.counted(rows.count * np.minimum(summary.bulk.spread**2 * rows.weight, 1))
    places = [(fits, index) for fits in found for index in range(len(fits))]
    linear = np.concatenate([fits.linear for fits in found])
    best, single = (
        places[at][0][places[at][1]]
        for at in (score.argmax(), np.where(linear, score, -np.inf).argmax())
    )
    log_ratio = float((best.log_density - single.log_density) @ rows.count)
    if log_ratio < 2:
        return 0.0, ()
    heavy = _contaminated(rows, single, noise=True)
    odds = heavy - best.log_density @ rows.count + tuning.NOISE_UNDER_STRUCTURE * normal_odds
    # Only unequal precision can tell wild errors from wild true values.
    odds = min(odds, (heavy - _contaminated(rows, single, noise=False)))
    # Skewed errors must beat both the fitted shape and skewed true values.
    if (
        np.ptp(rows.weight)
        and (gain := _skewed(every_row, single, noise=True) - best.log_density @ every_row.count)
        > odds
    ):
        of_values = _skewed(every_row, single, noise=False) - best.log_density @ every_row.count
        odds = max(odds, gain - max(of_values, 0))
    share = float(special.expit(odds + tuning.HEAVY_NOISE_ODDS))
    if share > 0.5:
        return share, (HEAVY_NOISE,)
    if best.centres.size > 1 and log_ratio < CHEAP * summary.units and _sharp_edge(rows, best):
        return 0.5, (SHARP_EDGE,)
    return share, ()


def _sharp_edge(rows: Rows, best: Candidates) -> bool:
    sd = np.sqrt(rows.noise + best.bandwidth**2)[:, None]
    gaps = np.array([rows.raw.min() - best.centres, best.centres - rows.raw.max()])
    expected = rows.count @ special.ndtr(gaps[:, None] / sd)
    return bool(
        (expected @ np.exp(best.log_weights[: best.centres.size])).max() > tuning.SHARP_EDGE_UNITS
    )


def _contaminated(rows: Rows, single: Candidates, *, noise: bool) -> float:
    """The largest log-likelihood of normal true values, with errors that keep their variance.

    A mean of n records has a wild one among them with a chance ∝ n, which then adds a variance
    ∝ 1/n². On average that is a share of se², and the ordinary records have the remainder.
    Without ``noise``, wild units' chance and variance take no notice of their precision.
    """
    relative = rows.weight / np.average(rows.weight, weights=rows.count)
    chance = np.array([0.005, 0.02, 0.08])[:, None, None, None]
    chance, scale = (np.minimum(chance * relative, 0.5), 1) if noise else (chance, relative)
    part = np.array([0.1, 0.25, 0.45])[:, None, None]
    spread = (single.bandwidth * np.array([0.7, 0.85, 1.0])[:, None]) ** 2
    terms = []
    for weight, variance in (1 - chance, 1 - part), (chance, 1 - part + scale * part / chance):
        ratio = variance + spread * rows.weight
        squares = rows.weight * (rows.raw - single.centres[0]) ** 2
        terms.append(np.log(weight) - (np.log(ratio) + squares / ratio) / 2)
    return float((normalise(np.array(terms), 0)[1] @ rows.count).max())


def _skewed(rows: Rows, single: Candidates, *, noise: bool) -> float:
    """The largest log-likelihood of normal true values with lognormal errors, or without ``noise``
    the other way round. Each keeps its variance.

    A mean of lognormal records is nearly lognormal (Fenton, 1960), with a coefficient of variation
    in proportion to its se. The lognormal is cut into slices, which each count as normal.
    """
    gaps, errors = rows.raw - single.centres[0], 1 / rows.weight
    side = np.sign(rows.count @ (gaps**3 / (errors + single.bandwidth**2) ** 1.5)) or 1.0
    relative = errors / np.average(errors, weights=rows.count) if noise else np.ones(1)
    best = -np.inf
    for squared_variation in 0.1, 0.4, 1.2:
        chance, mean, variance = _lognormal_slices(squared_variation * relative)
        for spread in (single.bandwidth * np.array([0.7, 1.0])) ** 2:
            lognormal, normal = (errors, spread) if noise else (spread, errors)
            total = normal + lognormal * variance
            squares = (gaps - side * np.sqrt(lognormal) * mean) ** 2 / total
            table = np.log(chance) - (np.log(total / errors) + squares) / 2
            best = max(best, float(normalise(table, 0)[1] @ rows.count))
    return best


def _lognormal_slices(squared_variation: Floats) -> tuple[Floats, Floats, Floats]:
    """The chance, mean and variance of each slice, once the whole has mean 0 and variance 1."""
    squared_variation = np.clip(squared_variation, 1e-3, 30)
    sigma = np.sqrt(np.log1p(squared_variation))
    chance, first, second = (
        np.diff(special.ndtr(EDGES[:, None] - k * sigma), axis=0) for k in range(3)
    )
    mean = first / chance
    variance = np.maximum((1 + squared_variation) * second / chance - mean**2, 0)
    return chance, (mean - 1) / np.sqrt(squared_variation), variance / squared_variation
