"""A formula's ar1(time | grouping): the drift of a panel, among the records of each level."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Mask
from ..times.evidence import learn_reading
from ..times.later import read_later
from ..times.reading import TimeReading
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

    @property
    def _times(self) -> list[Any]:
        return [time for _, time in self.levels.names if time != TYPICAL]

    def series(self, reading: TimeReading) -> Series:
        """Of the rows that are in one. Without a time, a record is in a series of its own."""
        outer, times = zip(*self.levels.names, strict=True)
        timed = np.array([time != TYPICAL for time in times])
        numbers: dict[Any, int] = {}
        fitted = timed & (not self.strangers)
        names = (x if old else ("new", x) for x, old in zip(outer, fitted, strict=True))
        codes = np.array([numbers.setdefault(name, len(numbers)) for name in names])
        positions, rows = np.zeros(timed.size), self.levels.codes[self.member]
        if timed.any():
            positions[timed] = read_later(reading, self.name, self._times)[0]
        return Series(self.name, Levels(codes[rows], list(numbers)), positions[rows])

    def learn(self, known: Mask) -> SerialEncoder:  # type: ignore[override]
        reading = learn_reading(self.name, self._times)
        return SerialEncoder(learn_drift(self.series(reading), known[self.member]), reading)


@dataclass(frozen=True)
class SerialEncoder:
    drift: Encoder
    reading: TimeReading

    def extended(self, term: Serial, known: Mask) -> SerialEncoder:
        return replace(
            self, drift=extended(self.drift, term.series(self.reading), known[term.member])
        )

    def parts(self, term: Serial, known: Mask) -> Laid:
        parts, notes = self.drift.parts(term.series(self.reading), known[term.member])
        to_rows = sparse.eye_array(known.size, format="csc")[:, term.member].tocsr()
        return [
            replace(part, effects=[replace(x, design=to_rows @ x.design) for x in part.effects])
            for part in parts
        ], [*self.reading.notes, *notes]
