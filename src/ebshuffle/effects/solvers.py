"""Choose how to solve with A, by what each way is predicted to cost."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..base.arrays import Floats, Ints, Mask
from ..base.compiled import jit
from .bordered import Border, BorderedFactor, components
from .elimination import EliminatedFactor, Elimination
from .factor import DiagonalFactor, SchurFactor, mostly_empty
from .iterative import IterativeFactor
from .pattern import Pattern
from .sparse_factor import Ordering
from .split import Factoring, Split

DENSE_UP_TO = 150  # coefficients, beside those of the largest set of blocks
SHORT_ROWS = 12  # other coefficients that a block meets, below which it is eliminated first
FEW_CYCLES = 10  # between two effects, with which they are as good as nested
BANDED_UP_TO = 8  # entries a coefficient, with which a design may be a chain

# Seconds for one step of a fit, as measured on one core. Only their ratios matter.
DENSE_STEP, SPARSE_STEP, BORDER_STEP = 3e-11, 2e-9, 2e-9  # for each multiplication
DENSE_CELL, ITERATIVE_ENTRY, ITERATIVE_START = 1e-8, 1.5e-7, 4e-3
MATCH_STEPS = 5  # times as many of those, for matches, where no term can be eliminated


class Effect(NamedTuple):
    """What the choice needs to know of a random effect."""

    size: int
    is_independent: bool  # whether its prior precision is diagonal
    width: int = 1  # of the coefficients that one row loads on
    per_level: int = 1
    holders: Ints | None = None  # each coefficient's competitor, if the rows are matches


class Solver(NamedTuple):
    factoring: Factoring
    is_iterative: bool = False


@dataclass(frozen=True)
class Equations:
    """The effects are in the order of their columns."""

    pattern: Pattern
    effects: list[Effect]
    patience: float = 0.0  # the seconds up to which an exact factor is taken, even if it is dearer

    def solver(self) -> Solver:
        pattern = self.pattern
        if self.remaining > DENSE_UP_TO and self.is_of_matches:
            return self._for_matches()
        if self.remaining <= DENSE_UP_TO or len(self.effects) < 2:
            return Solver(self._exact(dense=self.remaining <= DENSE_UP_TO))
        if self._elimination and not self._elimination.fills:
            inner = Equations(self._elimination.remaining, self.effects[1:], self.patience).solver()
            factoring = partial(EliminatedFactor, self._elimination, inner.factoring)
            return Solver(factoring, inner.is_iterative)
        if not self.groups.any():
            return Solver(self._exact(dense=False))
        costs = self.costs()
        costs["iterative"] = max(costs.get("iterative", np.inf), self.patience or -np.inf)
        best = min(costs, key=costs.__getitem__)
        if best == "iterative":
            split = Split(pattern, self.groups[self.owner], self.owner, self._of_group)
            return Solver(partial(IterativeFactor, split), True)
        if best == "bordered":
            return Solver(partial(BorderedFactor, Border(pattern, self._border[self.owner])))
        return Solver(self._exact(dense=best == "dense"))

    @property
    def is_of_matches(self) -> bool:
        return any(effect.holders is not None for effect in self.effects)

    def _for_matches(self) -> Solver:
        """Competitors cross each other, so the iterative solver's M has a block for each. A sparse
        factor is cheap where all but their strengths fall into small sets, as clusters do."""
        pattern, lasting = self.pattern, float(self.sizes.min())
        others = pattern.among(self.owner != self.sizes.argmin())[0]
        sets = np.bincount(components(others)) * 1.0 if others.size else np.zeros(1)
        eliminated = float(sets @ (sets + np.minimum(sets, lasting)) ** 2)
        iterative = ITERATIVE_START + ITERATIVE_ENTRY * pattern.rows.size
        costs = {
            "dense": _dense_cost(pattern.size),
            "sparse": SPARSE_STEP * (eliminated + lasting**3) / 3,
            "iterative": max(MATCH_STEPS * iterative, self.patience),
        }
        if (best := min(costs, key=costs.__getitem__)) == "dense":
            return Solver(partial(SchurFactor, pattern, 0))
        if best == "sparse":
            return Solver(Ordering(pattern))
        holders = np.concatenate([np.asarray(effect.holders) for effect in self.effects])
        split = Split(pattern, 1 * (holders != holders[0]), self.owner, _of_competitors, holders)
        return Solver(partial(IterativeFactor, split), True)

    @cached_property
    def independent(self) -> int:
        """The size of the diagonal block with which A begins."""
        size = self.effects[0].size if self.effects and self.effects[0].is_independent else 0
        return size if self.pattern.begins_diagonal(size) else 0

    @property
    def remaining(self) -> int:
        return self.pattern.size - self.independent

    @cached_property
    def _lengths(self) -> Ints:
        """For each coefficient of that block, the number of others that it meets."""
        return np.bincount(self.pattern.rows, minlength=self.pattern.size)[: self.independent] - 1

    @cached_property
    def _elimination(self) -> Elimination | None:
        lengths = self._lengths
        is_short = 0 < lengths.max(initial=0) < SHORT_ROWS
        if is_short and mostly_empty(self.independent, self.remaining, int(lengths.sum())):
            return Elimination(self.pattern, self.independent)
        return None

    def _exact(self, *, dense: bool) -> Factoring:
        dense = dense or self.remaining <= DENSE_UP_TO
        if (plan := self._elimination) and (dense or not plan.fills):
            inner = Equations(plan.remaining, self.effects[1:])._exact(dense=dense)
            return partial(EliminatedFactor, plan, inner)
        if dense:
            return partial(SchurFactor, self.pattern, self.independent)
        return Ordering(self.pattern)

    def _of_group(self, pattern: Pattern, kept: Mask) -> Factoring:
        if pattern.rows.size == pattern.size:
            return DiagonalFactor
        effects = [self.effects[k] for k in np.unique(self.owner[kept])]
        return Equations(pattern, effects)._exact(dense=False)

    @cached_property
    def sizes(self) -> Ints:
        return np.array([effect.size for effect in self.effects])

    @cached_property
    def owner(self) -> Ints:
        """Each coefficient's effect."""
        return np.repeat(np.arange(self.sizes.size, dtype=np.int32), self.sizes)

    @cached_property
    def _links(self) -> Ints:
        """The number of entries between each two effects."""
        found = np.zeros((self.sizes.size, self.sizes.size), np.int64)
        _count_links(self.pattern.rows, self.pattern.columns, self.owner, found)
        return found + np.triu(found, 1).T

    @cached_property
    def _cycles(self) -> Floats:
        """For each two effects, about how many more pairs of levels meet than if nested."""
        width = np.array([effect.width for effect in self.effects])
        levels = self.sizes / [effect.per_level for effect in self.effects]
        found = self._links / np.outer(width, width) - np.maximum.outer(levels, levels)
        np.fill_diagonal(found, 0)
        return found

    @cached_property
    def _chains(self) -> dict[int, Ints]:
        """For each effect whose prior joins its levels in several chains, as the units' drift: each
        coefficient's chain."""
        found = {}
        for k, effect in enumerate(self.effects):
            if self._links[k, k] > effect.size * (effect.per_level + 1) / 2:
                found[k] = components(self.pattern.among(self.owner == k)[0])
        return {k: chain for k, chain in found.items() if chain.any()}

    @cached_property
    def _crosses(self) -> Mask:
        """Each drift is of one period, but its chain crosses them all."""
        found, pattern, starts = (
            self._cycles > FEW_CYCLES,
            self.pattern,
            np.cumsum([0, *self.sizes]),
        )
        for k, chain in self._chains.items():
            ends = np.array([pattern.rows, pattern.columns])
            ends = ends[:, (self.owner[ends] == k).sum(axis=0) == 1]
            own, other = np.where(self.owner[ends[0]] == k, ends, ends[::-1])
            met = np.unique(chain[own - starts[k]].astype(np.int64) * pattern.size + other)
            pairs = np.bincount(self.owner[met % pattern.size], minlength=self.sizes.size)
            widths = [effect.width for effect in self.effects]
            found[k] |= pairs / widths - np.maximum(chain.max() + 1, self.sizes) > FEW_CYCLES
        return found | found.T

    @cached_property
    def groups(self) -> Ints:
        """From the largest effect on, each joins the first that it meets and does not cross."""
        found = np.full(self.sizes.size, -1)
        for k in np.argsort(-self.sizes, kind="stable"):
            members = (found == group for group in range(found.max() + 1))
            fits = [self._links[k, x].any() and not self._crosses[k, x].any() for x in members]
            found[k] = [*fits, True].index(True)
        return found

    @property
    def _border(self) -> Mask:
        """The effects that meet the first group from outside it."""
        return (self.groups > 0) & self._links[:, self.groups == 0].any(axis=1)

    def costs(self) -> dict[str, float]:
        size, entries, rest = self.pattern.size, self.pattern.rows.size, float(self.remaining)
        border = float(self.sizes[self._border].sum())
        outer = min(
            SPARSE_STEP * np.sum(self._lengths**2.0), 4 * DENSE_STEP * self.independent * rest**2
        )
        found = {"dense": outer + _dense_cost(rest), "sparse": self._sparse_cost()}
        found["iterative"] = ITERATIVE_START + ITERATIVE_ENTRY * entries
        first = int(self.sizes.argmax())
        if not self.effects[first].is_independent:
            found["bordered"] = BORDER_STEP * size * border + _dense_cost(border)
        if first in self._chains and (self._cycles[first] <= FEW_CYCLES)[self._border].any():
            # A panel. The mean of its chains is confounded with the periods, the more so the longer
            # they are. Period by period, its factor is a band as wide as the chains are many.
            chains = float(self._chains[first].max() + 1)
            found["iterative"] *= size / chains
            if not (self._cycles[first] > FEW_CYCLES).any():
                found["sparse"] = SPARSE_STEP * size * min(2 * chains, border) ** 2
        return found

    def _sparse_cost(self) -> float:
        """A bound, by the envelope of A in the order of Cuthill and McKee. Small effects meet too
        much for that order, and come last."""
        if self.pattern.rows.size > BANDED_UP_TO * self.pattern.size * self.sizes.size / 2:
            return np.inf
        is_large = self.sizes > DENSE_UP_TO
        own, last = self.pattern.among(is_large[self.owner])[0], self.sizes[~is_large].sum()
        if not own.size:
            return np.inf
        entries = np.ones(own.rows.size, np.int8), own.rows, own.column_starts
        place = np.argsort(reverse_cuthill_mckee(sparse.csr_array(entries, 2 * (own.size,))))
        ends, reach = np.sort([place[own.rows], place[own.columns]], axis=0), np.arange(own.size)
        np.minimum.at(reach, ends[1], ends[0])
        return SPARSE_STEP * float(np.sum((np.arange(own.size) - reach + last + 1.0) ** 2))


def _of_competitors(pattern: Pattern, kept: Mask) -> Factoring:
    return DiagonalFactor if pattern.rows.size == pattern.size else Ordering(pattern)


def _dense_cost(size: float) -> float:
    return DENSE_STEP * size**3 + DENSE_CELL * size**2


@jit
def _count_links(rows: Ints, columns: Ints, owner: Ints, out: Ints) -> None:
    for k in range(rows.size):
        out[owner[rows[k]], owner[columns[k]]] += 1
