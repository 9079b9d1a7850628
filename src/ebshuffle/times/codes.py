"""Numbers that spell a time, as 202312 does, and the evidence that a column is made of them."""

from __future__ import annotations

import datetime
import re
import statistics
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..base.dates import days_at
from ..base.periods import MONTHS_IN, Period, full_year, week_numbering
from .entries import number_in

CHANCE = 0.01  # that so many plain numbers would all fit a code; below it, they are taken as one
MOST = 0.8  # the share of a column that makes the rest mistakes, if its gaps show a code
SAMPLE = 20  # entries that are tried before the whole column
DAYS_IN = {"week": 7.0, "day": 1.0, "hour": 1 / 24}

_YEAR = r"(?P<year>(?:18|19|20|21)\d\d)"
_ONE, _TWO, _MONTH_DAY = r"(?P<number>\d)", r"(?P<number>\d\d)", r"(?P<month>\d\d)(?P<day>\d\d)"


class Code(NamedTuple):
    pattern: str
    decimals: int
    unit: str
    share: float  # of the plain numbers in its range that fit it; 1 if only gaps can show it
    meaning: str
    year: float  # how much the number grows in a year

    @property
    def is_a_period(self) -> bool:
        return self.unit in ("half", "quarter", "month", "week")


# In order of preference.
CODES = {
    "yyyymm": Code(_YEAR + _TWO, 0, "month", 0.12, "a year and a month", 100),
    "yyyyww": Code(_YEAR + _TWO, 0, "week", 0.53, "a year and a week", 100),
    "yyyyqq": Code(_YEAR + _TWO, 0, "quarter", 1, "a year and a quarter", 100),
    "yyyyhh": Code(_YEAR + _TWO, 0, "half", 1, "a year and a half-year", 100),
    "yyyyq": Code(_YEAR + _ONE, 0, "quarter", 0.4, "a year and a quarter", 10),
    "yyyyh": Code(_YEAR + _ONE, 0, "half", 1, "a year and a half-year", 10),
    "yyyy.mm": Code(rf"{_YEAR}\.{_TWO}", 2, "month", 0.12, "a year and a month", 1),
    "yyyy.q": Code(rf"{_YEAR}\.{_ONE}", 1, "quarter", 0.4, "a year and a quarter", 1),
    "yyyy.h": Code(rf"{_YEAR}\.{_ONE}", 1, "half", 1, "a year and a half-year", 1),
    "yyyy.m": Code(rf"{_YEAR}\.(?P<number>[1-9]\d?)", 2, "month", 0.5, "a year and a month", 1),
    "yyyy.ww": Code(rf"{_YEAR}\.{_TWO}", 2, "week", 1, "a year and a week", 1),
    "mm.yyyy": Code(rf"(?P<number>\d\d?)\.{_YEAR}", 4, "month", 1, "a month and a year", 1e-4),
    "yyyyddd": Code(rf"{_YEAR}(?P<number>\d{{3}})", 0, "day", 0.37, "a year and its day", 1e3),
    "yyyymmdd": Code(_YEAR + _MONTH_DAY, 0, "day", 0.04, "a year, a month and a day", 1e4),
    "yyyymmddhh": Code(
        rf"{_YEAR}{_MONTH_DAY}(?P<clock>\d\d)", 0, "hour", 0.01, "a date and an hour", 1e6
    ),
    "yyyymmddhhmm": Code(
        rf"{_YEAR}{_MONTH_DAY}(?P<clock>\d{{4}}|\d{{6}})", 0, "", 0.01, "a date and a time", 1e8
    ),
    "mmyyyy": Code(rf"(?P<number>\d\d?){_YEAR}", 0, "month", 0.04, "a month and a year", 1),
    "ddmmyyyy": Code(
        rf"(?P<day>\d\d?)(?P<month>\d\d){_YEAR}", 0, "day", 0.01, "a day, a month and a year", 1
    ),
    "mmddyyyy": Code(
        rf"(?P<month>\d\d?)(?P<day>\d\d){_YEAR}", 0, "day", 0.01, "a month, a day and a year", 1
    ),
    "yyyyss": Code(rf"{_YEAR}(?P<next>\d\d)", 0, "year", 0.01, "a season of two years", 101),
    "yymm": Code(rf"(?P<year>\d\d){_TWO}", 0, "month", 1, "a year and a month", 100),
    "yymmdd": Code(rf"(?P<year>\d\d){_MONTH_DAY}", 0, "day", 0.04, "dates", 1e4),
}
TOO_LIKE_NUMBERS = "yymm", "yymmdd"  # such as the year 2012; these earn only a warning
# Wider usual gaps, in the code's own unit, are as likely to come from round plain numbers.
WIDEST_GAP = {"half": 1, "quarter": 2, "week": 4}


