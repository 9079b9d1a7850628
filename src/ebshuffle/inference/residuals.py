"""The records' quantile residuals (Dunn and Smyth, 1996), which are standard normal if their family
is right.

Each is Φ⁻¹ of the record's place in its own distribution, with a tie or a censored time broken at
random. That distribution has one draw of the effects from their posterior. At the fitted effects,
the residuals would be too small.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..data.samples import scored_records
from ..data.scored import Scored
from ..fitting.solution import Solution
from ..likelihoods.named import NamedFamily
from ..likelihoods.records import RecordFamily

MOST_RECORDS = 50_000  # of more, a sample is taken
FARTHEST = 1e-30  # a tail's chance, which is a residual of 11.5


def has_residuals(solution: Solution) -> bool:
    """A family of the user's own has no distribution function."""
    data = solution.model.data
    if data.records is None or not data.ordinary.any():
        return False
    if data.scored is None:
        return data.records.unadjusted is not None
    return not isinstance(data.scored.mix.family, RecordFamily)


def record_residuals(solution: Solution, seed: int) -> Floats:
    data, rng = solution.model.data, np.random.default_rng(seed)
    scored = scored_records(data)
    assert scored is not None
    regression, eta = scored.regression, _drawn_predictors(solution, scored, rng)
    times = np.ones(eta.size) if regression.repeats is None else regression.repeats
    times = times * (regression.rows.weight > 0) * np.isfinite(eta)
    # A row that stands for several records is taken as often.
    size = int(min(max(times.sum(), np.count_nonzero(times)), MOST_RECORDS))
    at = np.searchsorted(np.cumsum(times), (np.arange(size) + rng.random()) * times.sum() / size)
    rows, family, eta = regression.rows.take(at), regression.rows.family, eta[at]
    if family.gaussian:
        residuals = (rows.raw - eta) * np.sqrt(rows.weight)
        return residuals / np.sqrt(np.mean(residuals**2))
    if isinstance(family, NamedFamily):
        lower, upper = family.tails(rows.outcome, rows.weight, eta)
    else:
        lower, upper = family.tails(rows.raw, regression.sizes[at], family.link.inverse(eta))
    # Each tail keeps its own digits, as one less the other would not.
    tie = np.clip(lower + upper - 1, 0, np.minimum(lower, upper))
    share = rng.random(size)
    below, above = np.maximum([lower - share * tie, upper - (1 - share) * tie], FARTHEST)
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def _drawn_predictors(solution: Solution, scored: Scored, rng: np.random.Generator) -> Floats:
    eta = scored.predictors(solution.model.data, solution.posterior.draw(1, rng)[0])
    if (fit := solution.model.records) is None:
        return eta
    rows, system = fit.levels.rows, fit.levels.state.system
    errors = system.predictor(system.errors(1, rng))[rows.records]
    eta += rows.mean_eta - rows.eta  # which allowed for these errors
    return eta + scored.regression.within(errors, system.weight[rows.records])[:, 0]
