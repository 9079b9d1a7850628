"""The table as a whole: its pooled value, a new unit, and how far the units differ."""

from __future__ import annotations

from dataclasses import astuple

import numpy as np

from ..fitting.results import Population
from ..fitting.solution import Solution
from ..inference.functionals import Estimate
from ..inference.heterogeneity import heterogeneity
from ..report.view import Overview
from .prior import Prior


def overview_of(solution: Solution, level: float) -> Overview:
    """With several outcomes, the pooled value and the new unit have an entry for each."""
    solution = solution.source or solution
    if not (joint := solution.joint_fits):
        populations = {name: one.population() for name, one in solution.fitted.items()}
        pooled = _pooled(solution, list(populations.values()), level)
        return Overview(*pooled, *heterogeneity(solution, populations))
    populations = {(s, k): p for s, one in joint.items() for k, p in one.populations().items()}
    names = next(iter(joint.values())).names
    each = [_pooled(solution, [populations[s, name] for s in joint], level) for name in names]
    mean, new = (
        Estimate(*np.array([astuple(x) for x in some]).T) for some in zip(*each, strict=True)
    )
    return Overview(mean, new, *heterogeneity(solution, populations))


def _pooled(
    solution: Solution, populations: list[Population], level: float
) -> tuple[Estimate, Estimate]:
    """The mean and a new unit. Strata count by their numbers of units."""
    data, sizes = solution.model.data, [one.size for one in solution.fitted.values()]
    shares, tail = np.array(sizes) / sum(sizes), (1 - level) / 2
    ends = np.array([[p.mean, p.quantile(tail), p.quantile(1 - tail)] for p in populations])
    mean = shares @ ends[:, 0]
    reach = np.sqrt(shares**2 @ (ends[:, 1:] - ends[:, :1]) ** 2)
    pooled = np.clip(
        data.outward(np.array([mean, mean - reach[0], mean + reach[1]])), *data.bounds()
    )
    new = Prior([one.new_unit for one in populations], sizes, data).interval(level)
    value = float(pooled[0])
    new_unit = Estimate(value, min(new[0], value), max(new[1], value))
    return Estimate(*pooled.tolist()), new_unit
