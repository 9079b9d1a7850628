"""Carry out ``ebshuffle fit``."""

from __future__ import annotations

import functools
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ...api.internal import settings_of
from ...api.predictor import Predictor
from ...api.saving import OF_UPDATE
from ...base.arrays import Ints
from ...base.errors import InputError, choose, quote, visible
from ...base.parallel import run_all
from ...data.matches import TALLIES
from ...fitting.methods.registry import ENGINES, METHODS
from ...inference.discoveries import ALTERNATIVES
from ...report.nouns import unit_noun
from ...report.wording import Wording, base_noun, measure_noun
from .batches import Batch
from .fit_job import Done, Job, work
from .joint_table import read_units
from .pairs import PairUnits, refuse_without_pairs
from .result import PICTURED, Result, joined, merged_notes
from .saved import saved_model
from .two_way import one_row_a_unit, settle
from .units import Units, is_records
from .versus import partners

if TYPE_CHECKING:
    from .formula import FormulaUnits

WHOLE = {
    "rank_lower": pl.Int64,
    "rank_upper": pl.Int64,
    "discovery": pl.Boolean,
    "records": pl.Int64,
    "grade": pl.Int64,
}


def _check(given: SimpleNamespace) -> None:
    choose("--engine", given.engine, ENGINES)
    choose("--method", given.method or "smooth", METHODS)
    if given.null is None and (given.fdr or given.alternative):
        raise InputError("--fdr and --alternative need --null, the value to test against")
    given.fdr, given.alternative = given.fdr or 0.05, given.alternative or "two-sided"
    choose("--alternative", given.alternative, ALTERNATIVES)
    given.flags = given.flags or given.target is not None
    given.ranks = given.ranks or bool(given.within and not given.top and given.versus is None)
    if given.as_ratio and not given.flags and given.versus is None:
        raise InputError("--as-ratio needs --flags or --versus")
    if given.versus is not None and not (given.id or given.formula or given.pairs):
        raise InputError("--versus needs --id, the column that names the units")
    if given.forecast is not None and given.contrast is not None:
        raise InputError("--forecast and --contrast each give their own table; choose one")
    if given.update and not given.learn_from:
        raise InputError("--update needs --learn-from, the model or the table that knows the units")
    if given.save and (given.update or (given.pairs and given.learn_from)):
        raise InputError(
            f"{'--update' if given.update else '--learn-from'} takes no --save: {OF_UPDATE}"
        )
    if given.save and given.by:
        raise InputError("--by makes many fits, and a file holds one model; use --strata instead")
    if given.learn_from and given.strata_quantiles:
        raise InputError(
            "--strata-quantiles would cut the two tables differently; use --by-precision"
        )


def _read(given: SimpleNamespace, *, is_past: bool = False) -> Units | FormulaUnits:
    if given.formula is None:
        for name in "family", "levels":
            if getattr(given, name) is not None:
                raise InputError(f"--{name} needs --formula")
        return read_units(given, "fit", is_past=is_past)
    from .formula import FormulaUnits

    return FormulaUnits(given, is_past=is_past)


def _past(given: SimpleNamespace) -> Units | FormulaUnits:
    """The table to learn from, which need not have the columns that only name the rows."""
    records = given.formula is not None or is_records(given)
    changes = {"file": given.learn_from, "keep": (), "output": None, "learn_from": None}
    changes |= {} if records or given.adjacent or given.map or given.exclude else {"id": None}
    try:
        return _read(SimpleNamespace(**vars(given) | changes), is_past=True)
    except InputError as error:
        raise InputError(f"--learn-from: {error}") from None


def _sources(
    given: SimpleNamespace, saved: Predictor | None
) -> tuple[Units | FormulaUnits | PairUnits, Units | FormulaUnits | None]:
    """The table, and any other that it is judged by."""
    if given.pairs:
        return PairUnits(given, settings_of(saved)[0] if saved else None), None
    refuse_without_pairs(given)
    units = _read(given)
    past = _past(given) if given.learn_from and not saved else None
    if saved is not None:
        units.structure.read_times_by(settings_of(saved)[0])
    elif past is not None:
        units.structure.read_times_as(past.structure)
    return units, past


