"""Units over time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeGuard

import numpy as np

from ..base.arrays import Floats, Mask, as_labels
from ..base.errors import InputError, quote
from ..data.dataset import Dataset
from ..shuffle.permutations import Permutations
from ..terms.blocks import Blocks
from ..terms.drift import DRIFT, Drift
from ..terms.levels import Levels
from ..terms.line import Line
from ..terms.term import Term
from ..times.evidence import reading_over_time
from ..times.reading import Time, TimeReading
from .group import keep_columns
from .placed import Placed

TREND_FROM = 3  # periods; over fewer, the shocks hide a trend
# How far from the fitted times a later one may lie. Past so many lengths of the series there is a
# warning, and past so many ranges of its times, the time is taken for a mistake.
FAR, TOO_FAR = 2, 100


class Panel(Placed):
    """Each row is one unit at one time. There is a common trend, a shock to each period, each
    unit's lasting level, and its drift, whose time scale is learned.

    Units may enter, leave and skip periods. Ranks are within a period. See `Fit.forecast`, and
    `Fit.contrast` for the change between two times.

    :param units: each row's unit.
    :param times: its time: a number, a date, a period such as 2024-Q1, a duration, or an ordered
        category. Times may be uneven.

    >>> eb.Panel(["a", "a", "b", "b"], [2023, 2024, 2023, 2024])
    Panel(2 units by 2 times)
    """

    _argument = "times"

    def __init__(self, units: Any, times: Any) -> None:
        columns = keep_columns(units=units, times=times)
        unit_name = next(iter(columns))
        self._units = Blocks(unit_name, Levels.of(unit_name, units))
        self._keep(columns)

    def __repr__(self) -> str:
        try:
            times = np.unique(self._read_line.position).size
        except InputError:  # they may be for `predict`, where the fitted rule reads them
            times = len(set(as_labels("times", self._places).tolist()))
        return f"Panel({len(self._units.levels.names):,} units by {times:,} times)"

    def _learned_reading(self, column: Any) -> TimeReading:
        return reading_over_time(self._argument, column, self._place_name)

    def _terms(self, data: Dataset) -> list[Term]:
        line = replace(self._read_line, is_trend=True)
        self._expect(line.position.size, len(data))
        _, firsts, codes = np.unique(line.position, return_index=True, return_inverse=True)
        periods = Levels(
            codes,
            [
                int(t) if isinstance(t, float) and t.is_integer() else t
                for t in line.given[firsts].tolist()
            ],
        )
        drift = Drift(DRIFT, self._units.levels, periods, line.position, line.reading)
        drift.refuse_repeats("time")
        shocks = Blocks(f"{line.name} (shocks)", periods, shocks=True)
        terms: list[Term] = [shocks, self._units, drift]
        # New rows follow the fitted trend, however few periods they have.
        has_trend = firsts.size >= TREND_FROM or self._fitted_reading is not None
        return [line, *terms] if has_trend else terms

    def _design(self, present: Mask) -> Permutations:
        raise self._no_permutations("Panel puts times in order")


@dataclass(frozen=True)
class Periods:
    """A fitted panel's, in order."""

    reading: TimeReading
    times: Floats
    names: list[Any]
    has_trend: bool

    @classmethod
    def of(cls, terms: list[Term]) -> Periods | None:
        if (drift := next((x for x in terms if isinstance(x, Drift)), None)) is None:
            return None
        times, rows = np.unique(drift.times, return_index=True)
        names = [drift.columns.names[code] for code in drift.columns.codes[rows]]
        return cls(drift.reading, times, names, any(map(_is_trend, terms)))

    def name_at(self, time: float, otherwise: Any) -> Any:
        return next((self.names[k] for k in np.flatnonzero(self.times == time)), otherwise)


def with_fitted_periods(terms: list[Term], old: Periods | None) -> list[Term]:
    """New rows have a trend only if the fit had one, and share a fitted period's shock however
    they spell its time."""
    new = next((x for x in terms if isinstance(x, Drift)), None)
    if old is None or new is None:
        return list(terms)
    periods = zip(new.times[new.columns.examples()], new.columns.names, strict=True)
    levels = Levels(new.columns.codes, [old.name_at(time, name) for time, name in periods])
    earliest, latest = (
        Time(new.times[row], new.columns.names[new.columns.codes[row]])
        for row in (new.times.argmin(), new.times.argmax())
    )
    far = distance_notes(old.reading, old.times, latest)
    far = far or distance_notes(old.reading, old.times, earliest)

    found: list[Term] = []
    for term in terms:
        if isinstance(term, Blocks) and term.shocks:
            found.append(replace(term, levels=levels))
        elif not _is_trend(term):
            found.append(term)
        elif old.has_trend:
            found.append(replace(term, notes=(*term.notes, *far)))
    return found


def with_damped_trend(terms: list[Term]) -> list[Term]:
    return [replace(term, damped=True) if _is_trend(term) else term for term in terms]


def distance_notes(reading: TimeReading, fitted: Floats, time: Time) -> list[str]:
    """A trend that is carried on for long enough gives any number at all."""
    past = np.unique(fitted)
    if past.size < TREND_FROM:
        return []
    distance = float(max(time.position - past[-1], past[0] - time.position))
    step, span = float(np.median(np.diff(past))), float(np.ptp(past))
    if distance <= min(FAR * past.size * step, TOO_FAR * span):
        return []
    side = "after the last" if time.position > past[-1] else "before the first"
    periods = round(distance / step, 0)
    cause = (
        f"{quote(time.label)} lies {periods:,.7g} periods {side} of the {past.size:,} that were "
        f"fitted. The times are {reading.described()}"
    )
    if distance > TOO_FAR * span:
        raise InputError(f"{cause}; write this one in the same way")
    return [f"{cause}. So far off, the result rests on the trend, and may be far out."]


def _is_trend(term: Term) -> TypeGuard[Line]:
    return isinstance(term, Line) and term.is_trend