class Evidence(NamedTuple):
    """What a column of numbers shows. All but ``weeks`` are empty for plain numbers."""

    code: str = ""  # the one to read it by
    open_codes: tuple[str, ...] = ()  # that space it just as plain numbers do
    doubt: str = ""  # one that it may be in, on too little evidence
    stray: Any = None  # an entry that breaks ``code``
    weeks: str = "ISO"


def _digits(entry: Any, name: str) -> str:
    """A float has lost its last zeros: 2023.10 arrives as 2023.1."""
    number, decimals = number_in(entry), CODES[name].decimals
    if number is None or not 0 < number < 1e14:
        return ""
    if abs(number - round(number, decimals)) > 0.01 * 10.0**-decimals:  # float32 comes this near
        return ""
    if name == "yyyy.m":  # where 2023.1 is January, and only text can say October
        return entry if isinstance(entry, str) else f"{number:.2f}".rstrip("0")
    return f"{number:.{decimals}f}"


def _fields(entry: Any, name: str) -> dict[str, str] | None:
    found = re.fullmatch(CODES[name].pattern, _digits(entry, name))
    return found.groupdict() if found else None


def decoded(entry: Any, name: str, weeks: str = "ISO") -> datetime.datetime | None:
    """The first moment of the time that this entry spells, if it spells one in this code."""
    if (fields := _fields(entry, name)) is None:
        return None
    year, unit = full_year(fields["year"]), CODES[name].unit
    if "next" in fields:
        return datetime.datetime(year, 1, 1) if int(fields["next"]) == (year + 1) % 100 else None
    try:
        if "day" in fields:
            clock = datetime.time.fromisoformat(fields.get("clock", "00"))
            date = datetime.date(year, int(fields["month"]), int(fields["day"]))
            return datetime.datetime.combine(date, clock)
        if unit == "day":
            day = datetime.datetime(year, 1, 1) + datetime.timedelta(int(fields["number"]) - 1)
            return day if day.year == year else None
        return Period(year, unit, int(fields["number"])).start(weeks)
    except ValueError:
        return None


def coded_week(entry: Any, name: str) -> Period | None:
    fields = _fields(entry, name) if CODES[name].unit == "week" else None
    return None if fields is None else Period(int(fields["year"]), "week", int(fields["number"]))


def counted(moment: datetime.datetime, unit: str) -> float:
    """How many of the unit have passed since 1970. Every month counts the same."""
    if unit not in MONTHS_IN:
        return days_at(moment) / DAYS_IN.get(unit, 1.0)
    first = moment.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    part = (days_at(moment) - days_at(first)) / 31
    return (12 * (moment.year - 1970) + moment.month - 1 + part) / MONTHS_IN[unit]


def counting_unit(name: str, first: datetime.datetime, last: datetime.datetime) -> str:
    """Dates such as 20230101 and 20230601 are a whole number of months apart."""
    if CODES[name].is_a_period:
        return CODES[name].unit
    return "month" if (first.day, first.time()) == (last.day, last.time()) else "day"


