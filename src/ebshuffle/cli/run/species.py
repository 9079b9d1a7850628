"""Carry out ``ebshuffle species``."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...api import internal
from ...api.species import quiet_species
from ...api.species_result import SpeciesFit
from ...base.errors import InputError, quote, visible
from ...base.parallel import run_all
from ...diversity import rarefaction
from ...diversity.spectrum import Spectrum
from ...inference.functionals import Estimate
from ...report.nouns import unit_noun
from ...report.page import Section
from ...report.species_page import curve_pictures, species_section
from ...report.words import figure
from .result import PICTURED, Result, joined, merged_notes
from .samples import Samples, read_samples, summarised

ORDERS = "", "hill1_", "hill2_"
EMPTY = "The sample is empty, so its results are too."


class SampleJob(NamedTuple):
    spectrum: Spectrum
    plots: bool
    coverage: float | None  # at which the samples are compared


class SampleResult(NamedTuple):
    summary: dict[str, float]
    columns: dict[str, Any]
    section: Section
    notes: list[str]
    curve: dict[str, Any] | None


def _spread(name: str, found: Estimate) -> dict[str, float]:
    return {name: found.value, f"{name}_lower": found.lower, f"{name}_upper": found.upper}


def _summary(
    fit: SpeciesFit, given: SimpleNamespace, job: SampleJob, notes: list[str]
) -> dict[str, float]:
    spectrum, diversity = job.spectrum, internal.diversity_of(fit)
    summary = {"draws": spectrum.draws, "observed": spectrum.seen}
    summary |= _spread("unseen_mass", fit.unseen_mass) | _spread("richness", fit.richness)
    summary |= {"chao1": fit.chao1} | _spread("entropy", fit.entropy)
    if given.extrapolate is not None:
        summary |= _spread("new_species", diversity.new_species(given.extrapolate))
        notes += internal.range_notes(fit, given.extrapolate)
    summary |= _spread("hill1", fit.hill(1)) | _spread("hill2", fit.hill(2))
    summary["coverage"] = diversity.coverage(spectrum.draws)
    if given.at_size is not None:
        for q, prefix in enumerate(ORDERS):
            summary |= _spread(f"{prefix}at_size", diversity.at_size(given.at_size, q))
        notes += internal.range_notes(fit, given.at_size - spectrum.draws)
    if job.coverage is not None:
        size = diversity.size_at(job.coverage)
        summary |= {"common_coverage": job.coverage, "size_at_coverage": size}
        for q, prefix in enumerate(ORDERS):
            summary |= _spread(f"{prefix}at_coverage", diversity.at_coverage(job.coverage, q)[1])
        notes += internal.range_notes(fit, size - spectrum.draws)
    return summary


def _work(given: SimpleNamespace, job: SampleJob) -> SampleResult:
    fit = quiet_species(job.spectrum, given.method, given.pseudocount, given.level, given.seed)
    notes = list(fit.info.warnings)
    with np.errstate(all="ignore"):
        summary = _summary(fit, given, job, notes)
    curved = given.curve or (given.report and job.coverage is not None)
    view = internal.species_view(fit, given.extrapolate)
    section = species_section(
        replace(view, plural=unit_noun(given.id) or view.plural), plots=job.plots
    )
    columns = {} if summarised(given) else internal.species_columns(fit)
    return SampleResult(
        summary,
        columns,
        section,
        notes,
        internal.species_curve(fit, given.order) if curved else None,
    )


def _common_coverage(given: SimpleNamespace, spectra: list[Spectrum]) -> float | None:
    """By default, the most that every sample reaches at twice its size (Chao and others, 2014)."""
    if given.at_coverage is not None or len(spectra) < 2:
        return given.at_coverage
    least = min(rarefaction.coverage(spectrum, 2 * spectrum.draws) for spectrum in spectra)
    return min(max(math.floor(1000 * least), 1), 999) / 1000


def _overview(
    given: SimpleNamespace, samples: Samples, done: dict[int, SampleResult], coverage: float
) -> Section:
    summary, key = _summaries(samples, done), samples.keys[0]
    values = summary["at_coverage"]
    ends = [
        f"{quote(key[at])} has the {word}, {figure(values[at], 3)}"
        for word, at in (("most", values.arg_max()), ("fewest", values.arg_min()))
        if at is not None
    ]
    finding = f"At a common coverage of {100 * coverage:g}%, {ends[0]} species; and {ends[1]}."
    names = {"size_at_coverage": "size", "at_coverage": "species", "at_coverage_lower": "lower"}
    names |= {
        "at_coverage_upper": "upper",
        "hill1_at_coverage": "Hill 1",
        "hill2_at_coverage": "Hill 2",
    }
    table = {"sample": key} | {shown: summary[name] for name, shown in names.items()}
    method = "Rarefaction is exact, and extrapolation is by each sample's own fit."
    section = Section([finding], method, name="All samples", table=table)
    if given.report:
        curves = {f"{key[i]}": (one.summary["draws"], one.curve or {}) for i, one in done.items()}
        section.figures = curve_pictures(curves, given.order, coverage)
    return section


def _curves(samples: Samples, done: dict[int, SampleResult]) -> pl.DataFrame:
    curves = [one.curve or {} for one in done.values()]
    frame = pl.DataFrame({name: np.concatenate([c[name] for c in curves]) for name in curves[0]})
    owners = np.repeat(list(done), [curve["size"].size for curve in curves])
    return joined([key.gather(owners) for key in samples.keys], frame.cast({"size": pl.Int64}))


def _summaries(samples: Samples, done: dict[int, SampleResult]) -> pl.DataFrame:
    names = next(iter(done.values())).summary
    columns = {
        name: [done[i].summary[name] if i in done else None for i in range(len(samples.names))]
        for name in names
    }
    frame = pl.DataFrame(columns, schema=dict.fromkeys(names, pl.Float64))
    return joined(samples.keys, frame.cast({"draws": pl.Int64, "observed": pl.Int64}))


def _categories(samples: Samples, done: dict[int, SampleResult]) -> pl.DataFrame:
    size = sum(rows.size for rows in samples.rows)
    columns = {name: np.full(size, np.nan) for name in next(iter(done.values())).columns}
    for index, one in done.items():
        for name, values in one.columns.items():
            columns[name][samples.rows[index]] = values
    return joined(samples.front, pl.DataFrame(columns, nan_to_null=True).cast({"count": pl.Int64}))


def run(given: SimpleNamespace) -> Result:
    samples = read_samples(given)
    spectra = {i: one for i, one in enumerate(samples.spectra) if isinstance(one, Spectrum)}
    named = list(zip(samples.names, samples.spectra, strict=True))
    failures = [f"{n}: {one}" if n else str(one) for n, one in named if isinstance(one, InputError)]
    if not spectra:
        raise InputError(failures[0] if failures else "counts are all zero: there are no draws")
    coverage = _common_coverage(given, list(spectra.values()))
    plots = [bool(given.report) and len(spectra) <= PICTURED] * len(spectra)
    jobs = [
        SampleJob(one, plot, coverage) for one, plot in zip(spectra.values(), plots, strict=True)
    ]
    results = run_all(functools.partial(_work, given), jobs, given.jobs, given.scheduler)
    done = dict(zip(spectra, results, strict=True))
    for index, one in done.items():
        one.section.name = visible(samples.names[index])
    notes = [(samples.names[index], one.notes) for index, one in done.items()]
    notes += [(name, [EMPTY]) for name, one in named if one is None]
    frame = (_summaries if summarised(given) else _categories)(samples, done)
    sections = [one.section for one in done.values()]
    overview = _overview(given, samples, done, coverage) if coverage and len(done) > 1 else None
    more = {given.curve: _curves(samples, done)} if given.curve else {}
    warnings = samples.notes + merged_notes(notes)
    return Result(given, frame, sections, warnings, failures, samples.typed, more, overview).save(
        "Species"
    )
