"""Learn from a column of times how it is to be read."""

from __future__ import annotations

import datetime
import statistics
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Labels, as_labels
from ..base.dates import (
    as_dates,
    day_comes_first,
    days_at,
    moment_of,
    order_examples,
    zone_notes,
)
from ..base.errors import InputError, UnitError, quote
from ..base.periods import (
    FIRST_SHORT_YEAR,
    Period,
    is_unlettered,
    numbered_period,
    season,
    short_month,
    week_numbering,
)
from ..base.zones import name_of_zone, shared_unknown_zone
from .codes import CODES, counted, evidence_of_code
from .entries import (
    LARGEST,
    Entries,
    array_numbers,
    categories_of,
    category_key,
    kind_of,
    number_in,
    shown,
)
from .reading import TimeReading

MOST_STUDIED = 20_000  # distinct entries that are looked at; no column of periods has more
PANDAS_UNITS = {"Y": "year", "A": "year", "Q": "quarter", "M": "month"}


def learn_reading(
    argument: str, values: Any, name: str | None = None, day_first: bool | None = None
) -> TimeReading:
    """Missing entries are passed over. Errors name the ``argument``, and warnings the ``name``.

    An ordered categorical is read by rank; see `by_value`.
    """
    name, given = name or argument, as_labels(argument, values)
    order = {True: "day", False: "month", None: ""}[day_first]
    if (categories := categories_of(values)) is not None:
        return TimeReading("categories", categories=tuple(map(category_key, categories)))
    if given.dtype.kind in "Mm":
        zone = getattr(getattr(values, "dtype", None), "time_zone", None)  # polars's
        return replace(_of_array(argument, given, zone or ""), order=order)
    if given.dtype.kind in "biuf":
        _, firsts, codes = np.unique(given, return_index=True, return_inverse=True)
        entries = Entries(argument, given[firsts].tolist(), codes, given)
        return replace(_of_numbers(entries, name), order=order)

    entries = Entries.of(argument, given)
    kinds = Counter(filter(None, map(kind_of, entries.thinned(MOST_STUDIED).present)))
    kind = max(("dates", "durations", "numbers"), key=kinds.__getitem__) if kinds else "numbers"
    if kind == "numbers":
        return replace(_of_numbers(entries, name), order=order)
    example = shown(next(entry for entry in entries.present if kind_of(entry) == kind))
    reading = TimeReading(kind, example, order=order)
    return _of_dates(entries, name, reading) if kind == "dates" else reading


def reading_over_time(argument: str, values: Any, name: str) -> TimeReading:
    """A forecast needs the times themselves, so categories are ranks only if they are words."""
    reading = by_value(argument, values, name) if categories_of(values) is not None else None
    return reading or learn_reading(argument, values, name)


def by_value(argument: str, values: Any, name: str) -> TimeReading | None:
    """For ordered categories that are numbers or dates, in their natural order."""
    given = as_labels(argument, values)
    ranks = learn_reading(argument, values).positions(argument, given)
    try:
        reading = learn_reading(argument, given, name)
        positions = reading.positions(argument, given)
    except InputError:
        return None
    firsts = np.unique(ranks, return_index=True)[1]
    return reading if (np.diff(positions[firsts]) > 0).all() else None


def _of_array(argument: str, given: Labels, zone: str) -> TimeReading:
    present = given[~np.isnat(given)]
    example = str(present[0]) if present.size else ""
    if given.dtype.kind == "m":
        return TimeReading("durations", example)
    reading = TimeReading("dates", example, zone=zone)
    return replace(reading, unit=_unit_of_days(array_numbers(present)))


def _unit_of_days(days: Floats) -> str:
    """Dates that all start a year or a month may be named by it."""
    if days.size < 2 or np.abs(days).max() > 1e7:
        return ""
    dates = as_dates(days)
    for unit, code in ("year", "Y"), ("month", "M"):
        if (dates.astype(f"datetime64[{code}]") == dates).all():
            return unit
    return ""


