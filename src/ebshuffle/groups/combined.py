"""Several groups at once."""

from __future__ import annotations

import functools
from typing import Any

from ..base.arrays import Mask
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..shuffle.permutations import Permutations
from ..terms.levels import Levels
from ..terms.term import Term
from .group import Group
from .strata import Strata
from .symmetric import Symmetric


class Combined(Group):
    """Their effects add, and their strata cross."""

    def __init__(self, members: list[Group]) -> None:
        self.members = members
        self._free = all(member._free for member in members)

    def _design(self, present: Mask) -> Permutations:
        if not self._free:
            raise self._no_permutations("the group is a list of several")
        strata = self._strata(present.size)
        assert strata is not None
        return Strata([strata.names[code] for code in strata.codes])._design(present)

    def _strata(self, size: int) -> Levels | None:
        found = [strata for member in self.members if (strata := member._strata(size))]
        return functools.reduce(lambda a, b: b.within(a), found) if found else None

    def _terms(self, data: Dataset) -> list[Term]:
        return [term for member in self.members for term in member._terms(data)]

    def _for(self, data: Dataset) -> Group:
        return Combined([member._for(data) for member in self.members])

    @property
    def _source(self) -> str:
        return f"[{', '.join(member._source for member in self.members)}]"

    @property
    def _name(self) -> str:
        return " + ".join(member._name for member in self.members)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.members))


def members_of(group: Any) -> list[Group]:
    """The groups in an argument, leaving out those that say nothing."""
    if isinstance(group, Combined):
        return group.members
    if isinstance(group, list | tuple) and all(isinstance(g, Group | list | tuple) for g in group):
        return [member for one in group for member in members_of(one)]
    if group is not None and not isinstance(group, Group):
        raise InputError(
            "group must be a group such as Strata(labels) or Nested(labels), or a list of groups; "
            f"not {group!r:.60}"
        )
    return [] if group is None or isinstance(group, Symmetric) else [group]


def as_group(group: Any) -> Group:
    members = members_of(group)
    return Combined(members) if len(members) > 1 else members[0] if members else Symmetric()
