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
from ..times.reading import TimeReading
from .combined import as_group, members_of
from .group import Group
from .joint import Joint
from .panel import Panel
from .placed import Placed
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
    readings: tuple[TimeReading, ...]  # of the members that have places or times

    @classmethod
    def of(
        cls, given: Any, data: Dataset, fitted: tuple[TimeReading, ...] | None = None
    ) -> Grouping:
        """With the ``fitted`` readings the units are new, and their times are read by those."""
        members = members_of(given)
        if data.wide is not None and not any(isinstance(member, Joint) for member in members):
            members = [Joint(), *members]
        if sum(isinstance(member, Joint | Panel) for member in members) > 1:
            raise InputError(
                "a fit takes one Joint or one Panel; for several outcomes over time, fit "
                "each outcome apart"
            )
        if fitted is not None:
            members = _read_as(members, fitted)
        group = as_group(members)._for(data)
        terms, strata = group._terms(data), group._strata(len(data))
        trivial = isinstance(group, Trivial)
        readings = tuple(one._reading for one in members_of(group) if isinstance(one, Placed))
        described = repr(group), group._source, group._free, trivial
        return cls(*described, strata, terms, group._design, readings)

    @classmethod
    def of_terms(cls, description: str, terms: list[Term], strata: Levels | None) -> Grouping:
        """For rows that no user gave, such as a forecast's."""
        return cls(description, "", False, False, strata, terms, Symmetric()._design, ())

    def without_strata(self) -> Grouping:
        return replace(self, strata=None, free=True, permutations=Symmetric()._design)


def _read_as(members: list[Group], fitted: tuple[TimeReading, ...]) -> list[Group]:
    readings = iter(fitted)
    return [
        member._read_by(next(readings, None)) if isinstance(member, Placed) else member
        for member in members
    ]


def member_names(given: Any) -> list[str]:
    return [member._name for member in members_of(given)]


def permutations_of(given: Any) -> Callable[[Mask], Permutations]:
    return as_group(given)._design
