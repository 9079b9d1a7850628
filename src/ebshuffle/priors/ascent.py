"""Fit the centres and weights of many candidates at once, by damped Newton steps.

Each maximises Σᵢ log m(xᵢ) + Σⱼ aⱼ log πⱼ, where m is its marginal density and the aⱼ are the
fixed components' pseudo-units. The likelihood's slopes come from its family, and `newton.advance`
does the rest.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from .candidates import Candidates, Starts
from .newton import ABSENT, Best, Objective, advance
from .summary import TableSummary

TOLERANCE = 0.005  # in log-likelihood; candidates are averaged, so more digits buy nothing
MOST_STEPS = 40


def ascend(summary: TableSummary, start: Starts, counts: Floats | None = None) -> Candidates:
    """``counts``, candidates by rows, replaces the rows' own."""
    size, values = start.centres.shape
    parts, bandwidth = start.log_weights.shape[1], start.bandwidth[:, None, None]
    precision = summary.precision(start.bandwidth)
    low, high = summary.limits(precision)
    pseudo, log_weights = np.zeros((size, parts)), start.log_weights.copy()
    pseudo[:, values:] = summary.pseudo_units * start.uses
    log_weights[:, values:][~start.uses] = ABSENT
    log_weights -= np.logaddexp.reduce(log_weights, axis=1, keepdims=True)
    roots = np.sqrt(np.atleast_2d(summary.rows.count if counts is None else counts))
    objective = Objective(summary.fixed, roots, precision, pseudo, low, high)
    tolerance = TOLERANCE * min(1 + summary.units / 10_000, 50)

    trial = np.hstack([log_weights, np.minimum(np.maximum(start.centres, low), high)])
    best, active = Best.before(trial, values, roots.shape[1]), np.arange(size)
    for _ in range(MOST_STEPS):
        slopes = summary.rows.slopes(trial[active, parts:, None], bandwidth[active])
        active = advance(objective, best, trial, active, slopes, tolerance)
        if not active.size:
            break
    converged = best.height > -np.inf
    converged[active] = False
    log_weights, centres = best.point[:, :parts], best.point[:, parts:]
    found = Starts(start.bandwidth, start.width, start.uses, centres, log_weights)
    return Candidates.scored(summary, found, best.log_density, best.centre_precision, converged)
