"""The one reader of dates, for positions, times, covariates and case mix."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np

from .arrays import Floats, Labels, is_missing
from .errors import UnitError, quote

EPOCH = datetime.datetime(1970, 1, 1)
SAMPLE = 200  # entries that decide whether a column holds dates

_CLOCK = r"(?:[T ,]+\d{1,2}:\d\d.*)?"
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_DAY, _YEAR, _GAP = r"\d{1,2}(?:st|nd|rd|th|\.)?", r"[12]\d{3}", r"[-/ ,]*"
YEAR_FIRST = re.compile(rf"{_YEAR}([-/.])\d\d?\1\d\d?{_CLOCK}")
YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?({_YEAR}|\d\d)({_CLOCK})")
MONTH_NAMED = re.compile(
    r"(?i)(?:(?:mon|tue|wed|thu|fri|sat|"
    rf"sun)[a-z]*,? )?(?:{_DAY}{_GAP}{_MONTH}{_GAP}(?:{_YEAR}|\d\d)"
    rf"|{_MONTH}{_GAP}(?:{_DAY}[-/ ,]+)?{_YEAR}|{_YEAR}{_GAP}{_MONTH}(?:{_GAP}\d\d?)?){_CLOCK}"
)
# A month, quarter or week stands for its first day.
PERIOD = re.compile(rf"(?i)(?P<year>{_YEAR})(?:[-/ ]?(?P<kind>[QMW])|[-/])(?P<number>\d\d?)")
PERIOD_FIRST = re.compile(rf"(?i)(?P<kind>Q)?(?P<number>\d\d?)[-/ ](?P<year>{_YEAR})")


def _period(text: str) -> datetime.datetime | None:
    found = PERIOD.fullmatch(text) or PERIOD_FIRST.fullmatch(text)
    if found is None:
        return None
    year, number, kind = int(found["year"]), int(found["number"]), (found["kind"] or "M").upper()
    if kind == "W":
        return datetime.datetime.fromisocalendar(year, number, 1)
    return datetime.datetime(year, 3 * number - 2 if kind == "Q" else number, 1)


def _is_date(value: Any) -> bool:
    if not isinstance(value, str):
        return isinstance(value, datetime.date | np.datetime64) or hasattr(value, "to_timestamp")
    patterns = YEAR_FIRST, YEAR_LAST, MONTH_NAMED, PERIOD, PERIOD_FIRST
    return any(pattern.fullmatch(value.strip()) for pattern in patterns)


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
    return 2 * sum(map(_is_date, entries)) > len(entries) and not are_seasons(entries)


def as_days(argument: str, values: Labels, day_first: bool | None = None) -> Floats:
    """Days since 1970, in UTC where a zone is given, and NaN where an entry is missing.

    ``day_first`` says how to read 05/01/2023. Without it the column must show which is meant.
    """
    if values.dtype.kind in "Mm":
        return (values - values.dtype.type(0, "D")) / np.timedelta64(1, "D")
    entries = [None if is_missing(value) else value for value in values.tolist()]
    seasons = are_seasons(entries)
    days: dict[Any, float] = dict.fromkeys(entries, np.nan)
    if day_first is None:
        day_first = day_comes_first(argument, entries)
    for value in days:
        if value is None:
            continue
        try:
            moment = _moment(f"{value.strip()[:4]}-01" if seasons else value, day_first)
        except (ValueError, OverflowError):
            problem = f"{quote(value)} is not a date, such as 2024-03-31"
            raise UnitError(argument, entries.index(value), problem) from None
        if moment.tzinfo is not None:
            moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
        days[value] = (moment - EPOCH) / datetime.timedelta(days=1)
    return np.array([days[value] for value in entries])


def as_dates(days: Floats) -> Labels:
    """The reverse of `as_days`, to the second."""
    return np.round(days * 86400).astype("timedelta64[s]") + np.datetime64(0, "s")


def day_comes_first(argument: str, entries: list[Any]) -> bool:
    """The order of day and month that a column shows: a number above 12 can only be the day.

    Pass the answer to `as_days`, to read other dates in the same order.
    """
    examples: dict[str, str] = {}
    for text in dict.fromkeys(entries):
        if isinstance(text, str) and (found := YEAR_LAST.fullmatch(text.strip())):
            first, second = int(found[1]), int(found[3])
            if first != second:
                order = "day" if first > 12 else "month" if second > 12 else "either"
                examples.setdefault(order, text)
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


def _moment(value: Any, day_first: bool) -> datetime.datetime:
    if not _is_date(value):
        raise ValueError(value)
    if hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime.datetime):
        return value
    if isinstance(value, datetime.date):
        return datetime.datetime.combine(value, datetime.time())
    text = value.strip()
    if (start := _period(text)) is not None:
        return start
    if found := YEAR_LAST.fullmatch(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        year = found[4] if len(found[4]) == 4 else datetime.datetime.strptime(found[4], "%y").year
        text = f"{datetime.date(int(year), int(month), int(day))}{found[5]}"
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        from dateutil import parser

        return parser.parse(text, default=EPOCH)