class _Column(NamedTuple):
    """A column as one code would have it, in order of time."""

    name: str
    weeks: str
    strays: list[Any]
    size: int
    in_step: bool  # whether the plain numbers are spaced as the times are
    gaps_within: list[float]  # years, in the code's unit
    gaps_across: list[float]  # the end of a year

    @property
    def usual_gap(self) -> float:
        return statistics.mode(self.gaps_within or self.gaps_across)

    @property
    def crosses_years_evenly(self) -> bool:
        """The mark of a code: from 202312 to 202401 is as far as from 202311 to 202312."""
        return bool(self.gaps_within) and self.usual_gap in self.gaps_across and self.usual_gap <= 6

    @property
    def fits_beyond_chance(self) -> bool:
        return CODES[self.name].share ** self.size < CHANCE


def _tried(entries: list[Any], name: str) -> _Column | None:
    """None unless most entries fit the code, at gaps that such periods have."""
    sample = entries[:: 1 + len(entries) // SAMPLE]
    if 2 * sum(_fields(entry, name) is not None for entry in sample) <= len(sample):
        return None
    weeks = week_numbering([coded_week(entry, name) for entry in entries])
    moments = [decoded(entry, name, weeks) for entry in entries]
    entry_at = {moment: entry for moment, entry in zip(moments, entries, strict=True) if moment}
    strays = [entry for moment, entry in zip(moments, entries, strict=True) if moment is None]
    if len(entry_at) < 2 or len(strays) > (1 - MOST) * len(entries):
        return None

    times = sorted(entry_at)
    unit = counting_unit(name, times[0], times[-1])
    gaps = np.diff([counted(time, unit) for time in times])
    numbers = np.array([number_in(entry_at[time]) for time in times], float)
    plain = np.round(numbers * 10 ** CODES[name].decimals)
    slopes = np.diff(plain) / gaps
    in_step = bool(slopes[0] > 0 and np.allclose(slopes, slopes[0], rtol=1e-9, atol=0))

    years = [(_fields(entry_at[time], name) or {})["year"] for time in times]
    across = np.array([earlier != later for earlier, later in pairwise(years)])
    gaps = gaps.round(6)
    column = _Column(
        name, weeks, strays, len(times), in_step, gaps[~across].tolist(), gaps[across].tolist()
    )
    if column.usual_gap > WIDEST_GAP.get(unit, np.inf):
        return None
    if name == "yyyy.m" and all(time.month < 10 for time in times):
        return None  # tenths of a year
    if CODES[name].pattern.endswith(_YEAR) and all(time.year % 10 == 0 for time in times):
        return None  # neither 1.2 nor 12000 is January of 2000
    return column


def evidence_of_code(entries: list[Any]) -> Evidence:
    """From a column's distinct entries.

    Numbers that are already spaced as their times are, as within one year, stay as they are.
    """
    columns = [column for name in CODES if (column := _tried(entries, name))]
    readable = [column for column in columns if column.name not in TOO_LIKE_NUMBERS]
    whole = [column for column in readable if not column.strays]
    if in_step := [column for column in whole if column.in_step]:
        numbering = [column.weeks for column in in_step if CODES[column.name].unit == "week"]
        names = tuple(column.name for column in in_step)
        return Evidence(open_codes=names, weeks=numbering[0] if numbering else "ISO")
    if not columns or _evenly_spaced(entries):
        return Evidence()

    # The gaps are the better evidence, and then the values.
    for column in whole:
        if column.crosses_years_evenly:
            return Evidence(column.name, weeks=column.weeks)
    for column in readable:
        if column.crosses_years_evenly and column.fits_beyond_chance:
            return Evidence(column.name, stray=column.strays[0], weeks=column.weeks)
    for column in whole:
        if column.fits_beyond_chance:
            return Evidence(column.name, weeks=column.weeks)
    for column in columns:
        if not column.strays and not column.in_step and _is_doubtful(column):
            return Evidence(doubt=column.name)
    return Evidence()


def _is_doubtful(column: _Column) -> bool:
    if column.name in TOO_LIKE_NUMBERS:
        return column.size > 5 and (column.crosses_years_evenly or column.fits_beyond_chance)
    return CODES[column.name].share < 1


def _evenly_spaced(entries: list[Any]) -> bool:
    gaps = np.diff(np.unique([number_in(entry) or 0 for entry in entries]))
    return bool(np.allclose(gaps, gaps[0], rtol=1e-6, atol=0))
