"""A formula's ar1(time | grouping): the drift of a panel, among the records of each level."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Mask, as_labels
from ..base.dates import as_days
from ..base.errors import InputError, quote
from .drift import Series, learn_drift
from .levels import Levels
from .slopes import Slopes
from .term import Encoder, Laid, extended

TYPICAL = "(typical)"  # the level of every record, in a grouping that a new table lacks


@dataclass(frozen=True)
class Serial(Slopes):
    """Each of its levels is named by a series and a time."""

    of_units: bool = False  # whether the series are the units

    @property
    def member(self) -> Mask:
        return ~np.isnan(self.columns[:, 0])

    def series(self) -> Series:
        """Of the rows that are in one. Without a time, a record is in a series of its own."""
        outer, times = zip(*self.levels.names, strict=True)
        apart = [self.strangers or time == TYPICAL for time in times]
        numbers: dict[Any, int] = {}
        names = (("new", x) if new else x for x, new in zip(outer, apart, strict=True))
        codes = np.array([numbers.setdefault(name, len(numbers)) for name in names])
        positions = _positions(self.name, [0 if time == TYPICAL else time for time in times])
        rows = self.levels.codes[self.member]
        return Series(self.name, Levels(codes[rows], list(numbers)), positions[rows])

    def learn(self, known: Mask) -> SerialEncoder:  # type: ignore[override]
        return SerialEncoder(learn_drift(self.series(), known[self.member]))


def _positions(name: str, times: list[Any]) -> Floats:
    """Numbers, or else dates as days."""
    try:
        found = np.array([float(time) for time in times])
    except (TypeError, ValueError):
        found = as_days(name, as_labels(name, times))
    if not np.isfinite(found).all():
        raise InputError(f"{name} needs finite times, not {quote(found[~np.isfinite(found)][0])}")
    return found


@dataclass(frozen=True)
class SerialEncoder:
    drift: Encoder

    def extended(self, term: Serial, known: Mask) -> SerialEncoder:
        return SerialEncoder(extended(self.drift, term.series(), known[term.member]))

    def parts(self, term: Serial, known: Mask) -> Laid:
        parts, notes = self.drift.parts(term.series(), known[term.member])
        to_rows = sparse.eye_array(known.size, format="csc")[:, term.member].tocsr()
        return [
            replace(part, effects=[replace(x, design=to_rows @ x.design) for x in part.effects])
            for part in parts
        ], notes
