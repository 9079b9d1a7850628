"""The one rule by which a column of times, and every later time, is read."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Labels, as_labels
from ..base.dates import (
    EPOCH,
    YEAR_FIRST,
    UnknownZoneError,
    days_at,
    moment_of,
    not_a_date,
    order_examples,
)
from ..base.errors import listing, quote
from ..base.periods import MONTHS_IN, Period, numbered_period, season, short_month
from ..base.zones import zone_named
from .codes import CODES, counted, decoded
from .entries import (
    MISSING,
    Entries,
    array_numbers,
    category_key,
    days_long,
    not_a_time,
    number_in,
    refuse_non_finite,
    shown,
)

ARRAY_KINDS = {"numbers": "biuf", "dates": "M", "durations": "mbiuf", "categories": ""}
FIRST_DAY, LAST_DAY = days_at(datetime.datetime(2, 1, 1)), days_at(datetime.datetime(9998, 1, 1))
PLURALS = {"half": "half-years"}


class Time(NamedTuple):
    """One time that has been read."""

    position: float
    label: Any


class UnreadableError(ValueError):
    """Its argument says why, and names the entry."""


@dataclass(frozen=True)
class TimeReading:
    """How to turn times into positions: numbers as they are, dates and durations in days, and
    categories by rank. It holds only text, numbers and tuples of them."""

    kind: str = "numbers"  # or "dates", "durations" or "categories"
    example: str = ""  # an entry of the column, as messages quote it
    unit: str = ""  # such as "month", if each time stands for such a period
    code: str = ""  # such as "yyyymm", if numbers spell the dates
    unlettered: str = "month"  # the unit of 2016-01
    order: str = ""  # "day" or "month", if it is known which comes first in 05/01/2023
    weeks: str = "ISO"  # how they are numbered
    zone: str = ""  # of the times that state none
    frequency: str = ""  # pandas's, if its years and quarters are fiscal
    counts: str = ""  # a unit, if dates are counted in it and not in days
    open_codes: tuple[str, ...] = ()  # that plain numbers may yet prove to be in
    ends: tuple[float, ...] = ()  # the first and last of such numbers
    categories: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # warnings, where another reading was possible

    @property
    def in_days(self) -> bool:
        return self.kind in ("dates", "durations") and not self.counts

    def positions(self, argument: str, values: Any) -> Floats:
        """One for each entry. An entry that this rule cannot read is an error."""
        given = as_labels(argument, values)
        if given.dtype.kind in ARRAY_KINDS[self.kind]:
            found = array_numbers(given)
        else:
            entries = Entries.of(argument, as_objects(given))
            found = np.array([self._position(entries, x) for x in entries.distinct])[entries.codes]
        refuse_non_finite(argument, found)
        if self.kind == "dates":
            for row in np.flatnonzero((found < FIRST_DAY) | (found > LAST_DAY))[:1]:
                whole = Entries.of(argument, as_objects(given))
                entry = whole.distinct[whole.codes[row]]
                raise whole.error(entry, f"{quote(entry)} is outside the years 2 to 9997")
        return self.measured(found)

    def measured(self, days: Floats) -> Floats:
        if not self.counts:
            return days
        distinct, codes = np.unique(days, return_inverse=True)
        return np.array([counted(self.moment_at(day), self.counts) for day in distinct])[codes]

    def moment_at(self, days: float) -> datetime.datetime:
        """As a clock in the column's zone shows it."""
        moment = EPOCH + datetime.timedelta(milliseconds=round(days * 86_400_000))
        if (zone := zone_named(self.zone)) is None:
            return moment
        return moment.replace(tzinfo=datetime.UTC).astimezone(zone).replace(tzinfo=None)

    def by_code(self, name: str) -> TimeReading:
        """The same column, with its numbers taken to spell dates."""
        return replace(self, kind="dates", code=name, unit=CODES[name].unit, open_codes=(), ends=())

    def described(self) -> str:
        if self.kind == "categories":
            return f"the ordered categories {listing(self.categories)}"
        if self.code:
            return f"read as {CODES[self.code].meaning}, as in {self.example}"
        what = PLURALS.get(self.unit, f"{self.unit}s") if self.unit else self.kind
        return f"{what}, such as {self.example}"

    def _position(self, entries: Entries, entry: Any) -> float:
        if entry is None:
            raise entries.error(entry, MISSING)
        try:
            if self.kind == "categories":
                return self._rank(entry)
            if self.kind == "dates":
                return days_at(self._in_zone(self._moment(entry), entry))
            return self._number(entry)
        except UnreadableError as error:
            raise entries.error(entry, error.args[0]) from None
        except (ValueError, OverflowError) as error:
            raise entries.error(entry, self._why_not(entry, error)) from None

    def _why_not(self, entry: Any, error: Exception) -> str:
        if isinstance(error, UnknownZoneError):
            return not_a_date(entry, error)
        if self.kind == "dates" and not self.unit and not self.code:
            has_order = self.order and order_examples([entry])
            hint = f", with the {self.order} first" if has_order else ""
            return f"{shown(entry)} is not a date, such as 2024-03-31{hint}"
        if not self.example:  # nothing in the column was a time
            return not_a_time(entry)
        return f"the times are {self.described()}, and {shown(entry)} is not"

    def _rank(self, entry: Any) -> float:
        if (key := category_key(entry)) not in self.categories:
            raise UnreadableError(
                f"{shown(entry)} is not among {self.described()}. To use it, list it among them, "
                "in its place, before the fit"
            )
        return self.categories.index(key)

    def _number(self, entry: Any) -> float:
        """Durations may be given in days too."""
        number = number_in(entry)
        if number is None and self.kind == "durations":
            number = days_long(entry)
        if number is None:
            raise ValueError(entry)
        return number

    def _in_zone(self, moment: datetime.datetime, entry: Any) -> datetime.datetime:
        if moment.tzinfo is not None or isinstance(entry, np.datetime64):  # NumPy's are in UTC
            return moment
        return moment.replace(tzinfo=zone_named(self.zone)) if self.zone else moment

    def _moment(self, entry: Any) -> datetime.datetime:
        if self.unit == "season":
            if not isinstance(entry, str) or (period := season(entry)) is None:
                raise ValueError(entry)
            return period.start()
        if isinstance(entry, str) and YEAR_FIRST.fullmatch(entry):  # the commonest, so tried first
            return moment_of(entry, True, own_zone=self.zone)
        if number_in(entry) is not None:
            return self._coded_moment(entry)
        if isinstance(entry, str) and (period := self.period_in(entry)) is not None:
            return self._start(period)
        if not self.order and "either" in order_examples([entry]):
            raise UnreadableError(
                f"{quote(entry)} may have the day first or the month first, and the fitted times "
                "do not show which. Write it as 2024-03-31, or give --day-first or --month-first"
            )
        day_first = self.order == "day" if self.order else "month" not in order_examples([entry])
        return moment_of(entry, day_first, self.weeks, self.zone)

    def period_in(self, text: str) -> Period | None:
        period = numbered_period(text, self.unlettered)
        return short_month(text) if period is None and self.unit in MONTHS_IN else period

    def _start(self, period: Period) -> datetime.datetime:
        if not self.frequency or period.unit != self.unit:
            return period.start(self.weeks)
        import pandas as pd

        return pd.Period(str(period), self.frequency).to_timestamp()

    def _coded_moment(self, entry: Any) -> datetime.datetime:
        """Among dates, a number is in the column's code, or in one for the same unit."""
        number = number_in(entry) or 0.0
        is_year = 1000 <= number < 3000 and number % 1 == 0
        if is_year and self.unit == "year":
            return self._start(Period(int(number), "year"))
        alike = [name for name in ("yyyymm", "yyyyww", "yyyyq") if CODES[name].unit == self.unit]
        for name in [self.code] if self.code else alike:
            if (moment := decoded(entry, name, self.weeks)) is not None:
                quarter = Period(moment.year, "quarter", moment.month // 3 + 1)
                return self._start(quarter) if self.frequency else moment
        if (moment := decoded(entry, "yyyymmdd")) is None:
            raise ValueError(entry)
        return moment


def as_objects(given: Labels) -> Labels:
    """NumPy's own list of dates would hold whole numbers for those in nanoseconds."""
    if given.dtype.kind in "Mm":
        return np.fromiter(given, dtype=object, count=given.size)
    return given
