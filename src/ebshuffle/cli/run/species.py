"""Carry out ``ebshuffle species``."""

from __future__ import annotations

import functools
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...api.species import quiet_species
from ...base.compiled import starting_meanwhile
from ...base.errors import InputError, visible
from ...base.parallel import run_all
from ...diversity.spectrum import Spectrum
from ...report.page import Section
from ...report.species_page import species_section
from .result import PICTURED, Result, joined, merged_notes
from .samples import Samples, read_samples

EMPTY = "The sample is empty, so its results are too."


class Done(NamedTuple):
    summary: dict[str, float]
    columns: dict[str, Any]
    section: Section
    notes: list[str]


def _work(given: SimpleNamespace, job: tuple[Spectrum, bool]) -> Done:
    spectrum, plots = job
    fit = quiet_species(spectrum, given.method, given.pseudocount, given.level, given.seed)
    summary = {"draws": spectrum.draws, "observed": spectrum.seen}
    estimates = {"unseen_mass": fit.unseen_mass, "richness": fit.richness, "entropy": fit.entropy}
    notes = list(fit.info.warnings)
    if given.extrapolate is not None:
        estimates["new_species"] = fit._new_species(given.extrapolate)
        notes += fit._range_notes(given.extrapolate)
    for name, found in estimates.items():
        summary |= {name: found.value, f"{name}_lower": found.lower, f"{name}_upper": found.upper}
        summary |= {"chao1": fit.chao1} if name == "richness" else {}
    return Done(
        summary, fit._columns(), species_section(fit, given.extrapolate, plots=plots), notes
    )


def _summaries(samples: Samples, done: dict[int, Done]) -> pl.DataFrame:
    names = next(iter(done.values())).summary
    columns = {
        name: [done[i].summary[name] if i in done else None for i in range(len(samples.names))]
        for name in names
    }
    frame = pl.DataFrame(columns, schema=dict.fromkeys(names, pl.Float64))
    return joined(samples.keys, frame.cast({"draws": pl.Int64, "observed": pl.Int64}))


def _categories(samples: Samples, done: dict[int, Done]) -> pl.DataFrame:
    size = sum(rows.size for rows in samples.rows)
    columns = {name: np.full(size, np.nan) for name in next(iter(done.values())).columns}
    for index, one in done.items():
        for name, values in one.columns.items():
            columns[name][samples.rows[index]] = values
    return joined(samples.front, pl.DataFrame(columns, nan_to_null=True).cast({"count": pl.Int64}))


def run(given: SimpleNamespace) -> Result:
    with starting_meanwhile():
        samples = read_samples(given)
    spectra = {i: one for i, one in enumerate(samples.spectra) if isinstance(one, Spectrum)}
    named = list(zip(samples.names, samples.spectra, strict=True))
    failures = [f"{n}: {one}" if n else str(one) for n, one in named if isinstance(one, InputError)]
    if not spectra:
        raise InputError(failures[0] if failures else "counts are all zero: there are no draws")
    jobs = [(one, bool(given.report) and at < PICTURED) for at, one in enumerate(spectra.values())]
    results = run_all(functools.partial(_work, given), jobs, given.jobs, given.scheduler)
    done = dict(zip(spectra, results, strict=True))
    for index, one in done.items():
        one.section.name = visible(samples.names[index])
    notes = [(samples.names[index], one.notes) for index, one in done.items()]
    notes += [(name, [EMPTY]) for name, one in named if one is None]
    frame = (_summaries if given.summary or given.samples else _categories)(samples, done)
    sections = [one.section for one in done.values()]
    return Result(given, frame, sections, samples.notes + merged_notes(notes), failures).save(
        "Species"
    )
