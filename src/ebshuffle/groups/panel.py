"""Units over time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Mask
from ..base.dates import holds_dates
from ..data.dataset import Dataset
from ..shuffle.permutations import Permutations
from ..terms.blocks import Blocks
from ..terms.drift import DRIFT, Drift
from ..terms.levels import Levels
from ..terms.line import Line, read_positions
from ..terms.term import Term
from .group import Group, keep_columns

# Periods. Over fewer, the shocks hide a trend or its curve, and a forecast would rest on the prior.
TREND_FROM, CURVE_FROM = 3, 12


class Panel(Group):
    """Each row is one unit at one time. There is a common trend, a shock to each period, each
    unit's lasting level, and its drift, whose time scale is learned.

    Units may enter, leave and skip periods. Ranks are within a period. See `Fit.forecast`, and
    `Fit.contrast` for the change between two times.

    :param units: each row's unit.
    :param times: its time, as a number or a date. Times may be uneven.

    >>> eb.Panel(["a", "a", "b", "b"], [2023, 2024, 2023, 2024])
    Panel(2 units by 2 times)
    """

    def __init__(self, units: Any, times: Any) -> None:
        self._columns = keep_columns(units=units, times=times)
        unit_name, time_name = self._columns
        self._units = Blocks(unit_name, Levels.of(unit_name, units))
        self._line = Line(time_name, *read_positions(times, "times"), curved_from=CURVE_FROM)

    def __repr__(self) -> str:
        sizes = len(self._units.levels.names), np.unique(self._line.position).size
        return "Panel({:,} units by {:,} times)".format(*sizes)

    def _terms(self, data: Dataset) -> list[Term]:
        line = self._line
        self._expect(line.position.size, len(data))
        _, firsts, codes = np.unique(line.position, return_index=True, return_inverse=True)
        periods = Levels(
            codes,
            [
                int(t) if isinstance(t, float) and t.is_integer() else t
                for t in line.given[firsts].tolist()
            ],
        )
        drift = Drift(DRIFT, self._units.levels, periods, line.position, holds_dates(line.given))
        drift.refuse_repeats("time")
        shocks = Blocks(f"{line.name} (shocks)", periods, shocks=True)
        terms: list[Term] = [shocks, self._units, drift]
        return [line, *terms] if firsts.size >= TREND_FROM else terms

    def _design(self, present: Mask) -> Permutations:
        raise self._no_permutations("Panel puts times in order")
