"""How far the units differ, beside how far their estimates would by chance."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..fitting.exchangeable import Exchangeable
from ..fitting.joint import JointFit
from ..fitting.results import Described, Population
from ..fitting.solution import Solution
from ..fitting.structured import Structured
from ..integration.rows import Rows


class Heterogeneity(NamedTuple):
    i2: float
    q: float
    q_pvalue: float
    reliability: float


class Residuals(NamedTuple):
    """Of some units' own estimates about their weighted regression, in which P makes them."""

    q: float
    df: float
    trace: float  # of P, on the scale of the prior
    noise: Floats  # each unit's there


def heterogeneity(solution: Solution, populations: dict[Any, Population]) -> Heterogeneity:
    """Cochran's Q is the weighted sum of squares about the mean, or about the covariates' fit.

    I² = τ²/(τ² + ṽ), where ṽ = df/tr P is Higgins and Thompson's typical variance, and P makes the
    weighted residuals. The reliability has the whole variance for τ², and the mean variance for ṽ.
    Strata and outcomes add their sums.
    """
    sums = np.zeros(7)
    if solution.model.data.selected:  # which would make any table look heterogeneous
        return Heterogeneity(np.nan, np.nan, np.nan, np.nan)
    for name, found in populations.items():
        stratum = name[0] if solution.joint_fits else name
        if (units := _with_estimates(solution, name)).size > 1:
            q, df, trace, noise = _residuals(solution, solution.fitted[stratum], units)
            variances = units.size * np.array([found.variance, found.total_variance, noise.mean()])
            sums += q, df, trace, *variances, units.size
    q, df, trace, variance, total, mean_noise, size = sums
    if not df or trace <= 0:
        return Heterogeneity(np.nan, np.nan, np.nan, np.nan)
    q += sum(map(_added_by_correlation, solution.joint_fits.values()))
    if solution.result.data.is_censored or solution.model.matches:  # it would be far from χ²
        q = np.nan
    i2 = variance / (variance + size * df / trace)
    return Heterogeneity(
        float(i2), float(q), float(special.chdtrc(df, q)), float(total / (total + mean_noise))
    )


def weights(solution: Solution) -> Floats:
    """Each unit's share of Σ 1/(se² + τ²)."""
    found = np.zeros(len(solution.result.data))
    for name, learned in solution.fitted.items():
        if (units := _with_estimates(solution, name)).size:
            noise = _residuals(solution, learned, units).noise
            found[units] = 1 / (noise + learned.population().variance)
    return found / found.sum()


def _with_estimates(solution: Solution, name: Any) -> Ints:
    data = solution.result.data
    units = solution.model.comparable.get(name, np.arange(len(data)))
    return units[data.ordinary[units] & ~np.isnan(data.raw[units])]


def _residuals(solution: Solution, learned: Described, units: Ints) -> Residuals:
    """A unit's noise includes the error in its adjustment for case mix and for inner terms."""
    data, x = solution.result.data, np.ones((units.size, 1))
    inflation = prior_inflation = np.broadcast_to(data.design_effect, len(data))[units]
    rows = data.rows.take(units) if data.built_in else data.observed(units)
    is_conjugate = isinstance(learned, Exchangeable) and learned.link.is_identity
    linked = rows.linked()
    prior_rows = rows if is_conjugate else linked
    at = np.searchsorted(solution.model.strata.get(solution.model.stratum_of(units), units), units)
    if isinstance(learned, Structured):
        if (held := learned.target.population(at).covariates()) is None:
            return Residuals(np.nan, np.nan, np.nan, prior_rows.noise * inflation)
        x = held
        if not learned.target.reduces_to_estimates:
            prior_rows = learned.target.likelihood(data, units)
            prior_inflation = np.where(learned.target.has_all_noise, 1, inflation)
    elif isinstance(learned, JointFit):
        x = learned.covariates[learned.cells.at][at]
    y, weight, noise = linked.location, 1 / linked.noise, prior_rows.noise * prior_inflation
    if isinstance(rows, Rows) and not np.ptp(x, axis=0).any():  # for counts, Pearson's χ²
        variance = rows.family.variance(np.array(np.average(rows.raw, weights=rows.weight)))
        y, weight = rows.raw, rows.weight / (variance + 1e-300)
    weight = weight / inflation
    inverse = np.linalg.pinv((x.T * weight) @ x, 1e-11, hermitian=True)
    gaps = y - x @ (inverse @ (x.T @ (weight * y)))
    df = units.size - np.linalg.matrix_rank(inverse, hermitian=True)
    trace = (1 / noise).sum() - np.sum(inverse * ((x.T * (weight / noise)) @ x))
    return Residuals(float(weight @ gaps**2), float(df), float(trace), noise)


def _added_by_correlation(fit: JointFit) -> float:
    """Q of all the outcomes' regressions together, less what it is with independent errors."""
    cells, x = fit.cells, fit.covariates
    if cells.layout.correlation is None:
        return 0.0
    seen, identity = (cells.se > 0) & (cells.se < np.inf), np.eye(cells.se.shape[1])
    se, both = np.where(seen, cells.se, np.inf), seen[:, :, None] & seen[:, None]
    y, x = cells.location / se, x / se[:, :, None]

    def squares(inverse: Floats) -> float:
        information = np.einsum("ijp,ijk,ikq->jpkq", x, inverse, x, optimize=True)
        weighted = np.einsum("ijk,ik->ij", inverse, y)
        right = np.einsum("ijp,ij->jp", x, weighted).ravel()
        explained = right @ np.linalg.lstsq(information.reshape(right.size, -1), right)[0]
        return float(np.sum(weighted * y) - explained)

    return squares(np.linalg.inv(np.where(both, cells.layout.correlation, identity))) - squares(
        both * identity
    )
