"""A term that describes the units, in a model whose rows are records."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Ints, Mask
from .term import Term, TermDesign


@dataclass(frozen=True)
class PerUnit:
    term: Term
    units: Ints  # each row's
    size: int  # the number of units

    @property
    def name(self) -> str:
        return self.term.name

    def take(self, index: Ints) -> PerUnit:
        return replace(self, units=self.units[index])

    def joined(self, new: PerUnit) -> PerUnit:
        units = np.append(self.units, new.units + self.size)
        return PerUnit(self.term.joined(new.term), units, self.size + new.size)

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        parts, notes = self.term.parts(np.bincount(self.units[known], minlength=self.size) > 0)
        row_of = np.zeros(self.size, np.int64)
        row_of[self.units] = np.arange(self.units.size)
        return [
            replace(
                part,
                effects=[replace(one, design=one.design[self.units]) for one in part.effects],
                regressors=None if part.regressors is None else part.regressors[self.units],
                examples=None if part.examples is None else row_of[part.examples],
            )
            for part in parts
        ], notes
