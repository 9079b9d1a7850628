"""What a method is given, and what it returns. Both are on the data's inner scale."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..families.data import Data
from ..families.rows import Rows
from ..groups.factors import Factor, Free
from ..groups.group import Design
from ..posterior.table import Piece
from ..reduction.block import Block


@dataclass(frozen=True)
class Problem:
    data: Data
    design: Design  # over the units that have ordinary data, and any that its structure needs
    engine: str
    psi: Floats | None
    rng: np.random.Generator
    _blocks: dict[Factor, Block] = field(default_factory=dict)

    @property
    def has_blocks(self) -> bool:
        """Whether a built-in family's units fall into fully exchangeable sets."""
        free = all(isinstance(factor, Free) for factor in self.design.factors)
        return free and isinstance(self.data._units, Rows)

    def block(self, factor: Factor) -> Block:
        if factor not in self._blocks:
            rows = self.data._rows("this")
            everything = factor.units.size == rows.raw.size and (np.diff(factor.units) > 0).all()
            self._blocks[factor] = Block(rows if everything else rows.take(factor.units))
        return self._blocks[factor]

    def blocks(self, method: str) -> Iterator[tuple[Ints, Block]]:
        self.data._rows(f"method {method!r}")
        if not self.has_blocks:
            raise InputError(
                f"method {method!r} works with Symmetric and Strata; use 'shuffle' for this group"
            )
        for factor in progress.steps(self.design.factors):
            yield factor.units, self.block(factor)


@dataclass
class Outcome:
    estimate: Floats  # NaN for units that the method left alone
    engines: set[str] = field(default_factory=set)
    binned: bool = False
    converged: bool = True
    mc_error: float | None = None
    gap: float | None = None
    notes: list[str] = field(default_factory=list)
    psi: Floats | None = None
    loglik: float | None = None
    pieces: list[tuple[Ints, Piece]] = field(default_factory=list)  # if it has its own posterior
    conditional: Callable[[int, np.random.Generator], Floats] | None = None

    @classmethod
    def blank(cls, problem: Problem) -> Outcome:
        return cls(np.full(len(problem.data), np.nan))
