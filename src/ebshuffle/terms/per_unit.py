"""A term that describes the units, in a model whose rows are records."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Ints, Mask
from .term import Encoder, Laid, Term, encoder_of, extended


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

    def with_data(self, known: Mask) -> Mask:
        return np.bincount(self.units[known], minlength=self.size) > 0

    def learn(self, known: Mask) -> Encoder:
        return PerUnitEncoder(encoder_of(self.term, self.with_data(known)))


@dataclass(frozen=True)
class PerUnitEncoder:
    of_units: Encoder

    def extended(self, term: PerUnit, known: Mask) -> PerUnitEncoder:
        return PerUnitEncoder(extended(self.of_units, term.term, term.with_data(known)))

    def parts(self, term: PerUnit, known: Mask) -> Laid:
        parts, notes = self.of_units.parts(term.term, term.with_data(known))
        row_of = np.zeros(term.size, np.int64)
        row_of[term.units] = np.arange(term.units.size)
        return [
            replace(
                part.at_rows(term.units),
                examples=None if part.examples is None else row_of[part.examples],
            )
            for part in parts
        ], notes
