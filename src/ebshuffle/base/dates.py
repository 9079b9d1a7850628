"""Dates, as text or as objects, for covariates, case mix and times."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np

from .arrays import Floats, Labels, is_missing
from .errors import UnitError, announce, quote
from .periods import MONTH_NAME, full_year, numbered_period, week_numbering
from .zones import shared_unknown_zone, split_zone, zone_named

EPOCH = datetime.datetime(1970, 1, 1)
SAMPLE = 200  # entries that decide whether a column holds dates
LONGEST = 100  # characters; longer text is no date

_CLOCK = r"(?:[T ,]+\d{1,2}:\d\d.*)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY, _YEAR, _GAP = r"\d{1,2}(?:st|nd|rd|th|\.)?", r"[12]\d{3}", r"[-/ ,]*"
YEAR_FIRST = re.compile(rf"{_YEAR}([-/.])\d\d?\1\d\d?{_CLOCK}")
YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?({_YEAR}|\d\d)({_CLOCK})")
MONTH_NAMED = re.compile(
    rf"(?i){_WEEKDAY}(?:{_DAY}{_GAP}{MONTH_NAME}{_GAP}(?:{_YEAR}|\d\d)"
    rf"|{MONTH_NAME}{_GAP}(?:{_DAY}[-/ ,]+)?{_YEAR}"
    rf"|{_YEAR}{_GAP}{MONTH_NAME}(?:{_GAP}\d\d?)?){_CLOCK}"
)
SHORT_YEAR_NAMED = re.compile(  # 15-Jan-72, and Jan 15, 72
    rf"(?i){_WEEKDAY}(?=.*?(?P<month>{MONTH_NAME}))(?:{MONTH_NAME}{_GAP})?(?P<day>\d\d?)"
    rf"(?:st|nd|rd|th|\.)?(?:{_GAP}{MONTH_NAME}{_GAP}|[-/ ,]+)(?P<year>\d\d)(?P<clock>{_CLOCK})"
)
# The periods that make a covariate a date. Others, such as 2016-S1, are categories there.
COMMON_PERIOD = re.compile(rf"(?i){_YEAR}(?:[-/ ]?[QMW]|[-/])\d\d?|Q?\d\d?[-/ ]{_YEAR}")


class UnknownZoneError(ValueError):
    """Its argument is the zone's name."""


def is_date(value: Any) -> bool:
    if not isinstance(value, str):
        return isinstance(value, datetime.date | np.datetime64) or hasattr(value, "to_timestamp")
    text, patterns = value.strip(), (YEAR_FIRST, YEAR_LAST, MONTH_NAMED, COMMON_PERIOD)
    return len(text) <= LONGEST and any(pattern.fullmatch(text) for pattern in patterns)


def _is_season(value: Any) -> bool:
    """Whether it names two years in a row, as 2019-20 and 2011/12 do."""
    found = re.fullmatch(rf"({_YEAR})[-/–](\d\d|{_YEAR})", str(value).strip())
    return found is not None and (int(found[1]) + 1) % 100 == int(found[2]) % 100


def are_seasons(entries: list[Any]) -> bool:
    distinct = {value for value in entries if not is_missing(value)}
    return len(distinct) > 1 and all(map(_is_season, distinct))


