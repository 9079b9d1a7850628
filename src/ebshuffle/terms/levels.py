"""Labels as numbered levels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask, as_labels, factorise, name_of
from ..base.labels import matched, near_twins


@dataclass(frozen=True)
class Levels:
    codes: Ints
    names: list[Any]

    @classmethod
    def of(cls, argument: str, labels: Any) -> Levels:
        return cls(*factorise(argument, as_labels(argument, labels)))

    @classmethod
    def of_numbers(cls, values: Floats) -> Levels:
        """In ascending order. Whole numbers are named as such."""
        distinct, codes = np.unique(values, return_inverse=True)
        return cls(codes, [int(x) if x % 1 == 0 else x for x in distinct.tolist()])

    def in_order(self, names: list[Any] | None = None) -> Levels:
        """Renumbered to follow these names, or else in sorted order."""
        if not names and set(map(type, self.names)) in ({int}, {float}):
            return self._reordered(sorted(range(len(self.names)), key=self.names.__getitem__))
        places = {name: place for place, name in enumerate(names or ())}

        def rank(code: int) -> tuple[Any, ...]:
            name = self.names[code]
            text = not isinstance(name, int | float)
            return places.get(name, 0), text, (str(name).casefold(), str(name)) if text else name

        return self._reordered(sorted(range(len(self.names)), key=rank))

    def _reordered(self, order: list[int]) -> Levels:
        return Levels(np.argsort(order)[self.codes], [self.names[code] for code in order])

    def take(self, index: Ints | slice) -> Levels:
        codes = self.codes[index]
        if codes.size < len(self.names) or codes.min(initial=0) < 0:
            used, codes = np.unique(codes, return_inverse=True)
        else:  # counting is quicker than sorting
            is_used = np.bincount(codes, minlength=len(self.names)) > 0
            used = np.flatnonzero(is_used)
            codes = codes if is_used.all() else (np.cumsum(is_used) - 1)[codes]
        return Levels(codes, [self.names[code] for code in used.tolist()])

    def among(self, known: list[Any]) -> Levels:
        """With the known levels first, under their known spelling, and then any others."""
        if self.names is known or self.names == known:
            return Levels(self.codes, known)
        numbers = {name: code for code, name in enumerate(known)}
        spelled = matched(known, self.names)[0]
        renumbered = np.array([numbers.setdefault(one, len(numbers)) for one in spelled], np.int64)
        return Levels(renumbered[self.codes], list(numbers))

    def code_of(self, others: Levels) -> Ints:
        """If this has one code for each name: that of each of the others' rows, or else −1."""
        places = np.minimum(others.among(self.names).codes, len(self.names))
        return np.append(self.codes, -1)[places]

    def joined(self, new: Levels) -> Levels:
        both = new.among(self.names)
        return Levels(np.append(self.codes, both.codes), both.names)

    def within(self, outer: Levels) -> Levels:
        """A level for each pair, so that class 1 of one school is not class 1 of another."""
        size = len(self.names)
        pairs, codes = np.unique(outer.codes * size + self.codes, return_inverse=True)
        first, second = (part.tolist() for part in np.divmod(pairs, size))
        names = [(outer.names[a], self.names[b]) for a, b in zip(first, second, strict=True)]
        return Levels(codes, names)

    def near_twins(self, what: str) -> list[str]:
        return near_twins(what, self.names)

    def counts(self, known: Mask) -> Ints:
        return np.bincount(self.codes[known], minlength=len(self.names))

    def examples(self) -> Ints:
        found = np.zeros(len(self.names), np.int64)
        found[self.codes] = np.arange(self.codes.size)
        return found


def column_name(values: Any, default: str) -> str:
    return name_of(values) or default
