"""How far the units differ, beside how far their estimates would by chance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..fitting.exchangeable import Exchangeable
from ..fitting.results import Population, Stratum
from ..fitting.solution import Solution
from ..fitting.structured import Structured
from ..integration.rows import Rows


class Heterogeneity(NamedTuple):
    i2: float
    q: float
    q_pvalue: float
    reliability: float


def heterogeneity(solution: Solution, populations: dict[object, Population]) -> Heterogeneity:
    """Cochran's Q is the weighted sum of squares about the mean, or about the covariates' fit.

    I² = τ²/(τ² + ṽ), where ṽ = df/tr P is Higgins and Thompson's typical variance, and P makes the
    weighted residuals. The reliability has the whole variance for τ², and the mean variance for ṽ.
    Strata add their sums.
    """
    data, sums = solution.result.data, np.zeros(7)
    for name, found in populations.items():
        units = solution.model.comparable.get(name, np.arange(len(data)))
        units = units[data.ordinary[units] & ~np.isnan(data.raw[units])]
        if units.size < 2:
            continue
        y, weight, x, noise = _weighted(solution, solution.fitted.get(name), units)
        inverse = np.linalg.pinv((x.T * weight) @ x, hermitian=True)
        residuals = y - x @ (inverse @ (x.T @ (weight * y)))
        df = units.size - np.linalg.matrix_rank(inverse, hermitian=True)
        trace = (1 / noise).sum() - np.sum(inverse * ((x.T * (weight / noise)) @ x))
        variances = units.size * np.array([found.variance, found.total_variance, noise.mean()])
        sums += weight @ residuals**2, df, trace, *variances, units.size
    q, df, trace, variance, total, mean_noise, size = sums
    if not df or trace <= 0:
        return Heterogeneity(np.nan, np.nan, np.nan, np.nan)
    i2 = variance / (variance + size * df / trace)
    return Heterogeneity(
        float(i2), float(q), float(special.chdtrc(df, q)), float(total / (total + mean_noise))
    )


def weights(solution: Solution) -> Floats:
    """Each unit's share of Σ 1/(se² + τ²)."""
    data = solution.result.data
    found = np.zeros(len(data))
    for name, learned in solution.fitted.items():
        units = solution.model.comparable.get(name, np.arange(len(data)))
        if (units := units[data.ordinary[units] & ~np.isnan(data.raw[units])]).size:
            noise = _weighted(solution, learned, units)[3]
            found[units] = 1 / (noise + learned.population().variance)
    return found / found.sum()


def _weighted(
    solution: Solution, learned: Stratum | None, units: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    """The estimates, their weights, the covariates, and the noise on the scale of the prior."""
    data, x = solution.result.data, np.ones((units.size, 1))
    rows = data.rows.take(units) if data.built_in else data.observed(units)
    prior_rows = (
        rows if isinstance(learned, Exchangeable) and learned.link.is_identity else rows.linked()
    )
    if isinstance(learned, Structured):
        at = np.searchsorted(solution.model.strata[solution.model.stratum_of(units)], units)
        x = learned.target.covariates(at)
        if not learned.target.reduces_to_estimates:
            prior_rows = learned.target.likelihood(data, units)
    if isinstance(rows, Rows) and x.shape[1] == 1:  # for counts, this gives Pearson's χ²
        variance = rows.family.variance(np.array(np.average(rows.raw, weights=rows.weight)))
        return rows.raw, rows.weight / (variance + 1e-300), x, prior_rows.noise
    return rows.linked().location, 1 / rows.linked().noise, x, prior_rows.noise
