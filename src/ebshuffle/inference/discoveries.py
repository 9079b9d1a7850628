"""Tests of a null value at a stated false discovery rate.

A fitted ψ may put a value beside the null rather than on it, so local false discovery rates read
from it are too small. Each unit keeps its exact p-value instead, and borrows two things from the
others: which side the effects lie on, and how many units are null.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, Ints, Labels, Mask
from ..base.errors import InputError
from ..data.dataset import Dataset
from .labelled import Labelled
from .record_tests import record_tails
from .score_tests import has_score_test, score_tails

ALTERNATIVES = ("two-sided", "greater", "less")


@dataclass(frozen=True, repr=False)
class Discoveries(Labelled):
    """One entry per unit. Units with missing data have a q-value of NaN.

    >>> found = eb.fit(eb.Normal([0.3, 6.0, -0.8, 0.1], 1)).test(null=0, fdr=0.05)
    >>> int(found.rejected.sum()), bool(found.qvalue[1] < 1e-6)
    (1, True)
    """

    qvalue: Floats
    """The smallest false discovery rate at which the unit is a discovery."""
    rejected: Mask
    """Whether it is one at the stated rate."""
    labels: Labels | None = None

    def _columns(self) -> dict[str, Any]:
        return {"qvalue": self.qvalue, "discovery": self.rejected}


def qvalues(data: Dataset, strata: dict[Any, Ints], null: float, alternative: str) -> Floats:
    """Benjamini and Hochberg's step-up, scaled by the estimated share of nulls.

    A two-sided p-value is min(upper/w, lower/(1 − w)), where w is the learned share of the
    effects that point upwards.
    """
    rows = data.rows_for("a test")
    if not (rows.weight > 0).any():
        raise InputError(
            "a test uses each unit's own data, and none has any; use prob_above or lfsr"
        )
    if has_score_test(data):
        lower, upper = score_tails(data, null)
    elif data.records is not None and data.records.values is not None:
        lower, upper = record_tails(data, strata, null)
    else:
        lower, upper = data.null_tails(null)
    at_null = np.isinf(rows.weight) & (data.raw == null)
    lower[at_null] = upper[at_null] = 1.0
    tested = rows.weight > 0
    if alternative == "two-sided":
        upward = np.full(len(data), 0.5)
        for members in strata.values():
            units = members[data.ordinary[members]]
            upward[units] = _upward_share(lower[units], upper[units])
        upward = _reachable(data, null, upward)
        pvalue = np.fmin(upper / upward, lower / (1 - upward))
        window = 0.25, 0.75
    else:
        pvalue, window = (upper, (0.0, 0.5)) if alternative == "greater" else (lower, (0.5, 1.0))
    qvalue = np.where(np.isnan(rows.weight), np.nan, 1.0)
    nulls = _null_share(lower[tested], upper[tested], *window)
    qvalue[tested] = _step_up(np.minimum(pvalue[tested], 1), nulls)
    return qvalue


def _upward_share(lower: Floats, upper: Floats) -> Floats:
    """The share of each unit's level to spend upwards, from all the other units.

    A unit's own data never enter its share, so its weighted p-value is still exact.
    """
    down, up = (np.nan_to_num(np.maximum(1 - p / tuning.SIGNAL_LEVEL, 0)) for p in (lower, upper))
    downs, ups = np.maximum(down.sum() - down, 0), np.maximum(up.sum() - up, 0)
    by_chance = tuning.SIGNAL_LEVEL / 2 * (lower.size - 1)
    effects = np.maximum(downs - by_chance, 0) + np.maximum(ups - by_chance, 0)
    surplus = np.maximum(ups, by_chance) - np.maximum(downs, by_chance)
    surplus = np.sign(surplus) * np.maximum(np.abs(surplus) - np.sqrt(0.7 * (downs + ups)), 0)
    return 0.5 + 0.5 * surplus / (effects + tuning.SIDELESS_EFFECTS)


def _reachable(data: Dataset, null: float, upward: Floats) -> Floats:
    """With few expected events even a count of zero is unremarkable, so test upwards only."""
    rows = data.rows_for("a test")
    if not np.isfinite(rows.family.bounds[0]):
        return upward
    low, high = (np.full(len(data), bound) for bound in rows.family.bounds)
    no_down = rows.family.tails(low, rows.weight, data.inward(null))[0] > tuning.UNREACHABLE_LEVEL
    no_up = rows.family.tails(high, rows.weight, data.inward(null))[1] > tuning.UNREACHABLE_LEVEL
    return np.where(no_down == no_up, upward, no_down.astype(np.float64))


def _null_share(lower: Floats, upper: Floats, start: float, stop: float) -> float:
    """Storey's estimate, raised by 1.5 standard errors, from the p-values within a window.

    A discrete p-value is spread evenly over its step, which makes it uniform under the null.
    """
    before = np.minimum(1 - upper, lower - 1e-9)
    inside = (np.clip(lower, start, stop) - np.clip(before, start, stop)) / (lower - before)
    return min(1.0, (1 + inside.sum()) / (lower.size * (stop - start)) + 1.5 * lower.size**-0.5)


def _step_up(pvalue: Floats, nulls: float) -> Floats:
    """Benjamini–Hochberg q-values. A p-value above a half is never a discovery."""
    order = np.argsort(pvalue)[::-1]
    scaled = pvalue[order] * pvalue.size / np.arange(pvalue.size, 0, -1)
    scaled *= np.where(pvalue[order] > 0.5, 1, nulls)
    qvalue = np.empty(pvalue.size)
    qvalue[order] = np.minimum(np.minimum.accumulate(scaled), 1)
    return qvalue
