"""No shrinkage: each unit's own estimate."""

from __future__ import annotations

import numpy as np

from .outcome import Outcome, Problem


def mle(problem: Problem) -> Outcome:
    units = problem.data._units
    return Outcome(np.where((units.weight > 0) & ~np.isnan(problem.data.raw), units.raw, np.nan))
