"""A large table whose bulk lies just beside the null, as poor normalisation leaves genes."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from ..fitting.solution import Solution

FEWEST_UNITS = 200  # fewer cannot show where their bulk is, and that it is narrow
GRID = np.linspace(-1, 1, 81)  # typical standard errors from the null
OFF_NULL = (
    "The bulk of the true values lies at {centre:.4g}, just off the null of {null:g}. That is more "
    "often a bias that all the estimates share than an effect in every unit. So lfsr counts a sign "
    "as sure only if it is sure against both. Remove the bias, or give {centre:.4g} as the null."
)


def bulk_off_null(solution: Solution, table: tuple[Floats, Floats] | None) -> float | None:
    """The median of the fitted prior, if its middle half lies to one side of ``around`` and within
    a typical standard error of it. No unit could then tell the two apart by its own data. This is
    Efron's (2004) empirical null, on the inner scale. ``table`` is from `near_null`."""
    if solution.model.data.ordinary.sum() < FEWEST_UNITS or table is None:
        return None
    values, below = table
    on_one_side = below[GRID.size // 2] < 0.25 or below[GRID.size // 2 - 1] > 0.75
    if not (on_one_side and below[0] < 0.25 and below[-1] > 0.75):
        return None
    return float(np.interp(0.5, below, values))


def near_null(solution: Solution) -> tuple[Floats, Floats] | None:
    """Values on the `GRID` about ``around``, and the prior's share up to each."""
    model, learned = solution.model, solution.result.fitted.values()
    if model.around is None or not learned:
        return None
    units = np.flatnonzero(model.data.ordinary)
    rows = model.data.observed(units[:: 1 + units.size // 10_000])
    centre = rows.family.stabilise(rows.link(np.float64(model.around)))
    steps = np.clip(centre + GRID * np.median(rows.noise) ** 0.5, *rows.family.stable_bounds())
    values = rows.link.inverse(rows.family.restore(steps))
    values[0] = min(values[0], np.nextafter(model.around, -np.inf))
    values[GRID.size // 2] = model.around
    shares = [one.distribution().cdf(values) for one in learned]
    return values, np.average(shares, 0, [one.size for one in learned])


def off_null_notes(solution: Solution, centre: float | None) -> list[str]:
    if centre is None:
        return []
    values = solution.model.data.outward(np.array([centre, solution.model.around]))
    return [OFF_NULL.format(centre=values[0], null=round(values[1], 12))]
