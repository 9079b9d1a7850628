"""`Summary`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.errors import visible
from ..effects.table import RESIDUAL, level_covariance
from ..fitting.joint import JOINT
from ..fitting.solution import Solution
from ..inference.functionals import Estimate
from ..report.display import aligned, printable
from ..report.page import render
from ..report.view import Overview
from ..report.wording import figure
from ..terms.regressors import UNIT_MEANS
from .coefficients import CoefficientTables
from .effects import Converted, converted, flat_label
from .parameters import family_parameters
from .summary_notes import log_likelihood, summary_notes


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
    """The pooled value: the mean true value in the units' population, on the estimates' scale."""
    new_unit: Estimate
    """The prediction interval for the true value of a new unit, at the average covariates."""
    coefficients: Any
    """A frame by name, with nothing centred: ``estimate, se, lower, upper, pvalue, df``. The
    interval and the test are by t, or by z where ``df`` is infinite."""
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
    """Of the model with normal effects, where one was fitted. It is the restricted (REML) one, as
    lme4 defines it; but for counts under "mixed", the full one by Laplace's approximation."""
    _sentences: tuple[str, ...] = field(default=())
    parameters: Any = None
    """A frame by name of the family's own parameters, if it has any: ``estimate, lower, upper``."""
    covariance: Any = None
    """Of the coefficients, as a frame. It is None if there are over 3,000."""
    terms: Any = None
    """A frame by fixed term, with Wald's F test that all its coefficients are zero:
    ``statistic, df1, df2, pvalue``."""
    _notes: tuple[str, ...] = field(default=())

    def __repr__(self) -> str:
        return printable([summary_text(self)])

    def _repr_html_(self) -> str:
        notes = [_figures(self), *self._notes]
        return render("summary.html", sentences=self._sentences, tables=_tables(self), notes=notes)


def _tables(summary: Summary) -> dict[str, list[list[str]]]:
    def rows(frame: Any, index: bool) -> list[list[str]]:
        cells = frame.reset_index(names="") if index else frame
        body = [
            [figure(x) if isinstance(x, float) else visible(x, 40) for x in row]
            for row in cells.to_numpy()
        ]
        return [[visible(name, 20) for name in cells.columns], *body]

    found = {"Coefficients": rows(summary.coefficients, True)} if len(summary.coefficients) else {}
    if (summary.terms.df1 > 1).any():  # otherwise it repeats the coefficients' tests
        found["Terms"] = rows(summary.terms, True)
    found["Spreads (standard deviations)"] = rows(summary.spreads, False)
    if summary.parameters is not None and len(summary.parameters):
        found["The family's parameters"] = rows(summary.parameters, True)
    for term, frame in summary.correlations.items():
        found[f"Correlations in {visible(term)}"] = rows(frame, True)
    return found


def _figures(summary: Summary) -> str:
    figures = {"Q": summary.q, "its p-value": summary.q_pvalue, "I²": summary.i2}
    figures |= {"reliability": summary.reliability}
    return ", ".join(f"{name} {figure(x)}" for name, x in figures.items() if not np.isnan(x))


def summary_text(summary: Summary, *, sentences: bool = True) -> str:
    lines = [*summary._sentences[:-1], ""] if sentences else []
    for title, rows in _tables(summary).items():
        lines += [title, aligned(rows), ""]
    last = summary._sentences[-1:] if sentences else ()
    return "\n".join([*lines, *filter(None, [_figures(summary)]), *summary._notes, *last])


def summary_of(
    solution: Solution, level: float, overview: Overview, sentences: list[str]
) -> Summary:
    import pandas as pd

    fitted = solution.described
    listed = converted(fitted, averaged=True)
    tables, loglik = CoefficientTables.of(listed, fitted.model), log_likelihood(fitted)
    coefficients, spreads = tables.table(level), _spreads(listed, level)
    parameters = family_parameters(fitted, level)
    return Summary(
        overview.mean,
        overview.new_unit,
        coefficients,
        pd.DataFrame(spreads, columns=["term", "effect", "sd", "lower", "upper"]),
        {
            term: pd.DataFrame(matrix, labels, labels)
            for term, labels, matrix in _correlations(fitted)
        },
        overview.i2,
        overview.q,
        overview.q_pvalue,
        overview.reliability,
        None if loglik is None else loglik.value,
        tuple(sentences),
        pd.DataFrame.from_dict(parameters, "index", None, ["estimate", "lower", "upper"]),
        tables.covariance(),
        tables.terms(),
        tuple(
            summary_notes(fitted, loglik, [row[0] for row in spreads if np.isnan(row[3:]).any()])
        ),
    )


def _spreads(listed: list[Converted], level: float) -> list[list[Any]]:
    """Of the terms whose levels are drawn from a population, and of the residual."""
    of_coefficients = {UNIT_MEANS, *(rows.effects.term for rows in listed if rows.effects.fixed)}
    found = []
    for rows in listed:
        if (one := rows.effects).is_spread and one.term not in of_coefficients:
            suffix = "" if rows.stratum is None else f", in {flat_label(rows.stratum)}"
            effect = "" if one.term == RESIDUAL else one.effect
            effect = effect if one.outcome is None else one.outcome
            found.append([one.term + suffix, effect, *rows.numbers(level)[[0, 2, 3], 0]])
    return found


def _correlations(solution: Solution) -> list[tuple[str, list[Any], Any]]:
    found: list[tuple[str, list[Any], Any]] = []
    if solution.is_forecast:
        return found
    for stratum, joint in solution.joint_fits.items():
        name = JOINT if stratum is None else f"{JOINT}, in {flat_label(stratum)}"
        found.append((name, joint.names, joint.covariance()))
        if (errors := joint.cells.layout.correlation) is not None and len(errors) == 1:
            found.append(("errors", joint.names, errors[0]))
    if (records := solution.model.records) and solution.method.fits_terms:
        state = records.levels.state
        for index, part in enumerate(state.design.parts):
            if part.per_level and len(part.per_level.names) > 1:
                found.append((part.name, [*part.per_level.names], level_covariance(state, index)))
    return [
        (term, names, m / np.sqrt(np.outer(np.diag(m), np.diag(m)))) for term, names, m in found
    ]
