"""A group laid over a table, as the fitting sees it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..base.arrays import Mask
from ..data.dataset import Dataset
from ..shuffle.permutations import Permutations
from ..terms.levels import Levels
from ..terms.term import Term
from .combined import as_group, members_of
from .symmetric import Trivial


@dataclass(frozen=True)
class Grouping:
    description: str  # as the group prints
    source: str  # the call that built it, for reports
    free: bool  # whether it is all permutations within each of some sets of units
    trivial: bool  # whether it permutes nothing
    strata: Levels | None  # sets of units that are fitted apart
    terms: list[Term]
    permutations: Callable[[Mask], Permutations]  # of the units that are present

    @classmethod
    def of(cls, given: Any, data: Dataset) -> Grouping:
        group = as_group(given)._for(data)
        terms, strata = group._terms(data), group._strata(len(data))
        trivial = isinstance(group, Trivial)
        return cls(repr(group), group._source, group._free, trivial, strata, terms, group._design)


def member_names(given: Any) -> list[str]:
    return [member._name for member in members_of(given)]


def permutations_of(given: Any) -> Callable[[Mask], Permutations]:
    return as_group(given)._design
