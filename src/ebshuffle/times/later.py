"""Times that come after the fit: a forecast's, a contrast's and a new table's."""

from __future__ import annotations

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, as_labels
from ..base.dates import order_examples
from ..base.errors import InputError, UnitError, quote
from ..base.periods import Period, numbered_period
from .codes import CODES, coded_week, counted, counting_unit
from .entries import Entries, categories_of, category_key, number_in, shown
from .evidence import learn_reading
from .reading import ARRAY_KINDS, Time, TimeReading, as_objects


def read_later(reading: TimeReading, argument: str, values: Any) -> tuple[Floats, list[str]]:
    """Positions on the fitted scale, and warnings. New times may settle what the column could
    not show, such as whether 202301 to 202312 were months."""
    given = as_labels(argument, values)
    if given.dtype.kind in ARRAY_KINDS[reading.kind] and not reading.open_codes:
        return reading.positions(argument, given), []
    entries = Entries.of(argument, as_objects(given))
    if reading.kind == "categories":
        return _among_categories(reading, entries, categories_of(values)), []
    if reading.open_codes:
        return _settling_a_code(reading, entries)
    if reading.kind == "dates":
        return _later_dates(reading, entries)
    return reading.positions(argument, given), []


def read_time(reading: TimeReading, time: Any) -> tuple[Time, list[str]]:
    if isinstance(time, Time):
        return time, []
    try:
        [position], notes = read_later(reading, "time", [time])
    except UnitError as error:
        raise InputError(f"time: {error.problem}") from None
    return Time(float(position), time), notes


def _later_dates(reading: TimeReading, entries: Entries) -> tuple[Floats, list[str]]:
    notes = []
    examples = order_examples(entries.texts)
    orders = [order for order in examples if order != "either"]
    if len(orders) == 1 and orders[0] != reading.order:
        if reading.order:
            notes.append(
                f"{quote(examples[orders[0]])} was read with the {orders[0]} first, as it must be, "
                f"though the fitted times have the {reading.order} first."
            )
        reading = replace(reading, order=orders[0])

    weeks = [_week(reading, entry) for entry in entries.distinct]
    extra = {week for week in weeks if week and _is_extra_week(week, reading.weeks)}
    if not extra:
        return reading.positions(entries.argument, entries.given), notes

    # The fitted weeks could not show that a later year has 53. Each such week delays the rest.
    spelled = [
        str(week._replace(number=52)) if week and week in extra else entry
        for week, entry in zip(weeks, entries.distinct, strict=True)
    ]
    delays = np.array([sum(one <= week for one in extra) if week else 0 for week in weeks])
    positions = reading.positions(entries.argument, [spelled[code] for code in entries.codes])
    return positions + delays[entries.codes] * (1 if reading.counts else 7), notes


def _week(reading: TimeReading, entry: Any) -> Period | None:
    if reading.unit != "week":
        return None
    if number_in(entry) is not None:
        return coded_week(entry, reading.code or "yyyyww")
    period = numbered_period(entry, reading.unlettered) if isinstance(entry, str) else None
    return period if period and period.unit == "week" else None


def _is_extra_week(week: Period, numbering: str) -> bool:
    is_possible = week.exists("ISO") or week.exists("MMWR")
    return week.number == 53 and is_possible and not week.exists(numbering)


def _settling_a_code(reading: TimeReading, entries: Entries) -> tuple[Floats, list[str]]:
    """The plain numbers are carried on in step with the calendar."""
    for name in _open_codes_for(reading, entries):
        dated = reading.by_code(name)
        try:
            days, notes = _later_dates(dated, entries)
        except UnitError:
            continue
        first, last, unit = ends_in_code(reading, name)
        end, fitted_steps = counted(last, unit), counted(last, unit) - counted(first, unit)
        step = (reading.ends[1] - reading.ends[0]) / fitted_steps
        steps_ahead = replace(dated, counts=unit).measured(days) - end
        positions = (reading.ends[1] + step * steps_ahead).round(9)

        plain = np.array([number_in(entry) for entry in entries.distinct], float)[entries.codes]
        last_digit = 10.0 ** -CODES[name].decimals
        agree = np.abs(positions - plain) <= 0.1 * last_digit  # float32 is no more exact
        if not agree.all():
            notes.append(
                f"{shown(entries.given[agree.argmin()])} was read as {CODES[name].meaning}, and "
                f"so were the fitted times, such as {reading.example}. If they are other periods, "
                "write it as 2024-03, 2024-Q1 or 2024-W13; if they are plain numbers, subtract the "
                "first from them all."
            )
        return np.where(agree, plain, positions), notes
    return reading.positions(entries.argument, entries.given), []


def ends_in_code(
    reading: TimeReading, name: str
) -> tuple[datetime.datetime, datetime.datetime, str]:
    """The first and last fitted times if their numbers are in this code, and their unit."""
    dated = reading.by_code(name)
    first, last = map(dated.moment_at, dated.positions("ends", list(reading.ends)))
    return first, last, counting_unit(name, first, last)


def _open_codes_for(reading: TimeReading, entries: Entries) -> list[str]:
    """A time such as 2024-W01 says what the unit is."""
    units = {period.unit for text in entries.texts if (period := numbered_period(text))}
    named = [name for name in reading.open_codes if CODES[name].unit in units]
    return named or list(reading.open_codes)


def _among_categories(reading: TimeReading, entries: Entries, listed: list[Any] | None) -> Floats:
    """A new category has a place if the categories are numbers or dates, or if the new column's
    own categories carry on from the fitted ones."""
    known = reading.categories
    keys = [category_key(category) for category in listed or ()]
    if known and known[-1] in keys:
        after = [key for key in keys[keys.index(known[-1]) :] if key not in known]
        reading = replace(reading, categories=(*known, *after))
    try:
        return reading.positions(entries.argument, entries.given)
    except UnitError:
        if (ranks := _ranks_by_value(known, entries)) is None:
            raise
        return ranks


def _ranks_by_value(categories: tuple[str, ...], entries: Entries) -> Floats | None:
    try:
        reading = learn_reading("categories", categories)
        knots = reading.positions("categories", categories)
        values = read_later(reading, entries.argument, entries.given)[0]
    except InputError:
        return None
    if knots.size < 2 or (np.diff(knots) <= 0).any():
        return None
    with np.errstate(over="ignore"):
        beyond = (values - values.clip(knots[0], knots[-1])) / np.median(np.diff(knots))
    ranks = np.interp(values, knots, np.arange(knots.size)) + beyond
    return ranks if np.isfinite(ranks).all() else None
