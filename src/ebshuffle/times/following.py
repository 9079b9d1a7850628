"""The periods that follow a column's last."""

from __future__ import annotations

import calendar
import datetime
import statistics
from itertools import pairwise
from typing import Any

import numpy as np
from dateutil.relativedelta import relativedelta

from ..base.arrays import Floats
from ..base.periods import MONTHS_IN, period_at
from .codes import counted
from .later import ends_in_code, read_time
from .reading import Time, TimeReading

RECENT = 60  # times that show whether dates go by the month


def next_times(reading: TimeReading, positions: Floats, count: int) -> list[Time]:
    """So many after the last of these, at their usual step; or fewer, if the times run out."""
    past = np.unique(positions)
    if past.size < 2:
        return []
    try:
        found = _next(reading, past, count)
    except (ValueError, OverflowError):  # past the end of the calendar
        return []
    return [time for time in found if time.position > past[-1]]


def _next(reading: TimeReading, past: Floats, count: int) -> list[Time]:
    labels: list[Any]
    if reading.kind == "categories":
        labels = list(reading.categories[max(int(past[-1]) + 1, 0) :][:count])
    elif reading.kind == "dates":
        recent = [reading.moment_at(day) for day in past[-RECENT:]]
        labels = [_written(reading, moment) for moment in _next_moments(recent, count)]
    else:
        numbers = (past[-1] + np.median(np.diff(past)) * np.arange(1, count + 1)).tolist()
        if reading.open_codes:  # 202313 would say nothing to a reader
            return [Time(number, _written_in_code(reading, number)) for number in numbers]
        labels = [int(number) if number.is_integer() else number for number in numbers]
    return [read_time(reading, label)[0] for label in labels]


def _next_moments(past: list[datetime.datetime], count: int) -> list[datetime.datetime]:
    """By the calendar if all are on one day of the month, or all on its last."""
    last, ahead = past[-1], range(1, count + 1)
    at_ends = all(x.day == calendar.monthrange(x.year, x.month)[1] for x in past)
    months = np.diff([12 * moment.year + moment.month for moment in past]).tolist()
    if all(months) and (at_ends or all(moment.day == last.day for moment in past)):
        step, day = statistics.median_low(months), 31 if at_ends else last.day
        return [last + relativedelta(months=step * k, day=day) for k in ahead]
    gaps = sorted(later - earlier for earlier, later in pairwise(past))
    usual_gap = gaps[(len(gaps) - 1) // 2]
    return [last + k * usual_gap for k in ahead]


def _written(reading: TimeReading, moment: datetime.datetime) -> str:
    if reading.unit == "week":  # by its middle, since a week at the end of a year may be short
        return str(period_at(moment + datetime.timedelta(days=3), "week", reading.weeks))
    if reading.unit in MONTHS_IN and not reading.frequency:
        return str(period_at(moment, reading.unit))
    return str(moment).removesuffix(" 00:00:00")


def _written_in_code(reading: TimeReading, number: float) -> str:
    """The period that lies at this position, if the numbers are in the likeliest code."""
    name = reading.open_codes[0]
    first, last, unit = ends_in_code(reading, name)
    ranges_ahead = (number - reading.ends[1]) / (reading.ends[1] - reading.ends[0])
    if unit in MONTHS_IN:
        months = counted(last, "month") - counted(first, "month")
        moment = last + relativedelta(months=round(ranges_ahead * months))
    else:
        moment = last + ranges_ahead * (last - first)
    return _written(reading.by_code(name), moment)
