"""A fit, summarised for the report."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Floats, name_of
from ..base.errors import plural
from ..data.dataset import Dataset
from ..fitting.exchangeable import Exchangeable
from ..fitting.model import Model
from ..fitting.selected import IN_WORDS
from ..fitting.solution import Solution
from ..inference.heterogeneity import weights
from ..inference.residuals import has_residuals, record_residuals
from ..likelihoods.ordinal import Ordinal
from ..posterior.own import own_data
from ..report.view import FitView, Overview
from ..report.wording import Wording
from ..terms.areas import Areas
from ..terms.blocks import Blocks
from ..terms.covariates import Covariates
from ..terms.drift import Drift
from ..terms.line import Line
from ..terms.precision import ByPrecision
from . import match_words
from .decisions import has_approximate_ranks
from .effects import effect_columns, spreads_of
from .funnel import funnel_of
from .layout import layout_of
from .overview import overview_of
from .replicates import replicates

if TYPE_CHECKING:
    from .result import Fit

LOWER_CASE = (
    *("Normal", "Binomial", "Gamma", "Multinomial"),
    *("Negative-binomial", "Beta-binomial", "Ordinal", "Survival"),
)
MANY_EFFECTS = 100  # units, from which a report counts the discoveries
AGREEMENT = 0.005  # of the pooled value's interval, by which the forest's weights may miss it


def view_of(
    fit: Fit,
    level: float,
    ascending: bool,
    top: int | None,
    wording: Wording | None = None,
    *,
    target: float | None = None,
    within: Any = None,
) -> FitView:
    """``target`` is that of the flags, and ``within`` the blocks of the ranks."""
    solution, data = fit._solution, fit._data
    model, source, account = solution.model, solution.source or solution, fit._origin.account
    family = data.rows.family if data.built_in else None
    complete = family is not None and not (np.isnan(data.raw) & data.ordinary).any()
    complete &= model.matches is None  # whose own estimates are not independent
    quantity = "ratio" if data.logged else "value" if family is None else family.quantity
    quantity = data.quantity or quantity
    layout, areas = model.two_way, model.term_of(Areas)
    wording = (wording or Wording()).completed(quantity, fit._estimate, *_nouns(model))
    flags = functools.cache(lambda: fit._flags(target, level))
    threshold = source.conventions.data.selected
    selection = IN_WORDS.format(threshold=threshold) if threshold else None
    is_whole = not data.selected
    return FitView(
        heading=_heading(solution),
        info=fit.info,
        quantity=quantity,
        wording=wording,
        ratio=data.logged,
        relative=data.is_censored or model.matches is not None,
        is_leaderboard=model.matches is not None,
        moment=data.matches.rule.now_name if data.matches else "",
        is_difference=solution.is_difference,
        selected=bool(threshold),
        labels=fit._row_labels,
        level=level,
        ascending=ascending,
        columns=fit._columns(level),
        around=fit._around,
        psi=np.ravel(fit.psi) if solution.method.permutes and fit.psi is not None else None,
        ranks=functools.cache(lambda: fit._ranks(level, top, ascending, within)),
        has_approximate_ranks=functools.partial(has_approximate_ranks, fit, within),
        sample=lambda n: fit.sample(n).reshape(n, -1),
        replicate=functools.partial(replicates, fit) if complete and not data.is_censored else None,
        residuals=functools.partial(record_residuals, solution, fit._seed)
        if has_residuals(solution)
        else None,
        funnel=functools.cache(lambda: funnel_of(fit, flags().target))
        if family and is_whole and data.ordinary.any()
        else None,
        effects=functools.cache(lambda: effect_columns(solution, level, spreads=False))
        if isinstance(source, Solution) and (account.by_odds or _is_structured(solution, source))
        else None,
        spreads=functools.cache(lambda: spreads_of(solution)),
        by_odds=account.by_odds,
        link=_link(model),
        lines=tuple(term.name for term in model.terms if isinstance(term, Line)),
        coded_lines=tuple(t.name for t in model.terms if isinstance(t, Line) and t.reading.code),
        overview=functools.cache(lambda: _overview(solution, level)),
        prior=(lambda: fit.prior) if solution.borrows and is_whole else None,
        adjusted=_case_mix(model),
        allowed_for=(
            *filter(None, [account.dispersion, selection]),
            *match_words.sentences(solution),
        ),
        covariates=account.covariates,
        inputs=functools.partial(_inputs, data),
        studies=functools.partial(_studies, solution, level)
        if family and layout is None and not model.matches
        else None,
        layout=None if layout is None else layout_of(fit, layout, level),
        shapes=None if areas is None else areas.shapes,
        areas=None
        if areas is None or areas.shapes is None
        else [areas.areas.names[k] for k in areas.areas.codes],
        flags=flags,
        yardstick=_yardstick(fit, target),
        unadjusted=functools.partial(_unadjusted, data)
        if _case_mix(model) and data.records
        else None,
        discoveries=_discoveries(fit),
        before=None
        if (before := fit._before) is None
        else functools.cache(lambda: view_of(before, level, ascending, top, wording)),
    )


def _link(model: Model) -> str:
    if model.data.logged:
        return "log"
    return model.data.rows.family.link.name if model.data.built_in else ""


def _yardstick(fit: Fit, target: float | None) -> str:
    solution, data = fit._solution, fit._data
    if target is not None:
        return "the target"
    if (solution.source or solution).conventions.data.selected:
        return "no effect"
    if solution.is_difference:
        return "no difference"
    if solution.derived:
        return "the average contrast"
    if data.is_censored:
        return "a typical one"
    if solution.model.matches:
        return "the average"
    if solution.is_forecast:
        return "the average forecast"
    if solution.source is None and isinstance(solution.model.two_way, Drift):
        return "the average at that time"
    return "the pooled value" if solution.borrows else "the average"


def _unadjusted(data: Dataset) -> Floats:
    """Times to an event have none."""
    assert data.regression is not None
    rows, regression = data.regression.rows, data.regression
    if data.is_censored:
        return np.full(len(data), np.nan)
    means = np.where(
        regression.total(rows.weight) > 0, regression.means(rows.raw, rows.weight), np.nan
    )
    return data.outward(means) if isinstance(rows.family, Ordinal) else means


def _discoveries(fit: Fit) -> Callable[[], tuple[int, float]] | None:
    """For a table of effects, in which no effect is a value that means something."""
    data, null = fit._data, fit._data.no_effect if fit._around is None else fit._around
    if not data.built_in or data.ordinary.sum() < MANY_EFFECTS or fit._solution.model.two_way:
        return None
    is_effects = data.rows.family.gaussian and data.records is None and data.matches is None
    if fit._around is None and not (
        is_effects and np.nanmin(data.raw) < null < np.nanmax(data.raw)
    ):
        return None
    return lambda: (int(fit._test(null, 0.05, "two-sided").rejected.sum()), null)


def _is_structured(solution: Solution, fitted: Solution) -> bool:
    """Whether it has effects to show."""
    model = solution.model
    if model.matches:
        return solution.source is None
    if not solution.method.fits_terms or model.data.formula is not None:
        return solution.method.fits_terms
    only_outcomes = model.outcomes and not model.structure
    has_terms = fitted.model.has_terms and not only_outcomes
    return has_terms and any(not isinstance(x, Exchangeable) for x in fitted.fitted.values())


def _heading(solution: Solution) -> str:
    """Such as "12 units with binomial data, grouped as Nested(3 blocks)"."""
    model, data = solution.model, solution.model.data
    if solution.derived:
        return f"Contrasts of {plural(len(data), 'unit')}"
    if data.matches is not None:
        return match_words.heading(data.matches, is_new=solution.source is not None)
    kind = data.kind.lower() if data.kind.split()[0] in LOWER_CASE else data.kind
    heading = f"{plural(len(data), 'unit')} with {kind} data"
    if not model.group.description.startswith("Symmetric("):
        heading += f", grouped as {model.group.description}"
    for term in model.terms:
        if isinstance(term, Covariates):
            heading += f", with {plural(len(term.columns), 'covariate')}"
        elif isinstance(term, ByPrecision):
            heading += ", by precision"
    if solution.source is None:
        return heading
    if model.term_of(Drift) and np.isnan(data.raw).all():
        return f"Forecasts for {heading}"
    if model.past is not None:
        return f"{heading}, added to what was known of them"
    return f"{heading}, with the prior learned from other units"


def _nouns(model: Model) -> tuple[Any, Any, Any]:
    """The names of the columns of values, of units, and of trials or exposures."""
    measure, unit, base = model.data.nouns
    if (formula := model.data.formula) is not None:
        measure, unit = formula.nouns
        unit = None if model.two_way else unit  # whose units are not the formula's
    if drift := model.term_of(Drift):
        unit = next(
            (t.name for t in model.terms if isinstance(t, Blocks) and t.levels is drift.units), unit
        )
    if (wide := model.data.wide) is not None:
        unit = name_of(wide.index)
    if (matches := model.data.matches) is not None:
        unit = match_words.noun(matches)
    return measure, unit, base


def _overview(solution: Solution, level: float) -> Overview | None:
    """None where nothing was pooled."""
    if solution.derived or solution.source is not None or not solution.method.shrinks:
        return None
    data = solution.model.data
    if (
        not data.built_in
        or data.ordinary.sum() < 3
        or data.normaliser(np.ones(2)) != 1
        or solution.model.group.trivial
    ):
        return None
    return overview_of(solution, level)


def _case_mix(model: Model) -> tuple[str, ...]:
    data = model.data
    if data.matches is not None:
        return tuple(data.matches.rule.covariates.levels)
    if (formula := data.formula) is not None:
        return *formula.case_mix, *(model.records.levels.crossing_terms if model.records else ())
    return tuple(data.records.regression.table) if data.records and data.records.regression else ()


def _inputs(data: Dataset) -> dict[str, Floats]:
    names = {"Binomial": ("successes", "trials"), "Poisson": ("count", "exposure")}.get(data.kind)
    if names is None or data.records is not None:
        return {}
    size = data.rows.weight * data.scale**-data.weight_power
    return dict(zip(names, (np.round(data.raw * size, 6), np.round(size, 6)), strict=True))


def _studies(solution: Solution, level: float) -> Floats:
    """A unit's weight is 1/(se² + τ²). The weights are given only if they pool the units' own
    estimates to the pooled value, which they do not with blocks, or for counts."""
    data = solution.result.data.with_design_effect()
    units, found = (
        np.flatnonzero(data.ordinary & ~np.isnan(data.raw)),
        np.full((3, len(data)), np.nan),
    )
    own = own_data(data, units)
    found[:2, units] = [data.outward(own.quantile(q)) for q in ((1 - level) / 2, (1 + level) / 2)]
    if (overview := _overview(solution, level)) is not None:
        shares, (value, lower, upper) = (
            weights(solution)[units],
            data.inward(np.array(astuple(overview.mean))),
        )
        if abs(shares @ data.rows.raw[units] - value) < AGREEMENT * (upper - lower):
            found[2, units] = shares
    return found