def holds_dates(values: Labels) -> bool:
    """Whether most entries are dates, or text that is written as dates are."""
    if values.dtype.kind not in "OU":
        return values.dtype.kind == "M"
    entries = [x for x in values[:: 1 + values.size // SAMPLE].tolist() if not is_missing(x)]
    return 2 * sum(map(is_date, entries)) > len(entries) and not are_seasons(entries)


def as_days(argument: str, values: Labels, day_first: bool | None = None) -> Floats:
    """Days since 1970, in UTC where a zone is given, and NaN where an entry is missing.

    ``day_first`` says how to read 05/01/2023. Without it the column must show which is meant.
    """
    if values.dtype.kind in "Mm":
        return array_days(values)
    entries = [None if is_missing(value) else value for value in values.tolist()]
    distinct = [value for value in dict.fromkeys(entries) if value is not None]
    if day_first is None:
        day_first = day_comes_first(argument, entries)
    seasons, zone = are_seasons(distinct), shared_unknown_zone(distinct)
    weeks = week_numbering([numbered_period(x.strip()) for x in distinct if isinstance(x, str)])
    announce(zone_notes(argument, zone))
    days = {None: np.nan}
    for value in distinct:
        written = f"{value.strip()[:4]}-01" if seasons else value
        try:
            days[value] = days_at(moment_of(written, day_first, weeks, zone))
        except (ValueError, OverflowError) as error:
            raise UnitError(argument, entries.index(value), not_a_date(value, error)) from None
    return np.array([days[value] for value in entries])


def array_days(values: Labels) -> Floats:
    """Of NumPy's dates or durations."""
    unit = np.datetime_data(values.dtype)[0]
    if unit in ("Y", "M", "generic", "ps", "fs", "as"):  # NumPy cannot divide these by a day
        values = values.astype(f"{values.dtype.kind}8[{'s' if unit in 'YM' else 'ns'}]")
    return (values - values.dtype.type(0, "D")) / np.timedelta64(1, "D")


def days_at(moment: datetime.datetime) -> float:
    epoch = EPOCH if moment.tzinfo is None else EPOCH.replace(tzinfo=datetime.UTC)
    return (moment - epoch) / datetime.timedelta(days=1)


def as_dates(days: Floats) -> Labels:
    """The reverse of `as_days`, to the second."""
    return np.round(days * 86400).astype("timedelta64[s]") + np.datetime64(0, "s")


def not_a_date(value: Any, error: Exception) -> str:
    if isinstance(error, UnknownZoneError):
        return (
            f"{quote(value)} has the unknown time zone {quote(error.args[0])}; write an offset "
            "such as +05:30, or a region such as Asia/Kolkata"
        )
    return f"{quote(value)} is not a date, such as 2024-03-31"


def zone_notes(name: str, unknown_zone: str) -> list[str]:
    if not unknown_zone:
        return []
    return [
        f"The time zone {quote(unknown_zone)} in {quote(name)} is unknown. Every entry has it, so "
        "they were read as the clock shows them; write an offset such as +05:30 to place them."
    ]


def order_examples(entries: list[Any]) -> dict[str, str]:
    """A date that has the "day" first, one that has the "month" first, and one that has "either".

    A number above 12 can only be the day.
    """
    examples: dict[str, str] = {}
    for text in dict.fromkeys(entries):
        if isinstance(text, str) and (found := YEAR_LAST.fullmatch(text.strip())):
            first, second = int(found[1]), int(found[3])
            if first != second:
                order = "day" if first > 12 else "month" if second > 12 else "either"
                examples.setdefault(order, text)
    return examples


def day_comes_first(argument: str, entries: list[Any]) -> bool:
    """The order of day and month that a column shows.

    Pass the answer to `as_days`, to read other dates in the same order.
    """
    examples = order_examples(entries)
    if "day" in examples and "month" in examples:
        problem = (
            f"{quote(examples['month'])} has the month first, but {quote(examples['day'])} has "
            "the day first; write all the dates one way"
        )
        raise UnitError(argument, entries.index(examples["month"]), problem)
    if list(examples) == ["either"]:
        problem = (
            f"{quote(examples['either'])} may have the day first or the month first, and no other "
            "date shows which. Give --day-first or --month-first; in Python, convert the column "
            "by pandas.to_datetime with dayfirst="
        )
        raise UnitError(argument, entries.index(examples["either"]), problem)
    return "month" not in examples


def moment_of(
    value: Any, day_first: bool, weeks: str = "ISO", own_zone: str = ""
) -> datetime.datetime:
    """Raises ValueError or OverflowError if it is no date. A period stands for its first day.

    ``own_zone`` is a zone's name that is allowed even if it is unknown.
    """
    if isinstance(value, str):
        return _written_moment(value.strip(), day_first, weeks, own_zone)
    if hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime.datetime):
        return value
    if isinstance(value, datetime.date):
        return datetime.datetime.combine(value, datetime.time())
    raise ValueError(value)


def _written_moment(text: str, day_first: bool, weeks: str, own_zone: str) -> datetime.datetime:
    if len(text) > LONGEST:
        raise ValueError(text)
    if not YEAR_FIRST.fullmatch(text):
        if (period := numbered_period(text)) is not None:
            return period.start(weeks)
        text = _with_full_year(text, day_first)
        if not is_date(text):
            raise ValueError(text)
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        from dateutil import parser

    # dateutil reverses the sign of UTC+3 and drops unknown names, so it never sees the zone.
    text, name = split_zone(text)
    zone = zone_named(name)
    if zone is None and name not in ("", own_zone):
        raise UnknownZoneError(name)
    return parser.parse(text, default=EPOCH, ignoretz=True).replace(tzinfo=zone)


def _with_full_year(text: str, day_first: bool) -> str:
    """Leave dateutil nothing to guess: its century depends on today's date."""
    if found := YEAR_LAST.fullmatch(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        return f"{datetime.date(full_year(found[4]), int(month), int(day))}{found[5]}"
    if found := SHORT_YEAR_NAMED.fullmatch(text):
        day, year = found["day"], found["year"]
        if int(day) > 31:  # as in 99-Jan-15
            day, year = year, day
        return f"{day} {found['month']} {full_year(year)}{found['clock']}"
    return text
