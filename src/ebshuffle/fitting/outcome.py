"""What a method is given, and what it returns. Both are on the data's inner scale."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Ints, members
from ..base.errors import InputError
from ..data.data import Data
from ..effects.table import Effects
from ..groups.group import Group
from ..integration.rows import Rows
from ..posterior.table import Piece
from ..priors.flat import Flat
from ..reduction.block import Block
from ..shuffle.permutations import Free, Permutations, Subgroup
from ..terms.term import Term


@dataclass(frozen=True)
class Model:
    data: Data
    group: Group
    terms: list[Term]  # the group's, then the covariates, then precision
    engine: str
    psi: Floats | None
    around: float | None
    rng: np.random.Generator
    _blocks: dict[Subgroup, Block] = field(default_factory=dict, init=False)

    @cached_property
    def design(self) -> Permutations:
        """Over the units that have ordinary data, and any that its structure needs."""
        everyone = np.full(len(self.data), True)
        return self.group._design(self.data._ordinary if self.psi is None else everyone)

    @cached_property
    def strata(self) -> dict[Any, Ints]:
        """All the units of each, in order of name: then draws do not depend on the rows' order."""
        if (levels := self.group._strata(len(self.data))) is None:
            return {None: np.arange(len(self.data))}
        named = zip(levels.names, members(levels.codes, len(levels.names)), strict=True)
        return dict(sorted(named, key=lambda pair: str(pair[0])))

    @cached_property
    def _stratum_names(self) -> list[Any]:
        levels = self.group._strata(len(self.data))
        return [] if levels is None else [levels.names[code] for code in levels.codes.tolist()]

    def stratum_of(self, units: Ints) -> Any:
        return self._stratum_names[units[0]] if self._stratum_names else None

    def terms_of(self, units: Ints) -> list[Term]:
        whole = units.size == len(self.data)
        return self.terms if whole else [term.take(units) for term in self.terms]

    @property
    def has_blocks(self) -> bool:
        """Whether a built-in family's units fall into fully exchangeable sets."""
        free = all(isinstance(factor, Free) for factor in self.design.factors)
        return free and isinstance(self.data._units, Rows)

    def block(self, factor: Subgroup) -> Block:
        if factor not in self._blocks:
            rows = self.data._rows("this")
            everything = factor.units.size == rows.raw.size and (np.diff(factor.units) > 0).all()
            self._blocks[factor] = Block(rows if everything else rows.take(factor.units))
        return self._blocks[factor]

    def blocks(self, method: str) -> Iterator[tuple[Ints, Block]]:
        self.data._complete_rows(f"method {method!r}")
        if not self.has_blocks:
            raise InputError(
                f"method {method!r} works with Symmetric and Strata; "
                "use the default, 'mixed' or 'shuffle' for this group"
            )
        for factor in progress.steps(self.design.factors):
            yield factor.units, self.block(factor)


class Applied(NamedTuple):
    piece: Piece | None  # of the units that are neither missing nor exact, if there are any
    expected: Floats | float  # of all the units
    notes: list[str]


class Learned(Protocol):
    """What a method has learned from one stratum."""

    @property
    def size(self) -> float: ...

    def apply(self, data: Data, units: Ints, terms: list[Term]) -> Applied:
        """To units that had no part in the fit."""

    def distribution(self) -> Flat:
        """Of the true values over the stratum."""

    def effects(self) -> list[Effects]: ...


@dataclass
class Outcome:
    """A method fills this in. It is not changed once a `Fit` holds it."""

    estimate: Floats  # NaN for units that the method left alone
    engines: set[str] = field(default_factory=set)
    binned: bool = False
    quadrature: bool = False  # whether it stood in for the conjugate formulas
    converged: bool = True
    mc_error: float | None = None
    gap: float | None = None
    notes: list[str] = field(default_factory=list)
    psi: Floats | None = None
    loglik: float | None = None
    pieces: list[tuple[Ints, Piece]] = field(default_factory=list)  # if it has its own posterior
    conditional: Callable[[int, np.random.Generator], Floats] | None = None
    learned: dict[Any, Learned] = field(default_factory=dict)  # by stratum
    expected: list[tuple[Ints, Floats | float]] = field(default_factory=list)
    data: Data | None = None  # with what was learned of the noise, if anything was
    noise: str | None = None  # that, in words
    summaries: list[Rows] = field(default_factory=list)  # of the strata, if it reduced them

    @classmethod
    def blank(cls, model: Model) -> Outcome:
        return cls(np.full(len(model.data), np.nan))

    def warn(self, notes: Any) -> None:
        self.notes += [note for note in notes if note not in self.notes]
