"""Labels as JSON. Each keeps its type, so that it matches in a new table as it did in the fit."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np

from ..base.errors import InputError, quote
from ..terms.levels import Levels
from .codec import (
    NUMBER,
    TEXT,
    Array,
    Context,
    Converted,
    Kind,
    ListOf,
    Part,
    Row,
    Shared,
    require,
    within,
)

PLAIN = {str, int, bool, type(None)}
LARGEST_EXACT = 2**53  # of the whole numbers that other tools read from JSON as they are


class Label(Kind):
    """Text, a number, a truth or null; a list for a tuple; or else an object with one key."""

    def write(self, value: Any, context: Context) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if type(value) is float and math.isfinite(value):
            return NUMBER.write(value, context)
        if type(value) in PLAIN and not (type(value) is int and abs(value) > LARGEST_EXACT):
            return value
        if isinstance(value, tuple):
            return [self.write(part, context) for part in value]
        if (name := TYPES.get(type(value).__name__)) is None:
            raise InputError(
                f"the label {quote(value)} is of the type {type(value).__name__}, which a saved "
                "model cannot hold; make the labels text"
            )
        return {name: TAGGED[name].write(value, context)}

    def read(self, given: Any, context: Context) -> Any:
        if type(given) is list:
            return tuple(self.read(part, context) for part in given)
        if type(given) is not dict:
            return given
        require(len(given) == 1 and given.keys() <= TAGGED.keys(), "a label is expected")
        [(name, value)] = given.items()
        return TAGGED[name].read_at(name, value, context)


def _in_pandas(name: str) -> Any:
    def made(parts: tuple[Any, ...]) -> Any:
        import pandas as pd

        return getattr(pd, name)(*parts)

    return made


def _in_iso(kind: Any) -> Kind:
    return Converted(TEXT, lambda x: x.isoformat(), kind.fromisoformat)


def _moment_as_text(moment: datetime.datetime) -> str:
    """As in RFC 9557. In the hour that a zone repeats, the offset alone would not match."""
    zone = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)
    return moment.isoformat() + (f"[{zone}]" if zone else "")


def _moment(text: str) -> datetime.datetime:
    import pandas as pd

    written, _, zone = text.removesuffix("]").partition("[")
    moment = datetime.datetime.fromisoformat(written)
    if not zone:
        return moment
    try:
        return pd.Timestamp(written).tz_convert(ZoneInfo(zone))
    except (KeyError, OSError):  # this machine does not know it
        return moment


LABEL = Label()
TAGGED: dict[str, Kind] = {
    "number": NUMBER,
    "integer": Converted(TEXT, str, int),
    "date": _in_iso(datetime.date),
    "moment": Converted(TEXT, _moment_as_text, _moment),
    "clock": _in_iso(datetime.time),
    "seconds": Converted(NUMBER, lambda x: x.total_seconds(), lambda x: datetime.timedelta(0, x)),
    "decimal": Converted(TEXT, str, Decimal),
    "uuid": Converted(TEXT, str, UUID),
    "bytes": Converted(TEXT, bytes.hex, bytes.fromhex),
    "period": Converted(Row(TEXT, TEXT), lambda x: (x, x.freqstr), _in_pandas("Period")),
    "interval": Converted(
        Row(LABEL, LABEL, TEXT), lambda x: (x.left, x.right, x.closed), _in_pandas("Interval")
    ),
}
TYPES = {"float": "number", "date": "date", "datetime": "moment", "Timestamp": "moment"}
TYPES |= {"time": "clock", "timedelta": "seconds", "Timedelta": "seconds", "Decimal": "decimal"}
TYPES |= {
    "int": "integer",
    "UUID": "uuid",
    "bytes": "bytes",
    "Period": "period",
    "Interval": "interval",
}


class ManyLabels(ListOf):
    """Lists of plain ones, which may be long, are taken as they are."""

    def write(self, value: Any, context: Context) -> list[Any]:
        return list(value) if set(map(type, value)) <= {str} else super().write(value, context)

    def read(self, given: Any, context: Context) -> list[Any]:
        is_plain = type(given) is list and set(map(type, given)) <= PLAIN
        return given if is_plain else super().read(given, context)


LABELS = Shared(ManyLabels(LABEL))
LABEL_TUPLE = Converted(LABELS, list, tuple)


@dataclass(frozen=True)
class Names(Kind):
    """Labels, one for each entry along a dimension."""

    dimension: str

    def write(self, value: Any, context: Context) -> Any:
        return LABELS.write(value, context)

    def read(self, given: Any, context: Context) -> list[Any]:
        names = LABELS.read(given, context)
        context.agree(self.dimension, len(names))
        return names


LEVELS = Part(
    Levels, lambda x: within(x.codes, len(x.names)), codes=Array(int, "rows"), names=LABELS
)
