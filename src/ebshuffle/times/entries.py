"""The entries of a column of times, one by one: what kind of thing each is."""

from __future__ import annotations

import datetime
import decimal
import numbers
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Labels, as_labels, is_missing
from ..base.dates import LONGEST, SHORT_YEAR_NAMED, array_days, is_date
from ..base.errors import InputError, UnitError, quote
from ..base.labels import canonical
from ..base.periods import named_year, numbered_period, season, short_month

MISSING = "nan is missing; each unit needs a place"
LARGEST = 1e300  # of a number, so that the difference of two is finite

# As pandas and polars write them, and ISO 8601.
DURATION = re.compile(
    r"(?ai)-?(?:\d+(?:\.\d+)? ?(?:days?|d|hours?|hrs?|h|minutes?|min|seconds?|sec|s) ?)+"
    r"(?:\+?\d\d:\d\d:\d\d(?:\.\d+)?)?|-?P(?=.)(?:\d+[WD])*(?:T(?:[\d.]+[HMS])+)?"
)
RANGE_OF_DAYS = re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d")  # as pandas writes a week


class Entries(NamedTuple):
    """A column as its distinct entries, so that each is read once."""

    argument: str
    distinct: list[Any]  # tidied, and None if missing
    codes: Ints  # each row's entry
    given: Labels

    @classmethod
    def of(cls, argument: str, given: Labels) -> Entries:
        seen: dict[Any, int] = {}
        codes = []
        for row, value in enumerate(given.tolist()):
            try:
                codes.append(seen.setdefault(value, len(seen)))
            except (TypeError, ValueError, OverflowError):  # such as a list, which has no hash
                raise UnitError(argument, row, not_a_time(value)) from None
        return cls(argument, list(map(tidied, seen)), np.array(codes, np.int64), given)

    @property
    def present(self) -> list[Any]:
        return [entry for entry in self.distinct if entry is not None]

    @property
    def texts(self) -> list[str]:
        return [entry for entry in self.distinct if isinstance(entry, str)]

    def thinned(self, most: int) -> Entries:
        """With only about so many entries, and the rest as if missing."""
        stride = 1 + len(self.distinct) // most
        kept = [None if k % stride else entry for k, entry in enumerate(self.distinct)]
        return self._replace(distinct=kept)

    def error(self, entry: Any, problem: str) -> UnitError:
        """About the first row that has this entry."""
        code = next(code for code, one in enumerate(self.distinct) if one is entry)
        return UnitError(self.argument, int(np.argmax(self.codes == code)), problem)


def tidied(value: Any) -> Any:
    """Text gets ordinary spaces and digits, and any missing value becomes None."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        text = canonical(str(value))
        if not text.isascii():
            text = "".join(str(unicodedata.decimal(c)) if c.isdecimal() else c for c in text)
        return found[1] if (found := RANGE_OF_DAYS.fullmatch(text)) else text
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else value
    return None if is_missing(value) else value


def number_in(entry: Any) -> float | None:
    """A number, text that is one, or a year such as FY2012."""
    if isinstance(entry, np.timedelta64):  # which NumPy counts among the integers
        return None
    if not isinstance(entry, str | numbers.Real | decimal.Decimal | np.bool_):
        return None
    try:
        return float(entry)
    except OverflowError:
        return np.inf
    except ValueError:
        return named_year(entry) if isinstance(entry, str) else None


def days_long(entry: Any) -> float | None:
    """The length of a duration."""
    if isinstance(entry, np.timedelta64):
        return float(array_days(np.array([entry]))[0])
    if isinstance(entry, str) and len(entry) <= LONGEST and DURATION.fullmatch(entry):
        import pandas as pd

        # pandas wants a capital D for days, and small letters for the other units.
        text = entry.upper() if "P" in entry.upper() else re.sub(r"d(?![a-z])", "D", entry.lower())
        try:
            return pd.Timedelta(text).total_seconds() / 86400
        except (ValueError, OverflowError):
            return None
    return entry.total_seconds() / 86400 if isinstance(entry, datetime.timedelta) else None


def kind_of(entry: Any) -> str:
    """Whether it belongs among "numbers", "durations" or "dates"; or "" if it is no time."""
    if is_date(entry):
        return "dates"
    if number_in(entry) is not None:
        return "numbers"
    if isinstance(entry, str) and len(entry) <= LONGEST:
        spellings = numbered_period, season, short_month, SHORT_YEAR_NAMED.fullmatch
        if any(spelled(entry) for spelled in spellings):
            return "dates"
    return "" if days_long(entry) is None else "durations"


def not_a_time(value: Any) -> str:
    problem = f"{shown(value)} is neither a number nor a date such as 2024-03-31"
    if isinstance(value, str) and value[:1].isalpha():
        problem += "; number the times in order, or in Python make them an ordered categorical"
    return problem


def shown(value: Any) -> str:
    """For a message. Python refuses to print a whole number of thousands of digits."""
    return "a huge number" if isinstance(value, int) and abs(value) > LARGEST else quote(value)


def categories_of(values: Any) -> list[Any] | None:
    """Those of pandas's ordered categorical, or of a polars Enum of words, in their order."""
    dtype: Any = getattr(values, "dtype", None)
    if getattr(dtype, "ordered", False):
        return list(dtype.categories)
    if type(dtype).__name__ == "Enum" and not all(map(kind_of, dtype.categories)):
        return list(dtype.categories)
    return None


def category_key(value: Any) -> str:
    """One spelling for 7, 7.0 and "7", and for a date whichever library holds it."""
    entry = tidied(value)
    if isinstance(entry, np.datetime64):
        entry = entry.astype("datetime64[us]").item()
    if isinstance(entry, datetime.date):
        return str(entry).removesuffix(" 00:00:00")
    if isinstance(entry, np.timedelta64 | datetime.timedelta):
        return f"{days_long(entry):.15g} days"
    if isinstance(entry, float | np.floating) and float(entry).is_integer():
        return str(int(entry))
    return shown(entry) if isinstance(entry, int) else str(entry)


def refuse_non_times(argument: str, values: Any) -> None:
    """Raise for an entry that could not be a time in any column."""
    given = as_labels(argument, values)
    if given.size == 0:
        raise InputError(f"{argument} is empty: there are no units")
    if given.dtype.kind in "Mmbiuf":
        refuse_non_finite(argument, array_numbers(given))
        return
    entries, any_label = Entries.of(argument, given), categories_of(values) is not None
    for entry in entries.distinct:
        if entry is None:
            raise entries.error(entry, MISSING)
        if not any_label and not kind_of(entry):
            raise entries.error(entry, not_a_time(entry))


def array_numbers(given: Labels) -> Floats:
    """NumPy's numbers as they are, and its dates and durations in days."""
    return array_days(given) if given.dtype.kind in "Mm" else given.astype(np.float64)


def refuse_non_finite(argument: str, positions: Floats) -> None:
    for row in np.flatnonzero(~(np.abs(positions) <= LARGEST))[:1].tolist():
        value = float(positions[row])
        problem = f"{quote(value)} is {'not finite' if np.isinf(value) else 'too large'}"
        raise UnitError(argument, row, MISSING if np.isnan(value) else problem)
