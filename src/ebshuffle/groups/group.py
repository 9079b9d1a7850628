"""What every group does."""

from __future__ import annotations

import functools
import inspect
from abc import ABC, abstractmethod
from typing import Any

from ..base.alignment import refuse_misaligned
from ..base.arrays import Mask, Named, as_labels
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..shuffle.permutations import Permutations
from ..terms.levels import Levels, column_name
from ..terms.term import Term


class Group(ABC):
    """Which units are alike.

    The paper's estimator takes that as permutations, and the default as strata and terms.
    """

    _free = False  # whether it is all permutations within each of some sets of units
    _columns: dict[str, Any] | None = None  # its arguments with an entry for each unit, as given

    @abstractmethod
    def _design(self, present: Mask) -> Permutations:
        """Lay the group over a table. Absent units are left out where that leaves a group."""

    def _strata(self, size: int) -> Levels | None:
        """Sets of units that are fitted apart."""
        return None

    def _terms(self, data: Dataset) -> list[Term]:
        return []

    def _rebuilt(self, columns: list[Any]) -> Group:
        return type(self)(*columns)

    def _for(self, data: Dataset) -> Group:
        """The group with one entry for each of these data's units, in their order."""
        given = self._columns or {}
        columns = [data.per_unit(name, values) for name, values in given.items()]
        if all(new is old for new, old in zip(columns, given.values(), strict=True)):
            return self
        return self._rebuilt([Named(*pair) for pair in zip(given, columns, strict=True)])

    @property
    def _source(self) -> str:
        """The call that built it, for reports."""
        names = ", ".join(self._columns or _arguments(type(self)))
        return f"eb.{type(self).__name__}({names})"

    @property
    def _name(self) -> str:
        return type(self).__name__.lower()

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _expect(self, given: int, size: int) -> None:
        if given != size:
            name = type(self).__name__
            raise InputError(f"{name} describes {given:,} units, but the data have {size:,}")

    def _no_permutations(self, why: str) -> InputError:
        return InputError(
            f"{why}, which is no group of permutations; use the default method or 'mixed'"
        )


def keep_columns(**given: Any) -> dict[str, Any]:
    """A group's arguments by their own names, once they are known to list the same units."""
    refuse_misaligned(given)
    sizes = {name: as_labels(name, values).size for name, values in given.items()}
    if len(set(sizes.values())) > 1:
        lengths = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
        raise InputError(f"the lengths differ: {lengths}")
    names = [column_name(values, name) for name, values in given.items()]
    return dict(zip(names if len(set(names)) == len(names) else given, given.values(), strict=True))


@functools.cache
def _arguments(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)
