"""A group laid over a table, as the fitting sees it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..base.arrays import Mask
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..shuffle.permutations import Permutations
from ..terms.levels import Levels
from ..terms.term import Term
from .combined import as_group, members_of
from .joint import Joint
from .panel import Panel
from .symmetric import Symmetric, Trivial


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
        members = members_of(given)
        if data.wide is not None and not any(isinstance(member, Joint) for member in members):
            members = [Joint(), *members]
        if sum(isinstance(member, Joint | Panel) for member in members) > 1:
            raise InputError(
                "a fit takes one Joint or one Panel; for several outcomes over time, fit "
                "each outcome apart"
            )
        group = as_group(members)._for(data)
        terms, strata = group._terms(data), group._strata(len(data))
        trivial = isinstance(group, Trivial)
        return cls(repr(group), group._source, group._free, trivial, strata, terms, group._design)

    def without_strata(self) -> Grouping:
        return replace(self, strata=None, free=True, permutations=Symmetric()._design)


def member_names(given: Any) -> list[str]:
    return [member._name for member in members_of(given)]


def permutations_of(given: Any) -> Callable[[Mask], Permutations]:
    return as_group(given)._design
