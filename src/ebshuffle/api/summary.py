"""`Summary`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ..base.errors import visible
from ..effects.table import SPREAD, level_covariance
from ..fitting.joint import JOINT
from ..fitting.solution import Solution
from ..fitting.structured import Structured
from ..inference.functionals import Estimate
from ..report.display import aligned, printable
from ..report.page import render
from ..report.view import Overview
from ..report.wording import figure
from ..terms.regressors import FIXED, UNIT_MEANS
from ..terms.slopes import INTERCEPT
from .effects import converted, flat_label


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """The model behind a fit, as one would report it: `Fit.summary`.

    Coefficients and spreads are on the link's scale: log for rates and ratios, and logit for
    proportions.

    >>> summary = eb.fit(eb.Normal([1, 2, 3, 6], 1), method="mixed").summary()
    >>> round(summary.mean.value, 3), round(summary.q, 3), round(summary.i2, 2)
    (3.0, 14.0, 0.79)
    """

    mean: Estimate
    """The pooled value, on the scale of the estimates. With covariates, it is at their means."""
    new_unit: Estimate
    """The prediction interval for the true value of a new unit."""
    coefficients: Any
    """A frame by name, with nothing centred: ``estimate, se, lower, upper, pvalue``."""
    spreads: Any
    """A frame of standard deviations: ``term, effect, sd, lower, upper``."""
    correlations: dict[str, Any]
    """A frame for each term that has several effects."""
    i2: float
    """I²: the share of a typical estimate's variance that is real, beyond any covariates."""
    q: float
    """Cochran's Q."""
    q_pvalue: float
    """Against true values that are all the same, or that the covariates explain wholly."""
    reliability: float
    """The share of the raw estimates' variance that is real."""
    loglik: float | None
    """Of the model with normal effects, where one was fitted: restricted, or for counts under
    "mixed" by Laplace's approximation."""
    _sentences: tuple[str, ...] = field(default=())
    parameters: Any = None
    """A frame by name of the family's own parameters, if it has any: ``estimate, lower, upper``."""

    def __repr__(self) -> str:
        return printable([summary_text(self)])

    def _repr_html_(self) -> str:
        return render("summary.html", sentences=self._sentences, tables=_tables(self))


def _tables(summary: Summary) -> dict[str, list[list[str]]]:
    def rows(frame: Any, index: bool) -> list[list[str]]:
        cells = frame.reset_index(names="") if index else frame
        body = [
            [figure(x) if isinstance(x, float) else visible(x, 40) for x in row]
            for row in cells.to_numpy()
        ]
        return [[visible(name, 20) for name in cells.columns], *body]

    found = {"Coefficients": rows(summary.coefficients, True)}
    found["Spreads (standard deviations)"] = rows(summary.spreads, False)
    if summary.parameters is not None and len(summary.parameters):
        found["The family's parameters"] = rows(summary.parameters, True)
    for term, frame in summary.correlations.items():
        found[f"Correlations in {visible(term)}"] = rows(frame, True)
    return found


def summary_text(summary: Summary, *, sentences: bool = True) -> str:
    lines = [*summary._sentences[:-1], ""] if sentences else []
    for title, rows in _tables(summary).items():
        lines += [title, aligned(rows), ""]
    figures = {"Q": summary.q, "its p-value": summary.q_pvalue, "I²": summary.i2}
    figures |= {"reliability": summary.reliability}
    shown = [f"{name} {figure(x)}" for name, x in figures.items() if not np.isnan(x)]
    if summary.loglik is not None:
        shown.append(f"log-likelihood {summary.loglik:.3f}")
    return "\n".join([*lines, ", ".join(shown), *(summary._sentences[-1:] if sentences else ())])


