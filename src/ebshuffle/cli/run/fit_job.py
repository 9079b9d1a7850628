"""One fit of ``ebshuffle fit``, as a worker does it: from checked data to columns and words."""

from __future__ import annotations

from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...api.fitting import quiet_fit
from ...api.internal import (
    compared_with,
    is_logged,
    later_columns,
    model_text_of,
    predictor_of,
    quiet_grades,
    quiet_lfsr,
    quiet_predict,
    ratio_flags,
)
from ...api.predictor import Predictor
from ...api.result import Fit
from ...api.summary import summary_text
from ...api.view import view_of
from ...base.arrays import Ints, Labels
from ...base.errors import InputError, plural, visible
from ...data.dataset import Dataset
from ...inference.ranks import APPROXIMATE
from ...report.fit_page import fit_section, report_columns
from ...report.page import Section
from ...report.view import FitView, funnel_columns
from ...report.wording import Wording
from .two_way import derived

FLAGGED_UP_TO = 1_000_000  # records; of more, the flags' draws cost as much as the fit


class Job(NamedTuple):
    data: Dataset
    known: dict[str, Any]  # the group and the covariates
    labels: Any
    plots: bool
    past: tuple[Dataset, dict[str, Any]] | Predictor | None  # to learn from instead
    wording: Wording
    brief: bool  # whether it is one of so many that none is described
    within: Labels | None  # each row's block, for the ranks
    partners: Ints | None  # under --versus, the row that each is compared with


class Done(NamedTuple):
    columns: dict[str, Any]
    section: Section
    notes: list[str]
    effects: pl.DataFrame | None
    unit_of_row: Ints | None  # if the results have a row for each unit, as a forecast does
    inputs: dict[str, Any]  # the counts, for the report
    model: str | None  # as it is saved


def _columns(fit: Fit, view: FitView, given: SimpleNamespace) -> tuple[dict[str, Any], list[str]]:
    """With any warnings about them."""
    columns, notes = dict(view.columns), list[str]()
    if given.ranks:
        ranks = view.ranks()
        columns |= {"rank": ranks.expected, "rank_lower": ranks.lower, "rank_upper": ranks.upper}
    if given.top:
        columns["prob_top"] = view.ranks().prob_top
    if given.above is not None:
        columns["prob_above"] = fit.prob_above(given.above)
    if given.null is not None:
        test = fit.test(given.null, given.fdr, given.alternative)
        columns["qvalue"] = test.qvalue
        columns["discovery"] = np.where(np.isnan(test.qvalue), np.nan, test.rejected)
    if given.lfsr:
        columns["lfsr"], notes = quiet_lfsr(fit, given.null)
    loss = {} if given.loss is None else {"expected_loss": fit.expected_loss(given.loss)}
    return columns | later_columns(fit) | loss | _verdicts(fit, view, given), notes


def _verdicts(fit: Fit, view: FitView, given: SimpleNamespace) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if given.flags:
        is_ratio = (given.as_ratio and given.versus is None) or view.ratio
        flags = ratio_flags(fit, given.target, given.level) if is_ratio else view.flags()
        name = "ratio" if is_ratio else "gap"
        found = {name: flags.estimate, f"{name}_lower": flags.lower, f"{name}_upper": flags.upper}
        found["flag"] = flags.words
    if view.grades is not None:
        found["grade"] = view.grades
    if given.funnel:
        limits = funnel_columns(view)
        found |= {f"funnel_{end}": limits[end] for end in ("lower", "upper")}
    return found


def _shown(
    fit: Fit, given: SimpleNamespace, job: Job
) -> tuple[Fit, FitView, Ints | None, list[str]]:
    """What the table is of, with the unit of each fitted row if that has a row for each; and any
    warnings."""
    shown, unit_of_row = derived(fit, given)
    labels, within, notes = job.labels if shown is fit else None, job.within, list[str]()
    if within is not None and unit_of_row is not None:
        within = within[np.unique(unit_of_row, return_index=True)[1]]
    if job.partners is not None:
        shown = compared_with(shown, job.partners, ratio=given.as_ratio)
    wording = job.wording if job.partners is None else _of_comparisons(shown, given, job.wording)
    options = {"target": given.target, "within": within}
    view = view_of(shown, given.level, given.ascending, given.top, wording, **options)
    view = view if labels is None else replace(view, labels=labels)
    if job.partners is not None and given.target is None:
        view = replace(view, yardstick=visible(given.versus, 40))
    records = 0 if job.data.records is None else job.data.records.codes.size
    if records > FLAGGED_UP_TO and not (given.flags or given.report):
        view = replace(view, states_flags=False)
    if given.grades:
        grades, notes = quiet_grades(shown, given.ascending)
        view = replace(view, grades=grades)
    return shown, view, unit_of_row, notes


def _of_comparisons(fit: Fit, given: SimpleNamespace, wording: Wording) -> Wording:
    """A unit has one at each time or outcome."""
    is_ratio = is_logged(fit)
    measure = f"{'ratio to' if is_ratio else 'difference from'} {visible(given.versus, 40)}"
    is_by_unit = given.forecast is not None or given.contrast is not None
    has_several = (given.panel or given.joint or given.wide) and not is_by_unit
    return replace(
        wording,
        measure=given.measure or measure,
        plural="comparisons"
        if has_several
        else wording.plural or ("competitors" if given.pairs else None),
        per=None if is_ratio else wording.per,
    )


def _fit(given: SimpleNamespace, job: Job) -> tuple[Fit, list[str]]:
    if isinstance(job.past, Predictor):
        return quiet_predict(job.past, job.data, given.update, **job.known), []
    data, known = job.past or (job.data, job.known)
    options = {"rng": given.seed, "by_precision": given.by_precision, "around": given.around}
    fit = quiet_fit(data, method=given.method, engine=given.engine, **options, **known)
    if job.past is None:
        return fit, []
    notes = [f"--learn-from: {note}" for note in fit.info.warnings]
    return quiet_predict(predictor_of(fit), job.data, given.update, **job.known), notes


def work(given: SimpleNamespace, job: Job) -> Done | InputError:
    try:
        with np.errstate(all="ignore"):
            fit, notes = _fit(given, job)
            shown, view, unit_of_row, of_grades = _shown(fit, given, job)
            (columns, more), effects = _columns(shown, view, given), None
            options = {"ranked": given.ranks, "brief": job.brief, "tested": given.null is not None}
            section = fit_section(view, plots=job.plots, **options)
            inputs = report_columns(view) if given.report else {}
        if given.effects:
            effects = fit.effects(given.level, backend="polars")
        if given.summary:
            section.details = summary_text(fit.summary(given.level), sentences=False)
        model = model_text_of(predictor_of(fit)) if given.save else None
    except InputError as error:
        return error
    if given.null is not None:
        found = plural(int(np.nansum(columns["discovery"])), "discovery", "discoveries")
        section.findings.insert(
            0,
            f"{found} against {given.null:g} ({given.alternative}), at a false discovery rate of "
            f"{given.fdr:g}.",
        )
    if given.null is not None or given.lfsr:
        notes += job.data.null_notes(given.null if given.null is not None else given.around or 0)
    if (given.ranks or given.top or job.plots) and view.has_approximate_ranks():
        notes.append(APPROXIMATE)
    notes = [*fit.info.warnings, *shown.info.warnings, *notes, *more, *of_grades]
    return Done(
        columns,
        section,
        list(dict.fromkeys(notes)),
        effects,
        unit_of_row,
        inputs,
        model,
    )
