"""The table as a whole: its pooled value, a new unit, and how far the units differ."""

from __future__ import annotations

import numpy as np

from ..fitting.solution import Solution
from ..inference.functionals import Estimate
from ..inference.heterogeneity import heterogeneity
from ..report.view import Overview
from .prior import Prior


def overview_of(solution: Solution, level: float) -> Overview:
    """Strata count by their numbers of units."""
    solution = solution.source or solution
    data, learned = solution.model.data, solution.learned
    populations = {name: one.population() for name, one in learned.items()}
    sizes = [one.size for one in learned.values()]
    shares, tail = np.array(sizes) / sum(sizes), (1 - level) / 2
    ends = np.array(
        [[p.mean, p.quantile(tail), p.quantile(1 - tail)] for p in populations.values()]
    )
    mean = shares @ ends[:, 0]
    reach = np.sqrt(shares**2 @ (ends[:, 1:] - ends[:, :1]) ** 2)
    pooled = np.clip(
        data.outward(np.array([mean, mean - reach[0], mean + reach[1]])), *data.bounds()
    )
    new = Prior([one.new_unit for one in populations.values()], sizes, data).interval(level)
    value = float(pooled[0])
    new_unit = Estimate(value, min(new[0], value), max(new[1], value))
    return Overview(Estimate(*pooled.tolist()), new_unit, *heterogeneity(solution, populations))