def summary_of(
    solution: Solution, level: float, overview: Overview, sentences: list[str]
) -> Summary:
    import pandas as pd

    coefficients, spreads, of_coefficients = {}, [], {UNIT_MEANS}
    for stratum, one, numbers in converted(solution, level, averaged=True):
        suffix = "" if stratum is None else f", in {flat_label(stratum)}"
        if one.levels == [SPREAD] and one.term not in of_coefficients:
            effect = "" if one.term == "residual" else one.effect
            effect = effect if one.outcome is None else one.outcome
            spreads.append([one.term + suffix, effect, *numbers[[0, 2, 3], 0]])
        elif one.fixed:
            of_coefficients.add(one.term)
            suffix = suffix if one.outcome is None else f" ({one.outcome}){suffix}"
            for name, (estimate, se, lower, upper) in zip(one.levels, numbers.T, strict=True):
                if se > 1e-6 * np.abs(numbers[1]).max() or one.term in (
                    INTERCEPT,
                    FIXED,
                    "covariates",
                ):
                    pvalue = _pvalue(estimate, se, lower, upper, level)
                    coefficients[_named(one.term, name) + suffix] = (
                        estimate,
                        se,
                        lower,
                        upper,
                        pvalue,
                    )
    names = ["estimate", "se", "lower", "upper", "pvalue"]
    return Summary(
        overview.mean,
        overview.new_unit,
        pd.DataFrame(list(coefficients.values()), list(coefficients), names),
        pd.DataFrame(spreads, columns=["term", "effect", "sd", "lower", "upper"]),
        {
            term: pd.DataFrame(matrix, labels, labels)
            for term, labels, matrix in _correlations(solution)
        },
        *overview[2:],
        _loglik(solution.source or solution),
        tuple(sentences),
        pd.DataFrame.from_dict(
            _parameters(solution.source or solution, level), "index", None, names[:1] + names[2:4]
        ),
    )


def _parameters(solution: Solution, level: float) -> dict[str, list[float]]:
    """Wald's interval, on the scale of each parameter's link."""
    if (fit := solution.model.records) is None or not fit.levels.state.family.size:
        return {}
    state, steps = fit.levels.state, special.ndtri((1 + level) / 2) * np.array([0, -1, 1])
    each = zip(
        fit.levels.mix.family.parameters, state.family, state.family_slopes()[1], strict=True
    )
    return {p.name: list(p.link.inverse(at + steps / bend**0.5)) for p, at, bend in each}


def _named(term: str, level: Any) -> str:
    if term in (FIXED, "covariates", "precision"):
        return str(level)
    return term if term == INTERCEPT else f"{term}: {flat_label(level)}"


def _pvalue(estimate: float, se: float, lower: float, upper: float, level: float) -> float:
    """Wald's, with the standard error that the interval's end towards zero implies."""
    reach = estimate - lower if estimate > 0 else upper - estimate
    return float(
        2 * special.ndtr(-abs(estimate) * special.ndtri((1 + level) / 2) / (reach or se or 1))
    )


def _correlations(solution: Solution) -> list[tuple[str, list[Any], Any]]:
    found: list[tuple[str, list[Any], Any]] = []
    for stratum, joint in solution.joint_fits.items():
        name = JOINT if stratum is None else f"{JOINT}, in {flat_label(stratum)}"
        found.append((name, joint.names, joint.covariance()))
        if (errors := joint.cells.layout.correlation) is not None and len(errors) == 1:
            found.append(("errors", joint.names, errors[0]))
    if (records := (solution.source or solution).model.records) and solution.method.fits_terms:
        state = records.levels.state
        for index, part in enumerate(state.design.parts):
            if part.per_level and len(part.per_level.names) > 1:
                found.append((part.name, [*part.per_level.names], level_covariance(state, index)))
    return [
        (term, names, m / np.sqrt(np.outer(np.diag(m), np.diag(m)))) for term, names, m in found
    ]


def _loglik(solution: Solution) -> float | None:
    model, total = solution.model, 0.0
    pooled = model.data.formula and not model.records and not (model.terms or model.fitted_apart)
    if fit := model.by_records or (pooled and solution.record_fit):
        state, regression = fit.levels.state, fit.levels.rows.regression
        return state.log_likelihood() + (
            0 if fit.levels.mix.residual else regression.log_constant()
        )
    for one in solution.fitted.values():
        if not isinstance(one, Structured) or not one.target.plug_in:
            return None
        if not model.data.kind.startswith("Normal"):
            return None
        state = one.target.state
        free = one.size - np.sum(state.system.ridge <= 1.001 / state.vague)
        total += state.log_likelihood() - free * np.log(model.data.scale)
    return float(total)
