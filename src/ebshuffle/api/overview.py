"""The table as a whole: its pooled value, a new unit, and how far the units differ."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any

import numpy as np

from ..fitting.exchangeable import Exchangeable
from ..fitting.results import Population
from ..fitting.solution import Solution
from ..inference.functionals import Estimate
from ..inference.heterogeneity import heterogeneity
from ..report.view import Overview
from ..terms.covariates import Covariates
from ..terms.precision import ByPrecision
from .prior import Prior


def overview_of(solution: Solution, level: float) -> Overview:
    """With several outcomes, the pooled value and the new unit have an entry for each."""
    is_new, solution = solution.described is not solution, solution.described
    if not (joint := solution.joint_fits):
        populations = {name: one.population() for name, one in solution.fitted.items()}
        mean, new = _pooled(solution, list(populations.values()), level)
    else:
        populations = {(s, k): p for s, one in joint.items() for k, p in one.populations().items()}
        names = next(iter(joint.values())).names
        each = [_pooled(solution, [populations[s, name] for s in joint], level) for name in names]
        mean, new = (
            Estimate(*np.array([astuple(x) for x in some]).T) for some in zip(*each, strict=True)
        )
    layout = None if solution.is_forecast else solution.model.two_way
    return Overview(
        mean,
        new,
        *heterogeneity(solution, populations),
        size=len(layout.units.names) if layout else int(np.sum(~np.isnan(solution.estimate))),
        times=len(layout.columns.names) if layout and not joint else 0,
        held=() if solution.is_forecast else covariates_of(solution),
        is_median=any(one.is_median for one in populations.values()),
        is_forecast=solution.is_forecast,
        is_of_others=is_new,
    )


def pooled_values(solution: Solution) -> dict[Any, float]:
    """By outcome, or under None. A fit that pools nothing has the mean of its estimates."""
    data, described = solution.model.data, solution.described
    if (not described.borrows and not described.derived) or not data.built_in:
        mean = float(data.outward(np.nanmean(described.estimate, keepdims=True))[0])
        return {None: mean}
    values = overview_of(solution, 0.95).mean.value
    if not (joint := described.joint_fits):
        return {None: float(values)}
    return dict(zip(next(iter(joint.values())).names, map(float, np.ravel(values)), strict=True))


def covariates_of(solution: Solution) -> tuple[str, ...]:
    """The columns that describe units, and that move what is expected of them."""
    model, found = solution.model, list[str]()
    if not solution.method.fits_terms or not model.has_terms:
        return ()
    if all(isinstance(one, Exchangeable) for one in solution.fitted.values()):
        return ()
    if model.data.formula is not None and not model.fitted_apart:
        found += model.data.formula.covariates
    for term in model.terms:
        found += term.columns if isinstance(term, Covariates) else ()
        found += [term.name] if isinstance(term, ByPrecision) else ()
    return tuple(found)


def _pooled(
    solution: Solution, populations: list[Population], level: float
) -> tuple[Estimate, Estimate]:
    """The mean and a new unit. Strata count by their numbers of units."""
    data, sizes = solution.model.data, [one.size for one in solution.fitted.values()]
    shares, ends = np.array(sizes) / sum(sizes), np.array([p.pooled(level) for p in populations])
    mean = shares @ ends[:, 0]
    reach = np.sqrt(shares**2 @ (ends[:, 1:] - ends[:, :1]) ** 2)
    pooled = np.clip(
        data.outward(np.array([mean, mean - reach[0], mean + reach[1]])), *data.bounds()
    )
    new = Prior([one.new_unit for one in populations], sizes, data).interval(level)
    value, lower, upper = pooled.tolist()
    # A new unit is never better known than the mean, whose interval may be by t.
    return Estimate(value, lower, upper), Estimate(value, min(new[0], lower), max(new[1], upper))