def _of_numbers(entries: Entries, name: str) -> TimeReading:
    some = entries.distinct[:MOST_STUDIED]
    finite = [x for x in some if (number := number_in(x)) is not None and abs(number) <= LARGEST]
    if not finite:
        return TimeReading()
    evidence = evidence_of_code(finite)
    reading = TimeReading(example=shown(finite[0]), weeks=evidence.weeks)
    if evidence.stray is not None:
        problem = (
            f"{shown(evidence.stray)} is not {CODES[evidence.code].meaning}, as the other times "
            "are. Correct it, or number the periods 1, 2, 3 and so on"
        )
        raise entries.error(evidence.stray, problem)
    if evidence.code:
        return coded(reading, evidence.code, name)
    if evidence.doubt:
        note = (
            f"The times in {quote(name)}, such as {reading.example}, were read as plain numbers. "
            f"If they are {CODES[evidence.doubt].meaning}, write them as dates or periods, such as "
            "2024-03-31, 2024-03, 2024-Q1 or 2024-W13."
        )
        return replace(reading, notes=(note,))
    if not evidence.open_codes:
        return reading
    numbers = [float(number_in(entry) or 0) for entry in finite]
    return replace(reading, open_codes=evidence.open_codes, ends=(min(numbers), max(numbers)))


def coded(reading: TimeReading, code: str, name: str) -> TimeReading:
    note = (
        f"The times in {quote(name)}, such as {reading.example}, were read as "
        f"{CODES[code].meaning}. If they are other periods, write them as 2024-03, 2024-Q1 or "
        "2024-W13; if they are plain numbers, subtract the first from them all."
    )
    return replace(reading.by_code(code), notes=(note,))


def _of_dates(entries: Entries, name: str, reading: TimeReading) -> TimeReading:
    reading = replace(reading, order=reading.order or _order(entries))
    entries = entries.thinned(MOST_STUDIED)
    if _are_seasons(entries.texts):
        return replace(reading, unit="season")
    reading = _with_zone(entries, name, reading)
    reading = _with_periods(entries, name, reading)
    try:
        days = reading.positions(entries.argument, entries.present)
    except UnitError as error:
        raise entries.error(entries.present[error.unit], error.problem) from None
    notes = _century_notes(entries, name, days)
    return replace(reading, unit=reading.unit or _unit_of_days(days), notes=reading.notes + notes)


def _are_seasons(texts: list[str]) -> bool:
    """2011-12 alone may be December, but no column of months is mostly such pairs."""
    seasons = [text for text in texts if season(text)]
    months = [text for text in seasons if (period := numbered_period(text)) and period.exists()]
    if len(months) == len(seasons):
        return len(seasons) == len(texts) > 1
    return 2 * len(seasons) > len(texts)


def _order(entries: Entries) -> str:
    if not order_examples(entries.texts):
        return ""
    try:
        return "day" if day_comes_first(entries.argument, entries.texts) else "month"
    except UnitError as error:
        raise entries.error(entries.texts[error.unit], error.problem) from None


def _with_zone(entries: Entries, name: str, reading: TimeReading) -> TimeReading:
    """If every entry has a zone, a later time without one is in that of the latest."""
    if unknown := shared_unknown_zone(entries.present):
        return replace(reading, zone=unknown, notes=tuple(zone_notes(name, unknown)))
    moments = []
    for entry in entries.present:
        try:
            moments.append(moment_of(entry, reading.order == "day"))
        except (ValueError, OverflowError):
            return reading
        if moments[-1].tzinfo is None:
            return reading
    return replace(reading, zone=name_of_zone(max(moments, key=days_at)))


