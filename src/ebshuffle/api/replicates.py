"""Tables that are simulated from a fit, for its check."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Floats

if TYPE_CHECKING:
    from .result import Fit

MOST_STRATA = 100  # that are shuffled


def replicates(fit: Fit, n: int) -> tuple[Floats, list[Floats]]:
    """Draw θ from the posterior, shuffle it within strata, and simulate new raw estimates.

    A selected row's θ goes with its precision, and so stays in its place.
    """
    data, rng, tables = fit._data.with_design_effect(), np.random.default_rng(fit._seed), []
    used, model = data.ordinary if data.ordinary.any() else ~np.isnan(data.raw), fit._solution.model
    strata = [] if model.has_terms or data.selected else model.strata.values()
    strata = [units[used[units]] for units in strata][:MOST_STRATA]
    for theta in fit.sample(n).reshape(n, -1):
        for units in strata:
            theta[units] = rng.permutation(theta[units])
        tables.append(data.outward(data.simulated(data.inward(theta[used]), used, rng)))
    return data.raw[used], tables
