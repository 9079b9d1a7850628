"""A fit, summarised for the report."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..base.errors import plural
from ..fitting.exchangeable import Exchangeable
from ..integration.rows import Rows
from ..report.view import FitView, Funnel
from ..terms.covariates import ByPrecision, Covariates
from ..terms.line import Line
from .effects import effect_columns

if TYPE_CHECKING:
    from .result import Fit


def view_of(fit: Fit, level: float, ascending: bool, top: int | None) -> FitView:
    solution, data = fit._solution, fit._data
    model = solution.model
    family = data.rows.family if data.built_in else None
    heading = f"{plural(len(data), 'unit')}, {data.kind} under {model.group.description}"
    for term in model.terms:
        if isinstance(term, Covariates):
            heading += f", with {plural(len(term.columns), 'covariate')}"
        elif isinstance(term, ByPrecision):
            heading += ", by precision"
    if solution.source is not None:
        heading += ", with the prior learned from other units"
    structured = (
        (solution.source or solution).model.has_terms
        and solution.method.fits_terms
        and any(not isinstance(x, Exchangeable) for x in solution.learned.values())
    )
    complete = family is not None and not (np.isnan(data.raw) & data.ordinary).any()
    return FitView(
        heading=heading,
        info=fit.info,
        quantity="Ratio"
        if data.logged
        else "Value"
        if family is None
        else family.quantity.capitalize(),
        ratio=data.logged,
        labels=fit.labels,
        level=level,
        ascending=ascending,
        columns=fit._columns(level),
        around=fit._around,
        psi=fit.psi if solution.method.permutes else None,
        ranks=functools.cache(lambda: fit.ranks(level, top, ascending=ascending)),
        sample=fit.sample,
        replicate=functools.partial(_replicate, fit) if complete else None,
        funnel=functools.partial(_funnel, fit) if family and data.ordinary.any() else None,
        effects=functools.cache(lambda: effect_columns(solution, level, averaged=False))
        if structured
        else None,
        link="log" if data.logged else "" if family is None else family.link.name,
        lines=tuple(term.name for term in model.terms if isinstance(term, Line)),
    )


def _replicate(fit: Fit, n: int) -> tuple[Floats, list[Floats]]:
    """Draw θ from the posterior, shuffle it within strata, and simulate new data."""
    data, rng = fit._data, np.random.default_rng(fit._seed)
    rows, tables = data.rows_for("the model check"), []
    used = data.ordinary if data.ordinary.any() else ~np.isnan(data.raw)
    model = fit._solution.model
    strata = [] if model.has_terms else [units[used[units]] for units in model.strata.values()]
    for theta in fit.sample(n):
        for units in strata[:100]:
            theta[units] = rng.permutation(theta[units])
        again = rows.family.simulate(data.inward(theta[used]), rows.weight[used], rng)
        tables.append(data.outward(again))
    return data.raw[used], tables


def _funnel(fit: Fit) -> Funnel:
    """Limits on the scale where the variance is constant (Spiegelhalter, 2005).

    Chance alone gives centre ± z × se, and the fitted spread centre ± z × √(se² + τ²). On each
    side τ comes from the prior's decile, so that a few outliers cannot hide themselves. Counts get
    half of one more, for continuity.
    """
    data = fit._data
    rows: Rows = data.rows_for("a funnel plot")
    family, unit = rows.family, data.scale**-data.weight_power
    smooth = fit._solution.borrows
    usual = fit.prior.median() if smooth else np.nanmedian(fit.estimate)
    centre = float(family.stabilise(np.array(data.inward(usual))))

    @functools.cache
    def spread() -> Floats:
        ends = np.array(fit.prior.interval(0.8) if smooth else [usual, usual])
        return (family.stabilise(data.inward(ends))[:, None] - centre) / special.ndtri(0.9)

    def limits(precision: Floats, level: float, fitted: bool) -> Floats:
        side, sd = np.array([[-1], [1]]), np.hypot(np.sqrt(unit / precision), fitted * spread())
        z = centre + side * special.ndtri((1 + level) / 2) * sd
        ends = family.restore(np.clip(z, *family.stable_bounds()))
        return data.outward(
            np.clip(ends + side * family.step / 2 * unit / precision, *family.bounds)
        )

    precision = np.where(data.ordinary, rows.weight * unit, np.nan)
    return Funnel(family.weight_name, precision, float(usual), limits)
