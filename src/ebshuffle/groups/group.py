"""What every group does."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.errors import InputError
from .factors import Factor


@dataclass
class Design:
    """A group laid over a table. Units in no factor stay where they are."""

    size: int
    factors: list[Factor]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.factors = [factor for factor in self.factors if factor.units.size]

    def draw(self, rng: np.random.Generator) -> Ints:
        element = np.arange(self.size)
        for factor in self.factors:
            element[factor.units] = factor.units[factor.draw(rng)]
        return element


class Group(ABC):
    """A group of permutations of the units."""

    _free = False  # whether it is all permutations within each of some sets of units

    @abstractmethod
    def _design(self, present: Mask) -> Design:
        """Lay the group over a table. Absent units are left out where that leaves a group."""

    @property
    def _source(self) -> str:
        """The call that built it, for reports."""
        return f"{type(self).__name__}({', '.join(inspect.signature(type(self)).parameters)})"

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _expect(self, given: int, present: Mask) -> None:
        if given != present.size:
            name = type(self).__name__
            raise InputError(
                f"{name} describes {given:,} units, but the data have {present.size:,}"
            )


def as_group(group: Any) -> Group:
    if not isinstance(group, Group):
        raise InputError(
            f"group must be a group such as Symmetric() or Strata(labels), not {group!r:.60}"
        )
    return group
