"""The differences between pairs of units, or their ratios."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..base.arrays import Columns, Floats, Ints, Labels
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..data.estimates import normal_dataset
from ..posterior.drawn import Drawn
from ..posterior.table import Posterior
from .contrast import derived_solution
from .solution import Solution

LEAST = 1e-300  # of a value whose logarithm is taken
NEAR_ZERO = (
    "A value that is divided by may be all but zero, so the ratio's sd and upper limit say little. "
    "The difference is better known."
)


@dataclass(frozen=True)
class Gap:
    """From the inner scale: θₐ − θᵦ, or log(θₐ/θᵦ)."""

    first: Ints
    second: Ints
    ratio: bool
    shift: float
    scale: float
    logged: bool

    def values(self, inner: Floats) -> Floats:
        outer = inner * self.scale + self.shift
        if self.logged == self.ratio:
            return outer
        return np.exp(np.minimum(outer, 700)) if self.logged else np.log(np.maximum(outer, LEAST))

    def __call__(self, inner: Floats) -> Floats:
        return self.values(inner[..., self.first]) - self.values(inner[..., self.second])


def difference(
    solution: Solution, first: Ints, second: Ints, labels: Labels | None, *, ratio: bool
) -> Solution:
    """Its estimate is the difference or the ratio of the two estimates, and all else is from joint
    draws. A unit is exactly no different from itself."""
    data = solution.result.data
    gap = Gap(first, second, ratio, data.shift, data.scale, data.logged)
    estimate = np.where(first == second, 0, gap(solution.estimate))
    estimate[np.isnan(solution.estimate[first] + solution.estimate[second])] = np.nan
    if np.isnan(estimate[first != second]).all():
        raise InputError("no pair has an estimate for both of its units")
    new = _own_differences(solution, gap, estimate, labels)
    used = np.flatnonzero(new.units.weight < np.inf)
    gap = replace(gap, first=first[used], second=second[used])
    draw = partial(_draws, solution.posterior, gap, new.shift, new.scale)
    piece = Drawn((estimate[used] - new.shift) / new.scale, draw, len(data))
    notes = _near_zero(solution, gap.second) if ratio and not data.logged else []
    return replace(derived_solution(solution, new, used, piece, notes), is_difference=True)


def _near_zero(solution: Solution, divisors: Ints) -> list[str]:
    data = solution.result.data
    lower, estimate = (
        data.outward(x[divisors]) for x in (solution.posterior.quantile(0.025), solution.estimate)
    )
    return [NEAR_ZERO] if np.any(lower < estimate / 1000) else []


def _draws(
    posterior: Posterior, gap: Gap, shift: float, scale: float, n: int, rng: np.random.Generator
) -> Floats:
    return (gap(posterior.draw(n, rng)) - shift) / scale


def _own_differences(
    solution: Solution, gap: Gap, estimate: Floats, labels: Labels | None
) -> Dataset:
    """Of the raw estimates, with standard errors by the delta method. A count's variance is the
    larger of those at the raw and at the shrunken estimate, so that none is zero."""
    data = solution.result.data
    raw, se = np.full((2, estimate.size), np.nan)
    if data.built_in:
        rows = data.rows
        variance = np.fmax(rows.family.variance(rows.raw), rows.family.variance(solution.estimate))
        errors = np.sqrt(variance * data.design_effect / rows.weight) * data.scale
        if gap.ratio != data.logged:
            errors *= data.raw if data.logged else 1 / data.raw
        is_usable = (rows.weight > 0) & ((data.raw > 0) if gap.ratio else ~np.isnan(data.raw))
        raw = gap(np.where(is_usable, rows.raw, np.nan))
        se = np.hypot(errors[gap.first], errors[gap.second])
    is_same = gap.first == gap.second
    own = np.isfinite(raw + se) | is_same
    shown = np.where(own & ~is_same, raw, estimate)
    table = Columns(labels, estimate=np.exp(shown) if gap.ratio else shown)
    se = np.where(is_same, 0, np.where(own, se, np.inf))
    found = normal_dataset(table, se, gap.ratio, "difference(", [])
    quantity = None if gap.ratio else "difference"
    return replace(found, raw=np.where(own, found.raw, np.nan), quantity=quantity)