def _job(
    units: Units | FormulaUnits | PairUnits,
    batch: Batch,
    past: Units | FormulaUnits | Predictor | None,
    plots: bool,
) -> Job:
    learned: Any = past
    formula = settings_of(past)[0].formula if isinstance(past, Predictor) else None
    if past is not None and not isinstance(past, Predictor):
        earlier = next((one for one in past.batches if one.name == batch.name), None)
        try:
            if earlier is None:
                raise InputError(f"{quote(past.given.file)} has no rows of this group")
            earlier = past.without_totals(earlier)
            learned = past.data(earlier), past.known(earlier)
            formula = learned[0].formula
        except InputError as error:
            raise InputError(f"--learn-from: {error}") from None
    brief = len(units.batches) > 1 and not units.given.report
    if isinstance(units, PairUnits):
        known = dict.fromkeys(["group", "covariates"])
        job = Job(
            units.data(batch), known, None, plots, learned, _wording(units), brief, None, None
        )
        return job if units.given.versus is None else job._replace(partners=units.partners(batch))
    data = units.data(batch) if isinstance(units, Units) else units.data(batch, formula)
    return Job(
        data,
        units.known(batch),
        units.labels(batch),
        plots,
        learned,
        _wording(units),
        brief,
        units.structure.blocks(units.first_rows(batch)) if units.given.within else None,
        None if units.given.versus is None else partners(units, batch),
    )


def _wording(units: Units | FormulaUnits | PairUnits) -> Wording:
    given, table = units.given, units.table
    measured = given.count or given.successes or given.outcome or given.value or given.estimate
    measured = None if given.wide or given.control_successes else measured
    found = Wording.of(
        given.per,
        given.measure or (measure_noun(table.name(measured)) if measured else None),
        given.units
        or (unit_noun(table.name(given.id)) if given.id and table.has(given.id) else None),
    )
    base = None if given.wide else given.trials or given.exposure
    return replace(found, base=base_noun(base))


def run(given: SimpleNamespace) -> Result:
    settle(given)
    _check(given)
    saved = saved_model(given)
    units, past = _sources(given, saved)
    batches = [batch for one in units.batches if (batch := units.without_totals(one)).rows.size]
    outcomes: dict[int, Done | InputError] = {}
    jobs: dict[int, Job] = {}
    for index, batch in enumerate(batches):
        try:
            jobs[index] = _job(
                units, batch, saved or past, bool(given.report) and len(jobs) < PICTURED
            )
        except InputError as error:
            outcomes[index] = error
    units.release()
    done = run_all(functools.partial(work, given), [*jobs.values()], given.jobs, given.scheduler)
    outcomes |= zip(jobs, done, strict=True)
    jobs.clear()

    columns: dict[str, Any] = {}
    inputs: dict[str, Any] = {}
    by_unit = given.forecast is not None or given.contrast is not None
    first = np.arange(units.size if by_unit else 0)
    sections, notes, failures, effects, model = [], [], [], [], None
    for index, batch in enumerate(batches):
        if isinstance(outcome := outcomes[index], InputError):
            failures.append(f"{batch.name}: {outcome}" if batch.name else str(outcome))
            continue
        places = batch.units
        if outcome.unit_of_row is not None:
            places = places[np.unique(outcome.unit_of_row, return_index=True)[1]]
            first[batch.units] = places[outcome.unit_of_row]
        _place(columns, outcome.columns, places, units.size)
        _place(inputs, outcome.inputs, places, units.size)
        outcome.section.name = visible(batch.name)
        sections.append(outcome.section)
        model = outcome.model
        notes.append((batch.name, outcome.notes))
        if outcome.effects is not None:
            key = [] if given.by is None else [units.table.text(given.by)]
            key = [column.gather([int(batch.rows[0])] * outcome.effects.height) for column in key]
            effects.append(joined(key, outcome.effects))
    if not sections:
        raise InputError(failures[0])
    texts = {
        name: pl.Series(x.tolist(), dtype=pl.String)
        for name, x in columns.items()
        if x.dtype == object
    }
    results = pl.DataFrame(columns | texts, nan_to_null=True)
    results = results.cast({name: kind for name, kind in WHOLE.items() if name in columns})
    if given.pairs and not given.weights:
        results = results.cast({name: pl.Int64 for name in TALLIES if name in columns})
    warnings = units.notes + [f"--learn-from: {note}" for note in (past.notes if past else ())]
    warnings = list(dict.fromkeys(warnings + merged_notes(notes)))
    more = {given.effects: pl.concat(effects)} if effects else {}
    front, typed = units.front, units.typed
    if by_unit:
        (front, kept), typed = one_row_a_unit(front, first), one_row_a_unit(typed, first)[0]
        results, inputs = results[kept], {name: x[kept] for name, x in inputs.items()}
    result = Result(
        given,
        joined(front, results),
        sections,
        warnings,
        failures,
        typed,
        more,
        inputs=inputs,
        model=model,
    )
    title = "Leaderboard" if sections[0].is_leaderboard else "Estimates"
    return result.save(f"Forecasts for {given.forecast}" if given.forecast else title)


def _place(table: dict[str, Any], part: dict[str, Any], places: Ints, size: int) -> None:
    for name, values in part.items():
        if places.size == size:
            table[name] = values
            continue
        if name not in table:
            table[name] = np.full(size, None if values.dtype == object else np.nan)
        table[name][places] = values
