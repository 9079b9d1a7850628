"""What the length of a circle means, for places that are dates or periods."""

from __future__ import annotations

from dataclasses import replace

from ..base.errors import quote
from .codes import CODES
from .evidence import coded
from .reading import PLURALS, TimeReading

YEAR = 365.25  # days
PER_YEAR = {"half": 2, "quarter": 4, "month": 12}
LONGEST_COUNT = 180  # of a code's own periods; a longer circle is in days


def reading_on_circle(reading: TimeReading, period: float, name: str) -> TimeReading:
    """Dates go round in days, but 12 beside 202301 or 2023-01 can only count months."""
    if reading.open_codes and 360 <= period <= 366:  # a year in days shows that they are dates
        reading = coded(reading, reading.open_codes[0], name)
    period = period_on_scale(reading, period)
    if reading.kind != "dates" or reading.counts or not _counts_periods(reading, period):
        return reading
    units = PLURALS.get(reading.unit, f"{reading.unit}s")
    note = f"The period of {quote(name)} was read as {period:g} {units}."
    return replace(reading, counts=reading.unit, notes=(*reading.notes, note))


def period_on_scale(reading: TimeReading, period: float) -> float:
    """From 202301 to 202401 is 100, so a period of 100 is a year."""
    if reading.code and period == CODES[reading.code].year:
        return PER_YEAR.get(reading.unit, YEAR)
    return period


def _counts_periods(reading: TimeReading, period: float) -> bool:
    if reading.code:
        return reading.unit not in ("day", "") and period < LONGEST_COUNT
    return 52 <= period <= 53 if reading.unit == "week" else period == PER_YEAR.get(reading.unit)
