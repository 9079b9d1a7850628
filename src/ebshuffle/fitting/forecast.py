"""The rows of a panel's units at a later time, for which there are no data yet."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Columns, Floats, Ints, Mask, as_labels
from ..base.errors import InputError, listing, quote
from ..data.adjustment import adjustment_of
from ..data.dataset import Dataset
from ..data.records import Records
from ..data.regression import Regression
from ..groups.panel import distance_notes
from ..integration.rows import Rows
from ..terms.areas import Areas
from ..terms.blocks import Blocks, Cells
from ..terms.covariates import Covariates
from ..terms.drift import Drift
from ..terms.levels import Levels
from ..terms.line import Line
from ..terms.precision import ByPrecision
from ..terms.regressors import UNIT_MEANS
from ..terms.term import Term
from ..times.later import read_time
from ..times.reading import Time
from .model import Model, RecordFit
from .record_design import gaps_of

STEADY = 0.05  # the share of the variance in log precision within units, below which it is known
WITHOUT_PRECISION = (
    "The units' precision changes from period to period, so the forecast is from the fit without "
    "by_precision. A past precision would mislead it, since that often follows the unit's luck."
)


def precision_is_unknown(model: Model) -> bool:
    """Whether the model is by precision, and a later period's cannot be told from the past."""
    drift, precision = model.term_of(Drift), model.term_of(ByPrecision)
    if drift is None or precision is None:
        return False
    seen = model.data.ordinary
    level, units = np.log(precision.weight[seen]), drift.units.codes[seen]
    within = level - (np.bincount(units, level) / np.maximum(np.bincount(units), 1))[units]
    return bool(within.var() > STEADY * level.var() + 1e-12)


def future_model(model: Model, time: Any, covariates: Any) -> tuple[Model, list[str]]:
    """A row for each unit, in order of first appearance, and any warnings about the time.

    A unit stays in its last row's blocks.
    """
    if (drift := model.term_of(Drift)) is None:
        raise InputError("a forecast needs units over time: group=Panel(units, times), or --panel")
    (position, shown), notes = read_time(drift.reading, time)
    if not (seen := np.flatnonzero(model.data.units.weight > 0)).size:
        raise InputError("these rows have no data to forecast from; forecast from the fit itself")
    if position <= drift.times[latest := seen[drift.times[seen].argmax()]]:
        raise InputError(
            f"{quote(shown)} is not after the last time with data, "
            f"{quote(drift.columns.names[drift.columns.codes[latest]])}. The fit has its estimates "
            "for the past; for a period that a unit skipped, add a row with no information"
        )
    notes += distance_notes(drift.reading, drift.times[seen], Time(position, shown))
    last = _last_rows(drift, np.full(drift.times.size, True))
    data = _without_data(model.data, drift.units.names)
    if model.data.regression is not None:
        data, more = _with_stand_ins(data, model, drift)
        notes += more
    now = np.full(last.size, position)
    listed = drift.columns.codes[drift.times == position]  # in rows that have no data
    period = Levels(
        np.zeros(last.size, np.int64), [drift.columns.names[listed[0]] if listed.size else shown]
    )

    def later(term: Term) -> Term:
        if term is drift:
            return replace(drift.take(last), columns=period, times=now)
        if isinstance(term, Line) and follows_time(term, drift):
            labels = as_labels("time", [shown] * last.size)
            return replace(term, position=term.reading.measured(now), given=labels, notes=())
        if isinstance(term, Blocks) and term.shocks:
            return replace(term, levels=period)
        if isinstance(term, ByPrecision):
            return replace(term.take(last), weight=np.zeros(last.size))
        if isinstance(term, Covariates):
            return _covariates(term, drift, last, position, covariates, data)
        if isinstance(term, Line) and not _is_constant(term.position, drift, last):
            return _moved_on(term, drift, last, position)
        assert isinstance(term, Line | Blocks | Cells | Areas)
        return term.take(last)

    if covariates is not None and model.term_of(Covariates) is None:
        raise InputError("the fit had no covariates, so the forecast takes none")
    strata = model.group.strata and model.group.strata.take(last)
    group = replace(model.group, strata=strata)
    terms = list(map(later, model.terms))
    return replace(
        model, data=data, group=group, terms=terms, records=None, formula_terms=[]
    ), notes


def _last_rows(drift: Drift, preferred: Mask) -> Ints:
    """Each unit's latest row among the preferred ones, or failing those among all."""
    last, order = np.zeros(len(drift.units.names), np.int64), np.lexsort((drift.times, preferred))
    last[drift.units.codes[order]] = order
    return last


def follows_time(line: Line, drift: Drift) -> bool:
    """Whether its places are the panel's times, perhaps counted in months round a circle."""
    if line.reading.counts and drift.reading.kind != "dates":
        return False
    return np.array_equal(line.position, line.reading.measured(drift.times))


def _is_constant(values: Floats, drift: Drift, last: Ints) -> bool:
    return np.array_equal(values, values[last][drift.units.codes], equal_nan=True)