def _with_periods(entries: Entries, name: str, reading: TimeReading) -> TimeReading:
    """The unit, if the entries are all periods of one length."""
    frequencies = {getattr(entry, "freqstr", None) for entry in entries.present}
    if len(frequencies) == 1 and isinstance(frequency := frequencies.pop(), str):
        unit = PANDAS_UNITS.get(frequency.partition("-")[0], "")
        fiscal = unit in ("year", "quarter") and not frequency.endswith("DEC")
        return replace(reading, unit=unit, frequency=frequency if fiscal else "")

    texts = entries.texts
    if short := [text for text in texts if short_month(text)]:
        notes = _short_month_notes(entries, name, short)
        return replace(reading, unit="month", notes=reading.notes + notes)

    unlettered, notes = _unlettered_unit(name, list(filter(is_unlettered, texts)))
    periods = [numbered_period(text, unlettered) for text in texts]
    units = {period.unit if period else "" for period in periods}
    unit = units.pop() if len(units) == 1 and len(texts) == len(entries.present) else ""
    weeks = week_numbering(periods)
    return replace(
        reading, unit=unit, unlettered=unlettered, weeks=weeks, notes=reading.notes + notes
    )


def _unlettered_unit(name: str, texts: list[str]) -> tuple[str, tuple[str, ...]]:
    """2016-01 is a month, unless the column runs on past 13, as weeks do."""
    periods = [period for text in texts if (period := numbered_period(text))]
    numbers, years = {one.number for one in periods}, {one.year for one in periods}
    if len({number for number in numbers if 12 < number <= 53}) > 1:
        note = f"The times in {quote(name)}, such as {quote(texts[0])}, were read as weeks."
        return "week", (note,)
    if len(years) > 1 and numbers in ({1, 2}, {1, 2, 3, 4}):
        note = (
            f"The times in {quote(name)}, such as {quote(texts[0])}, were read as months. If they "
            "are quarters or half-years, write them as 2024-Q1 or 2024-H1."
        )
        return "month", (note,)
    return "month", ()


def _short_month_notes(entries: Entries, name: str, texts: list[str]) -> tuple[str, ...]:
    """Jan-22 is a month of 2022 if it can be no day, or if the gaps are more even that way."""
    months = [month for text in texts if (month := short_month(text))]
    try:
        days = [datetime.date(2000, one.number, one.year % 100).toordinal() for one in months]
    except ValueError:
        return ()
    if any(mark in text for text in texts for mark in "'’"):
        return ()
    if not _run_as_months(months, days):
        problem = (
            f"{quote(texts[0])} may be a month and a year, or a day without its year; write the "
            "year in full, as in Jan 2022 or 22 Jan 2024"
        )
        raise entries.error(texts[0], problem)
    return (
        f"The times in {quote(name)}, such as {quote(texts[0])}, were read as a month and a year. "
        "If they are days, add their year.",
    )


def _run_as_months(months: list[Period], days: list[int]) -> bool:
    years = {month.year for month in months}
    if len(years) == 1:  # the two readings give the same order, and nearly the same gaps
        return len(months) > 1
    evenness = _evenness([counted(month.start(), "month") for month in months])
    return evenness > _evenness(days) and (evenness >= 0.5 or 2 * len(years) <= len(months))


def _evenness(times: list[Any]) -> float:
    """The share of the gaps that are of the commonest length."""
    gaps = np.diff(np.unique(times)).tolist()
    return gaps.count(statistics.mode(gaps)) / len(gaps) if gaps else 1.0


def _century_notes(entries: Entries, name: str, days: Floats) -> tuple[str, ...]:
    """A column that runs from 65 to 75 is torn in two by any fixed rule."""
    first, last = (int(str(date)[:4]) for date in as_dates(np.array([days.min(), days.max()])))
    torn = first >= FIRST_SHORT_YEAR and last < FIRST_SHORT_YEAR + 100 and last - first > 80
    in_full = any(str(last) in text for text in entries.texts)
    if not torn or in_full or not entries.texts:
        return ()
    return (
        f"The times in {quote(name)} run from {first} to {last}, since two digits stand for a year "
        f"from {FIRST_SHORT_YEAR} to {FIRST_SHORT_YEAR + 99}. Write earlier years in full.",
    )
