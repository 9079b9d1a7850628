"""The rows of a panel's units at a later time, for which there are no data yet."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask, as_labels, generator
from ..base.errors import InputError, listing, quote
from ..data.dataset import Dataset
from ..groups.grouping import Grouping
from ..groups.panel import distance_notes
from ..terms.blocks import Blocks
from ..terms.covariates import Covariates
from ..terms.drift import Drift
from ..terms.levels import Levels
from ..terms.line import Line
from ..terms.precision import ByPrecision
from ..terms.term import Term
from ..times.later import read_time
from ..times.reading import Time
from .conventions import Conventions, Measure
from .model import Model
from .stand_ins import StandIns

NO_PANEL = "a forecast needs units over time: group=Panel(units, times), or --panel"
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


@dataclass(frozen=True)
class Outlook:
    """What a forecast needs of a panel's rows: each unit's last one, and how it goes on.

    The units are in order of first appearance. A unit stays in its last row's blocks.
    """

    group: str  # as it prints
    strata: Levels | None
    terms: list[Term]  # of the last rows
    courses: list[str]  # of each term that is a line: see `_course`
    changing: list[str]  # the covariates that change within units
    seen: Floats  # the times that have data
    stand_ins: StandIns | None  # if the rows are records

    @classmethod
    def of(cls, model: Model) -> Outlook:
        if (drift := model.term_of(Drift)) is None:
            raise InputError(NO_PANEL)
        if not (seen := model.data.units.weight > 0).any():
            raise InputError(
                "these rows have no data to forecast from; forecast from the fit itself"
            )
        last, stand_ins = _last_rows(drift, np.full(drift.times.size, True)), None
        if (regression := model.data.regression) is not None:
            stand_ins = StandIns.of(model, drift, _last_rows(drift, regression.total() > 0))
        covariates = model.term_of(Covariates)
        changing = [
            name
            for name, x in (covariates.columns.items() if covariates else ())
            if not _is_constant(x.codes if isinstance(x, Levels) else x, drift, last)
        ]
        return cls(
            model.group.description,
            model.group.strata and model.group.strata.take(last),
            [term.take(last) for term in model.terms],
            [_course(t, drift, last) if isinstance(t, Line) else "" for t in model.terms],
            changing,
            np.unique(drift.times[seen]),
            stand_ins,
        )

    def at(self, time: Any, covariates: Any, fitted: Conventions) -> tuple[Model, list[str]]:
        """A row without data for each unit, and any warnings. ``fitted`` is of the same rows."""
        drift, periods = next(t for t in self.terms if isinstance(t, Drift)), fitted.periods
        assert periods is not None
        (position, shown), notes = read_time(periods.reading, time)
        if position <= self.seen[-1]:
            raise InputError(
                f"{quote(shown)} is not after the last time with data, "
                f"{quote(periods.name_at(self.seen[-1], None))}. The fit has its estimates for the "
                "past; for a period that a unit skipped, add a row with no information"
            )
        if covariates is not None and not any(isinstance(t, Covariates) for t in self.terms):
            raise InputError("the fit had no covariates, so the forecast takes none")
        notes += distance_notes(periods.reading, self.seen, Time(position, shown))
        data = Measure.of(fitted.data, "a forecast").without_data(drift.units.names)
        if self.stand_ins is not None:
            data, notes = (
                self.stand_ins.added_to(data, fitted.formula),
                notes + self.stand_ins.notes,
            )
        now = np.full(len(data), position)
        period = Levels(np.zeros(now.size, np.int64), [periods.name_at(position, shown)])

        def later(term: Term, course: str) -> Term:
            if term is drift:
                return replace(drift, columns=period, times=now)
            if isinstance(term, Line):
                return _line_at(term, course, Time(position, shown), drift.times)
            if isinstance(term, Blocks) and term.shocks:
                return replace(term, levels=period)
            if isinstance(term, ByPrecision):
                return replace(term, weight=np.zeros(now.size))
            if isinstance(term, Covariates):  # whose values then may be in rows without data
                needed = [] if (drift.times == position).all() else self.changing
                return _covariates(term, needed, covariates, data)
            return term

        terms = list(map(later, self.terms, self.courses))
        group = Grouping.of_terms(self.group, terms, self.strata)
        return Model(data, group, terms, "auto", None, None, generator(0)), notes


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


def _course(line: Line, drift: Drift, last: Ints) -> str:
    """Whether a unit's place on a line is the time itself, is constant, or keeps step with the time
    as an age does."""
    if follows_time(line, drift):
        return "time"
    if _is_constant(line.position, drift, last):
        return "constant"
    lag = line.position - drift.times
    return "in step" if np.allclose(lag, lag[last][drift.units.codes]) else "unknown"


def _line_at(line: Line, course: str, time: Time, last_times: Floats) -> Line:
    if course == "constant":
        return line
    if course == "time":
        position = line.reading.measured(np.full(last_times.size, time.position))
        labels = as_labels("time", [time.label] * last_times.size)
        return replace(line, position=position, given=labels, notes=())
    if course == "in step":
        position = line.position - last_times + time.position
        return replace(line, position=position, given=position)
    raise InputError(
        f"{quote(line.name)} changes over time in a way that a forecast cannot know; give it as a "
        "covariate, or use predict"
    )


def _covariates(last: Covariates, needed: list[str], given: Any, data: Dataset) -> Covariates:
    new = {} if given is None else Covariates.read(given, len(data), data.per_unit).columns
    if lacking := [name for name in needed if name not in new]:
        raise InputError(
            f"the forecast needs the covariates that change over time, {listing(lacking)}: give "
            "covariates=, with a row for each unit in order of first appearance. In the command, "
            "add a row for each unit at that time, with its covariates and no data"
        )
    return Covariates(last.columns | new)
