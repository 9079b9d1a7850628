"""Which areas are neighbours, and which of a table's labels each of those areas has."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Labels
from ..base.errors import InputError, listing, quote
from ..base.labels import matched


@dataclass(frozen=True)
class Neighbours:
    """Pairs of names, or else pairs of places among the ``size`` areas of a graph or a matrix.

    Most programs number a graph's areas in row order, so its ``ids`` may or may not be labels.
    """

    pairs: Labels  # n by 2
    size: int | None = None  # the number of areas, if the pairs are their places from zero
    ids: Sequence[Any] | None = None  # what the source calls the area at each place
    named: bool = False  # whether the source itself says that its numbers are ids
    header_possible: bool = False  # whether the first pair may be the names of two columns
    notes: tuple[str, ...] = ()

    @classmethod
    def of_lists(cls, lists: Mapping[Any, Any]) -> Neighbours:
        for area, others in lists.items():
            if not isinstance(others, Iterable):
                raise InputError(
                    f"the neighbours of {quote(area)} must be a list, not {quote(others)}"
                )
        pairs = [(area, other) for area, others in lists.items() for other in others]
        return cls(np.array(pairs, dtype=object).reshape(-1, 2))

    def without_header(self, areas: Collection[Any]) -> Labels:
        """The first row is a pair if it names an area, or one that another pair names."""
        if not self.header_possible:
            return self.pairs
        known = list({*areas, *self.pairs[1:].ravel().tolist()})
        first = matched(known, self.pairs[0].tolist())[0]
        return self.pairs[1:] if set(known).isdisjoint(first) else self.pairs

    def for_table(self, labels: Sequence[Any]) -> Neighbours:
        """Matched once to a whole table, so that each part of it can be fitted by name."""
        areas = list(dict.fromkeys(labels))
        if self.size != len(areas):
            return self
        names, _, notes = self.matched_to(areas, labels)
        pairs = np.fromiter(names, dtype=object)[self.pairs]
        return Neighbours(pairs, named=True, notes=(*self.notes, *notes))

    def matched_to(
        self, areas: list[Any], labels: Sequence[Any]
    ) -> tuple[list[Any], bool, list[str]]:
        """The label at each place, whether that was found by id, and any warnings.

        ``labels`` has an entry for each row of the table, and ``areas`` are the distinct ones.
        """
        ids, spelling_notes = spelled_as(areas, self.ids or ())
        shared = set(ids).intersection(areas)
        if len(shared) == len(areas) == self.size:
            return ids, True, spelling_notes
        # One counts from 0 and the other from 1, in the same order.
        if len(areas) == self.size and first_number(areas) is not None:
            return areas, False, []
        one_holds_the_other = len(shared) in (len(areas), self.size)
        if shared and (self.named or one_holds_the_other):
            return ids, True, spelling_notes + ([] if self.named else [self._partly_by_id()])
        if self.size == len(areas):
            return areas, False, self._doubts(areas, shared)
        if self.size == len(labels):
            return list(labels), False, self._doubts(areas, shared)
        raise self._unmatched(areas)

    def _partly_by_id(self) -> str:
        assert self.ids is not None
        return (
            f"The neighbours are of {self.size:,} areas, and the table has another number. They "
            f"were matched by taking the ids from {quote(self.ids[0])} to {quote(self.ids[-1])} "
            "as the table's labels, not as its row numbers."
        )

    def _doubts(self, areas: list[Any], shared: set[Any]) -> list[str]:
        """Nothing can check a match by row order, so it always gets a warning."""
        advice = "If that order is wrong, sort the table, or name the areas in the neighbours."
        if shared:
            strays = [area for area in areas if area not in shared]
            return [
                "The neighbours were matched to the table by row order, because their ids do not "
                f"include its labels {listing(strays, 3)}. {advice}"
            ]
        if self.ids is None and first_number(areas, in_order=False) is not None:
            return [
                "The matrix of neighbours has no names, so it was matched to the table by row "
                f"order, although the table's labels run {listing(areas, 3)}. {advice}"
            ]
        return [
            "The neighbours do not name their areas as the table does, so they were matched by "
            f"row order: the first is {quote(areas[0])}. {advice}"
        ]

    def _unmatched(self, areas: list[Any]) -> InputError:
        called = "have no names" if self.ids is None else f"are {listing(self.ids, 3)}"
        return InputError(
            f"the neighbours are of {self.size:,} areas, but the data have {len(areas):,}, so they "
            f"cannot be matched by row order; nor by id, since those areas {called}, and the "
            f"data's are {listing(areas, 3)}. Give neighbours that name the areas as the data do"
        )


def first_number(names: Sequence[Any], *, in_order: bool = True) -> int | None:
    """1 if the names are the numbers 1 to n, and 0 if they are 0 to n − 1."""
    for first in 1, 0:
        numbers = list(range(first, first + len(names)))
        found = matched(numbers, names)[0]
        if found == numbers or (not in_order and set(found) == set(numbers)):
            return first
    return None


def name_in_r(label: Any) -> str:
    """What R makes of a column's name: 06001 becomes X06001, and New York becomes New.York."""
    name = re.sub(r"[^\w.]", ".", str(label))
    return name if name[:1].isalpha() else f"X{name}"


def spelled_as(labels: Sequence[Any], names: Sequence[Any]) -> tuple[list[Any], list[str]]:
    """The names, each spelled as its label is, even if R has altered it; and any notes."""
    found, notes = matched(labels, names)
    absent = set(labels).difference(found)
    originals: dict[str, list[Any]] = {}
    for label in absent:
        originals.setdefault(name_in_r(label), []).append(label)
    known = set(labels)
    restored = {name: same[0] for name, same in originals.items() if len(same) == 1}
    return [name if name in known else restored.get(name, name) for name in found], notes


def numbered(found: Neighbours, size: int, *, named: bool) -> Neighbours:
    """Pairs of names as places, if the names are among 1 to ``size``, or 0 to ``size`` − 1."""
    names = set(found.pairs.ravel().tolist())
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,17}", name) for name in names):
        return found
    numbers = found.pairs.astype(np.int64)
    first = 0 if "0" in names else 1
    if (numbers >= first + size).any():
        return found
    return replace(
        found, pairs=numbers - first, size=size, ids=range(first, first + size), named=named
    )
