"""Weigh candidates by the paper's likelihood, in which the multiplicities are fixed.

Averaged over multinomial multiplicities, the sum over all permutations is the likelihood of an
i.i.d. mixture, which is what the default uses. Asking for an engine fixes them instead.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..shuffle.engines import exact, saddle
from .candidates import Candidates
from .summary import TableSummary

SHORTLIST = 9.0  # candidates further below the best never reach an engine


def conditioning(
    summary: TableSummary, found: list[Candidates], score: Floats, engine: str
) -> Floats:
    """For each candidate, the shuffled log-likelihood less the i.i.d. one."""
    if engine == "exact" and (summary.rows.count % 1).any():
        raise InputError(
            "engine 'exact' cannot sum over so many rows, which are binned; use 'saddle'"
        )
    rows, changes = summary.rows, np.zeros(score.size)
    places = [(fits, index) for fits in found for index in range(len(fits))]
    for at in np.flatnonzero(score > score.max() - SHORTLIST):
        fits, index = places[at]
        if fits.values == 1:
            continue
        order = np.argsort(fits.centres[index])
        values, fixed = np.split(fits.log_weights[index], [fits.values])
        table = rows.log_marginal(fits.centres[index, order, None], fits.bandwidth[[index]])
        stray = np.logaddexp.reduce(summary.fixed + fixed[:, None], axis=0)
        table = np.logaddexp(table + np.logaddexp.reduce(values), stray).T.copy()
        multiplicities = apportion(np.exp(values[order]), round(summary.units))
        count = np.array(rows.count)
        if engine == "exact":
            exact.refuse_past_limit(exact.cost(count, multiplicities), "saddle")
        step = (exact if engine == "exact" else saddle).e_step(table, count, multiplicities)
        changes[at] = step.loglik - fits.log_density[index] @ count
    return changes


def apportion(shares: Floats, units: int) -> Floats:
    """Whole numbers from 1 that add up to ``units``, by largest remainder."""
    # The tilt settles exact ties the same way whatever the rounding error.
    ideal = shares / shares.sum() * units + 1e-6 * np.arange(shares.size)
    whole = np.maximum(np.floor(ideal), 1)
    while (spare := units - whole.sum()) != 0:
        if spare > 0:
            whole[np.argmax(ideal - whole)] += 1
        else:
            whole[np.argmin(np.where(whole > 1, ideal - whole, np.inf))] -= 1
    return whole
