"""A model as a value: the data's likelihood, the terms, and what is asked of the prior."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Ints, members
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..groups.grouping import Grouping
from ..reduction.block import Block
from ..shuffle.permutations import Free, Permutations, Subgroup
from ..terms.outcomes import Outcomes
from ..terms.term import Term
from ..terms.two_way import TwoWay

if TYPE_CHECKING:
    from ..likelihoods.match import MatchResult
    from .case_mix import Reduction
    from .past import Past
    from .record_design import RecordDesign
    from .record_levels import RecordLevels
    from .strengths import Strengths

T = TypeVar("T")


@dataclass(frozen=True)
class RecordFit:
    """The Gaussian part of a model whose rows are records."""

    design: RecordDesign
    levels: RecordLevels
    of_units: list[Term]
    has_structure: bool  # whether that is all of it, or it gives only the units' own estimates
    converged: bool
    notes: tuple[str, ...]


@dataclass(frozen=True)
class MatchFit:
    """The Gaussian part of a model whose rows are matches."""

    levels: Strengths
    family: MatchResult | None  # margins have none
    converged: bool
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Model:
    """link(θ) = the terms + each unit's own effect, with a prior for that in each stratum."""

    data: Dataset
    group: Grouping
    terms: list[Term]  # the group's, then the covariates, then precision
    engine: str
    psi: Floats | None
    around: float | None  # the value of an atom in the prior, on the inner scale
    rng: np.random.Generator
    records: RecordFit | None = None  # if they differ within units
    formula_terms: list[Term] = field(default_factory=list)  # if they do not
    reduction: Reduction | None = None  # by which records became units, if not by ``records``
    past: Past | None = None  # if these are new records, some of whose units the fit knows
    with_past: Dataset | None = None  # the data of both, once the records are reduced
    matches: MatchFit | None = None  # if the units are competitors
    _blocks: dict[Subgroup, Block] = field(default_factory=dict, init=False)

    @cached_property
    def permutations(self) -> Permutations:
        """Over the units that have ordinary data, and any that its structure needs."""
        everyone = np.full(len(self.data), True)
        return self.group.permutations(self.data.ordinary if self.psi is None else everyone)

    @cached_property
    def strata(self) -> dict[Any, Ints]:
        """All the units of each, in order of name: then draws do not depend on the rows' order."""
        if (levels := self.group.strata) is None:
            return {None: np.arange(len(self.data))}
        named = zip(levels.names, members(levels.codes, len(levels.names)), strict=True)
        return dict(sorted(named, key=lambda pair: str(pair[0])))

    def stratum_of(self, units: Ints) -> Any:
        levels = self.group.strata
        return None if levels is None else levels.names[levels.codes[units[0]]]

    @property
    def whole(self) -> Model:
        """With any past in its data."""
        return self if self.with_past is None else replace(self, data=self.with_past)

    @property
    def has_terms(self) -> bool:
        return bool(self.terms or self.formula_terms or self.by_rows)

    @property
    def by_records(self) -> RecordFit | None:
        """The fit to the records, if it holds all the structure."""
        return self.records if self.records and self.records.has_structure else None

    @property
    def by_rows(self) -> RecordFit | MatchFit | None:
        """Likewise, of records or of matches."""
        return self.matches or self.by_records

    @property
    def fitted_apart(self) -> str | None:
        """What keeps the units from sharing one Gaussian part and one prior, if anything does."""
        if self.group.strata is not None:
            return "strata"
        if self.outcomes:
            return "several outcomes"
        return None if self.around is None else "around"

    def term_of(self, kind: type[T]) -> T | None:
        return next((term for term in self.terms if isinstance(term, kind)), None)

    @property
    def two_way(self) -> TwoWay | None:
        """The units and times of a panel, or the units and outcomes of a joint fit."""
        return self.term_of(TwoWay)

    @property
    def outcomes(self) -> Outcomes | None:
        return self.term_of(Outcomes)

    @property
    def structure(self) -> list[Term]:
        """The terms that move what is expected of a unit."""
        return [term for term in self.terms if term is not self.outcomes]

    @cached_property
    def comparable(self) -> dict[Any, Ints]:
        """Sets of rows on one scale: the strata, and within them the outcomes."""
        if self.outcomes is None:
            return self.strata
        outcomes = self.outcomes.columns
        return {
            (stratum, name): some
            for stratum, rows in self.strata.items()
            for code, name in enumerate(outcomes.names)
            if (some := rows[outcomes.codes[rows] == code]).size
        }

    def terms_of(self, units: Ints) -> list[Term]:
        terms = self.formula_terms + self.terms
        return terms if units.size == len(self.data) else [term.take(units) for term in terms]

    @property
    def has_blocks(self) -> bool:
        """Whether a built-in family's units fall into fully exchangeable sets."""
        free = all(isinstance(factor, Free) for factor in self.permutations.factors)
        return free and self.data.built_in

    def block(self, factor: Subgroup) -> Block:
        if factor not in self._blocks:
            rows = self.data.rows
            everything = factor.units.size == rows.raw.size and (np.diff(factor.units) > 0).all()
            self._blocks[factor] = Block(rows if everything else rows.take(factor.units))
        return self._blocks[factor]

    def blocks(self, method: str) -> Iterator[tuple[Ints, Block]]:
        self.data.complete_rows(f"method {method!r}")
        if not self.has_blocks:
            raise InputError(
                f"method {method!r} works with Symmetric and Strata; "
                "use the default, 'mixed' or 'shuffle' for this group"
            )
        for factor in progress.steps(self.permutations.factors):
            yield factor.units, self.block(factor)
