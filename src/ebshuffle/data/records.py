"""One row for each record, and the unit that it belongs to."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.alignment import own_labels, refuse_conflict, refuse_misaligned
from ..base.arrays import Floats, Ints, Labels, Mask, as_labels, factorise, is_missing
from ..base.errors import InputError, UnitError, quote
from ..base.labels import canonical
from ..integration.rows import Rows
from .regression import Regression
from .scored import Scored


@dataclass(frozen=True)
class Records:
    codes: Ints  # each record's unit, numbered in order of first appearance
    names: list[Any]
    index: Any
    values: Floats | None = None  # less any case mix, if the noise is to be learned from them
    columns: dict[str, Floats] = field(default_factory=dict)  # for the output, by unit
    regression: Regression | None = None  # if there is case mix, or a formula
    case_mix: Any = None  # as it was learned within units, for the named methods
    named: Mask | None = None  # the records that have a unit, if some have none
    excess: Floats | None = None  # the case mix's error variance over the unit's own, if left out
    scored: Scored | None = None  # once the case mix has been fitted
    earlier: Floats | None = None  # by unit: the number, mean and sum of squares of its past values
    unadjusted: tuple[Rows, Mask] | None = None  # without case mix: them all, and which are used

    @classmethod
    def read(cls, units: Any, **arguments: Any) -> tuple[Records, Labels]:
        """Also returns each record's label."""
        index = refuse_misaligned(arguments | {"units": units})
        labels = as_labels("units", units)
        return cls(*factorise("units", labels), index), labels

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.codes, values, len(self.names))

    def per_record(self, argument: str, values: Any) -> Any:
        if len(values) != self.codes.size:
            raise InputError(
                f"{quote(argument)} has {len(values):,} rows, for {self.codes.size:,} records"
            )
        if self.index is not None and (index := own_labels(values)) is not None:
            refuse_conflict("the records", self.index, argument, index)
        return values

    def per_unit(self, argument: str, values: Any) -> Labels:
        """The entry that all of each unit's records share."""
        entries = as_labels(argument, self.per_record(argument, values))
        rows = np.arange(self.codes.size) if self.named is None else np.flatnonzero(self.named)
        first = np.empty(len(self.names), np.int64)
        first[self.codes[rows[::-1]]] = rows[::-1]
        shared = entries[first]
        expected = shared[self.codes]
        try:
            suspects = rows[(entries != expected)[rows]]
        except TypeError:  # pandas's NA has no truth value
            suspects = rows
        for row in suspects:
            missing = is_missing(entries[row]), is_missing(expected[row])
            if all(missing):
                continue
            if any(missing) or canonical(entries[row]) != canonical(expected[row]):
                problem = (
                    f"{quote(entries[row])} differs from {quote(expected[row])} earlier in the "
                    "same unit. If ids are reused, as class 1 is in every school, combine them: "
                    "units=list(zip(school, classroom)). What truly varies within units belongs "
                    "in adjust=, or in a formula"
                )
                raise UnitError(argument, int(row), problem, self.names[self.codes[row]])
        return shared