def _moved_on(line: Line, drift: Drift, last: Ints, time: float) -> Line:
    """A place such as age, which keeps step with the time."""
    lag = line.position - drift.times
    if not np.allclose(lag, lag[last][drift.units.codes]):
        raise InputError(
            f"{quote(line.name)} changes over time in a way that a forecast cannot know; give it "
            "as a covariate, or use predict"
        )
    return replace(line, position=lag[last] + time, given=lag[last] + time)


def _covariates(
    old: Covariates, drift: Drift, last: Ints, time: float, given: Any, data: Dataset
) -> Covariates:
    """Those that never change within a unit need not be given again."""
    new = {} if given is None else Covariates.read(given, last.size, data.per_unit).columns
    values = {n: c.codes if isinstance(c, Levels) else c for n, c in old.columns.items()}
    listed = (drift.times[last] == time).all()  # in rows that have no data
    if not listed and (
        lacking := [
            n for n, x in values.items() if n not in new and not _is_constant(x, drift, last)
        ]
    ):
        raise InputError(
            f"the forecast needs the covariates that change over time, {listing(lacking)}: give "
            "covariates=, with a row for each unit in order of first appearance. In the command, "
            "add a row for each unit at that time, with its covariates and no data"
        )
    return Covariates(old.take(last).columns | new)


def _without_data(data: Dataset, names: list[Any]) -> Dataset:
    size, labels = len(names), Columns(as_labels("units", names), raw=np.zeros(len(names))).labels
    units = Rows.single(data.rows_for("a forecast").family, np.full(size, 0.5), np.zeros(size))
    kept = {
        name: getattr(data, name)
        for name in ("kind", "source", "shift", "scale", "logged", "weight_power", "quantity")
    }
    return Dataset(raw=np.full(size, np.nan), units=units, labels=labels, **kept)


def _with_stand_ins(future: Dataset, model: Model, drift: Drift) -> tuple[Dataset, list[str]]:
    """One record without weight for each unit, whose level is at the fitted case mix. A formula
    says of it what it said of the unit's last records. Also returns any warning of that."""
    fitted, names, codes = model.data.regression, drift.units.names, np.arange(len(future))
    assert fitted is not None
    assert model.data.records is not None
    recorded, notes = fitted.total() > 0, []
    last = _last_rows(drift, recorded)
    regression = Regression.of(future.rows, recorded[last], codes, names, {})
    if fitted.described is None:
        adjustment = adjustment_of(model.data.records)
        regression = replace(regression, table=adjustment.average(regression.codes.size))
    else:
        described = fitted.described.take(fitted.firsts()[last[regression.codes]])
        regression = replace(regression, formula=fitted.formula, described=described)
        notes = _held_notes(fitted, last[drift.units.codes], recorded)
    if model.records is not None and model.records.design.with_unit_means:
        gaps, variance = _usual_gaps(model.records, drift, recorded)
        regression = replace(regression, guessed_gaps=gaps, variance_of_guess=variance)
    return replace(future, records=Records(codes, names, None, regression=regression)), notes


def _usual_gaps(fit: RecordFit, drift: Drift, recorded: Mask) -> tuple[Floats, float]:
    """A unit's case mix predicts its value, and the next period's is taken to be as before.

    That is the mean of its past ones. If what they predict has the variance v within units, over T
    periods, the guess has the error variance v(1 + 1/T).
    """
    rows = fit.levels.rows
    gaps = gaps_of(fit.design.rule.terms(rows.regression)[0], rows.regression)[recorded]
    units, size = drift.units.codes[recorded], len(drift.units.names)
    periods = np.bincount(units, minlength=size)
    usual = np.zeros((size, gaps.shape[1]))
    np.add.at(usual, units, gaps / periods[units, None])

    design, beta = rows.state.design, rows.state.coefficients[1][:, 0]
    predicted = np.zeros(units.size)
    for block in design.blocks:
        if design.parts[block.part].name == UNIT_MEANS:
            predicted = design.x[rows.units][recorded, block.columns] @ beta[block.columns]
    within = predicted - (np.bincount(units, predicted, size) / np.maximum(periods, 1))[units]
    seen = int(np.count_nonzero(periods))
    return usual, float(within @ within / max(units.size - seen, 1) * (1 + seen / units.size))


def _held_notes(fitted: Regression, last: Ints, recorded: Mask) -> list[str]:
    """A warning of what a formula says of a unit that changed over time, as it cannot be given.

    ``last`` is, for each row, the last of its unit.
    """
    assert fitted.formula is not None
    fixed, random = fitted.formula.terms_of_units(fitted)
    random = [term for term in random if not np.isnan(term.columns).any()]  # the others cross them
    columns = fixed.named | {term.name: term.levels.codes for term in random if not term.own}
    changing = [name for name, x in columns.items() if (x != x[last])[recorded].any()]
    note = (
        f"The forecast holds {listing(changing)} at each unit's last value. For other values, use "
        "predict with records that have no outcome."
    )
    return [note] if changing else []
