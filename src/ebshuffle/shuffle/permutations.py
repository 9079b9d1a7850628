"""A group acts on separate sets of units independently. These are the shapes that it takes there.

Every factor numbers its own units from 0. A permutation is an array whose entry i is the place in
ψ that unit i takes its value from.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Floats, Ints

ALL_PAIRS_UP_TO = 500  # lines; past this a chain swaps only lines 1, 2, 4, … apart in rank

# A batch of elements that each change equally many units: targets[m] take from sources[m].
Moves = tuple[Ints, Ints]


@dataclass(frozen=True, eq=False)
class Subgroup(ABC):
    units: Ints  # positions in the whole table

    @abstractmethod
    def log_order(self) -> float: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Ints:
        """A uniformly random element."""

    @abstractmethod
    def moves(self, raw: Floats) -> Iterator[Moves]:
        """Elements that generate the group, closed under inverses. ``raw`` only steers them."""


def _swaps(lines: Ints, raw: Floats) -> Moves:
    """Exchanges of two whole lines of units, entry by entry."""
    size = len(lines)
    lines = lines[np.argsort(raw[lines].mean(axis=1), kind="stable")]
    if size <= ALL_PAIRS_UP_TO:
        first, second = np.triu_indices(size, 1)
    else:
        gaps = 2 ** np.arange((size - 1).bit_length())
        first = np.concatenate([np.arange(size - gap) for gap in gaps])
        second = np.concatenate([np.arange(gap, size) for gap in gaps])
    return np.hstack([lines[first], lines[second]]), np.hstack([lines[second], lines[first]])


@dataclass(frozen=True, eq=False)
class Free(Subgroup):
    """All permutations of the units."""

    def log_order(self) -> float:
        return math.lgamma(self.units.size + 1)

    def draw(self, rng: np.random.Generator) -> Ints:
        return rng.permutation(self.units.size)

    def moves(self, raw: Floats) -> Iterator[Moves]:
        yield _swaps(np.arange(self.units.size)[:, None], raw)


@dataclass(frozen=True, eq=False)
class Fixed(Subgroup):
    """The identity alone."""

    def log_order(self) -> float:
        return 0.0

    def draw(self, rng: np.random.Generator) -> Ints:
        return np.arange(self.units.size)

    def moves(self, raw: Floats) -> Iterator[Moves]:
        yield from ()


@dataclass(frozen=True, eq=False)
class _Table(Subgroup):
    """Units laid out row by row."""

    shape: tuple[int, int]

    @property
    def layout(self) -> Ints:
        return np.arange(self.units.size).reshape(self.shape)


@dataclass(frozen=True, eq=False)
class Wreath(_Table):
    """Each row is a block: permute the blocks, and the units within each."""

    def log_order(self) -> float:
        blocks, size = self.shape
        return math.lgamma(blocks + 1) + blocks * math.lgamma(size + 1)

    def draw(self, rng: np.random.Generator) -> Ints:
        return rng.permuted(rng.permutation(self.layout), axis=1).ravel()

    def moves(self, raw: Floats) -> Iterator[Moves]:
        for block in self.layout:
            yield _swaps(block[:, None], raw)
        # Pairing two blocks' units by rank gives the exchange a chance of being accepted.
        ranks = np.argsort(raw.reshape(self.shape), axis=1, kind="stable")
        yield _swaps(np.take_along_axis(self.layout, ranks, axis=1), raw)


@dataclass(frozen=True, eq=False)
class Product(_Table):
    """Permute whole rows and whole columns."""

    def log_order(self) -> float:
        return sum(math.lgamma(side + 1) for side in self.shape)

    def draw(self, rng: np.random.Generator) -> Ints:
        return rng.permutation(rng.permutation(self.layout), axis=1).ravel()

    def moves(self, raw: Floats) -> Iterator[Moves]:
        yield _swaps(self.layout, raw)
        yield _swaps(self.layout.T, raw)


@dataclass(frozen=True, eq=False)
class Chain(Subgroup):
    """Every element is one product of a permutation from each level, as in a stabiliser chain."""

    levels: tuple[Ints, ...]

    def log_order(self) -> float:
        return sum(math.log(len(level)) for level in self.levels)

    def draw(self, rng: np.random.Generator) -> Ints:
        element = np.arange(self.units.size)
        for level in self.levels:
            element = element[level[rng.integers(len(level))]]
        return element

    def elements(self) -> Ints:
        found = np.arange(self.units.size, dtype=np.int32)[None]
        for level in self.levels:
            found = found[:, level].reshape(-1, self.units.size)
        return found

    def moves(self, raw: Floats) -> Iterator[Moves]:
        # Those of the chain's last levels move few units, and so do their conjugates.
        rng = np.random.default_rng(0)
        pool = [*np.vstack(self.levels)]
        smallest = sorted(pool, key=lambda element: _moved(element).size or math.inf)[:4]
        for element in smallest * min(5 * self.units.size, len(pool)):
            relabel = self.draw(rng)
            pool.append(relabel[element[np.argsort(relabel)]])
        for element in pool:
            if (moved := _moved(element)).size:
                yield np.array([moved, element[moved]]), np.array([element[moved], moved])


def _moved(element: Ints) -> Ints:
    return np.flatnonzero(element != np.arange(element.size))


@dataclass
class Permutations:
    """A group laid over a table. Units in no factor stay where they are."""

    size: int
    factors: list[Subgroup]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.factors = [factor for factor in self.factors if factor.units.size]

    def draw(self, rng: np.random.Generator) -> Ints:
        element = np.arange(self.size)
        for factor in self.factors:
            element[factor.units] = factor.units[factor.draw(rng)]
        return element
