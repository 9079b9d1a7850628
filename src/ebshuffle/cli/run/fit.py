"""Carry out ``ebshuffle fit``."""

from __future__ import annotations

import functools
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...api.fitting import quiet_fit
from ...api.result import Fit
from ...base.compiled import starting_meanwhile
from ...base.errors import InputError, choose, plural, visible
from ...base.parallel import run_all
from ...families.data import Data
from ...groups.group import Group
from ...inference.discoveries import ALTERNATIVES
from ...inference.ranks import APPROXIMATE, JOINT_UP_TO
from ...methods.registry import ENGINES, METHODS
from ...report.fit_page import fit_section
from ...report.page import Section
from .result import PICTURED, Result, joined, merged_notes
from .units import Units

WHOLE = {"rank_lower": pl.Int64, "rank_upper": pl.Int64, "discovery": pl.Boolean}


class Job(NamedTuple):
    data: Data
    group: Group
    labels: Any
    plots: bool


class Done(NamedTuple):
    columns: dict[str, Any]
    section: Section
    notes: list[str]


def _check(given: SimpleNamespace) -> None:
    choose("--engine", given.engine, ENGINES)
    choose("--method", given.method or "smooth", METHODS)
    if given.null is None and (given.fdr or given.alternative):
        raise InputError("--fdr and --alternative need --null, the value to test against")
    given.fdr, given.alternative = given.fdr or 0.05, given.alternative or "two-sided"
    choose("--alternative", given.alternative, ALTERNATIVES)


def _columns(fit: Fit, given: SimpleNamespace) -> dict[str, Any]:
    columns = fit._columns(given.level)
    if given.ranks or given.top:
        ranks = fit.ranks(given.level, given.top, ascending=given.ascending)
        if given.ranks:
            columns |= {
                "rank": ranks.expected,
                "rank_lower": ranks.lower,
                "rank_upper": ranks.upper,
            }
        if given.top:
            columns["prob_top"] = ranks.prob_top
    if given.above is not None:
        columns["prob_above"] = fit.prob_above(given.above)
    if given.null is not None:
        test = fit.test(given.null, given.fdr, given.alternative)
        columns["qvalue"] = test.qvalue
        columns["discovery"] = np.where(np.isnan(test.qvalue), np.nan, test.rejected)
    return columns


def _work(given: SimpleNamespace, job: Job) -> Done | InputError:
    try:
        fit = quiet_fit(job.data, job.group, given.method, given.engine, rng=given.seed)
        fit.labels = job.labels
        columns = _columns(fit, given)
        section = fit_section(fit, columns, given.level, plots=job.plots, ascending=given.ascending)
    except InputError as error:
        return error
    if given.null is not None:
        found = plural(int(np.nansum(columns["discovery"])), "discovery", "discoveries")
        section.findings.append(
            f"{found} against {given.null:g} ({given.alternative}), at a false discovery rate of "
            f"{given.fdr:g}."
        )
    ranked = (given.ranks or given.top or job.plots) and len(job.data) > JOINT_UP_TO
    return Done(columns, section, [*fit.info.warnings, *[APPROXIMATE] * ranked])


def run(given: SimpleNamespace) -> Result:
    _check(given)
    with starting_meanwhile():
        units = Units(given, "fit")
    outcomes: dict[int, Done | InputError] = {}
    jobs: dict[int, Job] = {}
    for index, batch in enumerate(units.batches):
        try:
            plots = bool(given.report) and len(jobs) < PICTURED
            jobs[index] = Job(units.data(batch), units.group(batch), units.labels(batch), plots)
        except InputError as error:
            outcomes[index] = error
    done = run_all(functools.partial(_work, given), [*jobs.values()], given.jobs, given.scheduler)
    outcomes |= zip(jobs, done, strict=True)

    columns: dict[str, Any] = {}
    sections, notes, failures = [], [], []
    for index, batch in enumerate(units.batches):
        if isinstance(outcome := outcomes[index], InputError):
            failures.append(f"{batch.name}: {outcome}" if batch.name else str(outcome))
            continue
        for name, values in outcome.columns.items():
            if name not in columns:
                columns[name] = np.full(units.size, np.nan)
            columns[name][batch.units] = values
        outcome.section.name = visible(batch.name)
        sections.append(outcome.section)
        notes.append((batch.name, outcome.notes))
    if not sections:
        raise InputError(failures[0])
    results = pl.DataFrame(columns, nan_to_null=True)
    results = results.cast({name: kind for name, kind in WHOLE.items() if name in columns})
    frame = joined(units.front, results)
    return Result(given, frame, sections, units.notes + merged_notes(notes), failures).save(
        "Estimates"
    )
