"""P-values for the means of records, whose noise need be neither normal nor equal."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..fitting.departures import Departures, Grouped, weight_of
from ..fitting.noise import grouped, own_variances
from ..fitting.variances import moderate

FEWEST_UNITS = 5  # with repeats, to learn how variances differ; fewer get the pooled t
MOST_RESIDUALS = 4000  # that stand for the noise's distribution
TILTS = np.sinh(np.linspace(-4.5, 4.5, 240)) / 10


def record_tails(data: Dataset, strata: dict[Any, Ints], null: float) -> tuple[Floats, Floats]:
    """The moderated t, with each unit's own variance.

    Skewed noise makes that too sure on its short side, and a pooled variance too sure on its long
    one. So as far as the records are skewed, a p-value is at least that of the mean of so many
    draws from the pooled residuals.
    """
    records = grouped(data)
    if (records.moments[0] > 1).sum() < FEWEST_UNITS:
        return data.null_tails(null)
    tails = np.array(moderate(own_variances(data), strata).null_tails(null))
    found = Departures.of(records)
    skewed = max(weight_of(abs(found.skewness)), weight_of(abs(found.trend)))
    if skewed:
        gap = (data.units.raw - data.inward(null)) / np.sqrt(data.design_effect)
        pooled = mean_tails(_residuals(records), gap, np.maximum(records.moments[0], 1))
        tails = np.fmax(tails, pooled**skewed * tails ** (1 - skewed))
    return tails[0], tails[1]


def _residuals(records: Grouped) -> Floats:
    """From the linearly shrunken means, which take less of the skew away than the means would."""
    sizes, means, squares = records.moments
    variance, used = squares.sum() / np.maximum(sizes - 1, 0).sum(), sizes > 0
    centre = records.y.mean()
    between = max(np.mean((means - centre)[used] ** 2 - variance / sizes[used]), 0)
    shrunk = centre + (means - centre) * sizes * between / (sizes * between + variance)
    residuals = np.sort(records.y - shrunk[records.codes])
    return (residuals - residuals.mean()) * np.sqrt(variance) / residuals.std()


def mean_tails(
    residuals: Floats, gap: Floats, size: Floats, weight: Floats | None = None
) -> Floats:
    """Pr(mean ≤ gap) and Pr(mean ≥ gap) for so many draws from the residuals, which are sorted and
    centred. It is by Barndorff-Nielsen's r* = w + log(u/w)/w."""
    weight = np.ones(residuals.size) if weight is None else weight
    sd = np.average(residuals**2, weights=weight) ** 0.5
    # Evenly spaced in probit, so that the extremes are kept one by one.
    steps = special.ndtr(
        np.linspace(-1, 1, MOST_RESIDUALS) * special.ndtri(1 - 0.5 / residuals.size)
    )
    edges = np.unique(np.append((steps * residuals.size).astype(np.int64), 0))
    counts = np.add.reduceat(weight, edges)
    values = np.add.reduceat(weight * residuals / sd, edges) / counts
    exponents = TILTS[:, None] * values + np.log(counts / counts.sum())
    shares, cumulant = special.softmax(exponents, axis=1), special.logsumexp(exponents, axis=1)
    mean = shares @ values
    variance = np.maximum(shares @ values**2 - mean**2, 1e-3)
    w = np.sign(TILTS) * np.sqrt(2 * np.maximum(TILTS * mean - cumulant, 1e-300))
    correction = np.log(TILTS * np.sqrt(variance) / w) / w
    x = gap / sd
    # Past the residuals' own range, the tail goes on as a normal one would.
    root = np.interp(x, mean, w) + x - np.clip(x, mean[0], mean[-1])
    score = np.sqrt(size) * root + np.interp(x, mean, correction) / np.sqrt(size)
    return special.ndtr(np.array([score, -score]))
