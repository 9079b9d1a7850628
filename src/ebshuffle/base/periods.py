"""Years, seasons, halves, quarters, months and weeks: how they are written, and when they start."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Collection
from typing import NamedTuple

FIRST_SHORT_YEAR = 1969  # two digits stand for 1969 to 2068, as in POSIX
MONTHS_IN = {"year": 12, "season": 12, "half": 6, "quarter": 3, "month": 1}
MONTH_NAMES = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

# Ways to number weeks, in order of preference: week 1 starts on the given weekday on or before the
# given day of January. The last two are strftime's %W and %U, which have a week 0 before that.
WEEK_ONE = {
    "ISO": (calendar.MONDAY, 4),
    "MMWR": (calendar.SUNDAY, 4),
    "from 1 January": (None, 1),
    "from the first Monday": (calendar.MONDAY, 7),
    "from the first Sunday": (calendar.SUNDAY, 7),
}

MONTH_NAME = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
UNITS = {"h": "half", "half": "half", "s": "half", "sem": "half", "semester": "half"}
UNITS |= {"q": "quarter", "qtr": "quarter", "quarter": "quarter", "t": "quarter"}
UNITS |= {"m": "month", "month": "month", "w": "week", "wk": "week", "week": "week"}

_GAP = r"[-/ _.,:]{0,2}"
_KIND_OF_YEAR = r"(?:S?FY|CY|AY|SY)[-_ ]?"  # fiscal, calendar, academic or school
_DIGITS = r"['’]?(?P<year>[12]\d{3}|\d\d)"
_YEAR = rf"(?:{_KIND_OF_YEAR})?{_DIGITS}"
_UNIT, _NUMBER = f"(?P<unit>{'|'.join(UNITS)})", r"(?P<number>\d\d?)"
LETTERED = [
    re.compile(rf"(?ai){_YEAR}{_GAP}{_UNIT} ?{_NUMBER}"),  # 2016-Q1
    re.compile(rf"(?ai){_UNIT} ?{_NUMBER}(?!\d){_GAP}{_YEAR}"),  # Q1 2016
    re.compile(rf"(?ai)(?P<number>\d)(?P<unit>[QH]){_GAP}{_YEAR}"),  # 1Q16
]
UNLETTERED = [
    re.compile(rf"(?P<year>[12]\d{{3}})[-/]{_NUMBER}"),  # 2016-01
    re.compile(rf"{_NUMBER}[-/ ](?P<year>[12]\d{{3}})"),  # 01/2016
]
MONTH_AND_TWO_DIGITS = [
    re.compile(rf"(?ai)(?P<month>{MONTH_NAME})[-/ ]?(?P<mark>['’]?)(?P<year>\d\d)"),  # Jan-22
    re.compile(rf"(?ai)(?P<mark>['’]?)(?P<year>\d\d)[-/ ]?(?P<month>{MONTH_NAME})"),  # 22-Jan
]
NAMED_YEAR = [
    re.compile(rf"(?ai){_KIND_OF_YEAR}{_DIGITS}"),  # FY2012
    re.compile(rf"(?ai){_DIGITS} ?FY"),
]
SEASON = [
    re.compile(rf"(?ai)(?:{_KIND_OF_YEAR})?(?P<year>[12]\d{{3}}) ?[-/–_] ?(?P<end>\d\d?|\d{{4}})"),
    re.compile(rf"(?ai){_KIND_OF_YEAR}(?P<year>\d\d)[-/–](?P<end>\d\d)"),  # FY12-13
    re.compile(r"(?P<year>\d\d)/(?P<end>\d\d)"),  # 12-13 is more likely a range of ages
]


class Period(NamedTuple):
    year: int
    unit: str
    number: int = 1  # within the year

    def start(self, weeks: str = "ISO") -> datetime.datetime:
        """Its first day. Raises ValueError if the year has no such period."""
        if self.unit == "week":
            return _start_of_week(self.year, self.number, weeks)
        return datetime.datetime(self.year, MONTHS_IN[self.unit] * (self.number - 1) + 1, 1)

    def exists(self, weeks: str = "ISO") -> bool:
        try:
            self.start(weeks)
        except ValueError:
            return False
        return True

    def __str__(self) -> str:
        endings = {
            "year": "",
            "season": f"-{(self.year + 1) % 100:02}",
            "half": f"-H{self.number}",
            "quarter": f"-Q{self.number}",
            "month": f"-{self.number:02}",
            "week": f"-W{self.number:02}",
        }
        return f"{self.year}{endings[self.unit]}"


def full_year(digits: str) -> int:
    if len(digits) > 2:
        return int(digits)
    return FIRST_SHORT_YEAR + (int(digits) - FIRST_SHORT_YEAR) % 100


def _first_match(patterns: list[re.Pattern[str]], text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)


def numbered_period(text: str, unlettered: str = "month") -> Period | None:
    """Such as 2016-Q1 or H1 2016. ``unlettered`` is the unit of 2016-01."""
    if found := _first_match(LETTERED, text):
        return Period(full_year(found["year"]), UNITS[found["unit"].lower()], int(found["number"]))
    if found := _first_match(UNLETTERED, text):
        return Period(int(found["year"]), unlettered, int(found["number"]))
    return None


def is_unlettered(text: str) -> bool:
    return _first_match(UNLETTERED, text) is not None


def short_month(text: str) -> Period | None:
    """Jan-22, if the digits are a year. They may also be a day."""
    if found := _first_match(MONTH_AND_TWO_DIGITS, text):
        month = MONTH_NAMES.index(found["month"][:3].lower()) + 1
        return Period(full_year(found["year"]), "month", month)
    return None


def named_year(text: str) -> int | None:
    """Such as FY2012 or FY12."""
    found = _first_match(NAMED_YEAR, text)
    return full_year(found["year"]) if found else None


def season(text: str) -> Period | None:
    """Two years in a row, such as 2019-20 or 2011/12. It counts as the first of them."""
    if found := _first_match(SEASON, text):
        year = full_year(found["year"])
        if (year + 1) % 100 == int(found["end"]) % 100:
            return Period(year, "season")
    return None


def _start_of_week_one(year: int, weeks: str) -> datetime.datetime:
    weekday, day = WEEK_ONE[weeks]
    latest = datetime.datetime(year, 1, day)
    if weekday is None:
        return latest
    return latest - datetime.timedelta(days=(latest.weekday() - weekday) % 7)


def _start_of_week(year: int, number: int, weeks: str) -> datetime.datetime:
    new_year, week_one = datetime.datetime(year, 1, 1), _start_of_week_one(year, weeks)
    has_week_zero = WEEK_ONE[weeks][1] == 7
    if number == 0 and has_week_zero and new_year < week_one:
        return new_year
    start = week_one + datetime.timedelta(weeks=number - 1)
    end = new_year.replace(year + 1) if has_week_zero else _start_of_week_one(year + 1, weeks)
    if number == 0 or start >= end:
        raise ValueError(f"{year} has no week {number}")
    return start


def week_numbering(periods: Collection[Period | None]) -> str:
    """The first numbering that has all of these weeks. They differ in which years have week 53."""
    telling = {one for one in periods if one and one.unit == "week" and one.number in (0, 53)}
    fitting = (weeks for weeks in WEEK_ONE if all(one.exists(weeks) for one in telling))
    return next(fitting, "ISO")


def period_at(moment: datetime.datetime, unit: str, weeks: str = "ISO") -> Period:
    """The period that holds this moment."""
    if unit != "week":
        return Period(moment.year, unit, (moment.month - 1) // MONTHS_IN[unit] + 1)
    years = range(moment.year - 1, moment.year + 2)
    nearby = [Period(year, "week", number) for year in years for number in range(54)]
    return max(one for one in nearby if one.exists(weeks) and one.start(weeks) <= moment)
