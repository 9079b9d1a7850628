"""Blocks, rows or columns: an independent normal effect for each level."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.errors import listing, quote
from .levels import Levels
from .term import Encoder, Laid, LeftOut, RandomEffect, Role, TermDesign, extended


@dataclass(frozen=True)
class Blocks:
    name: str
    levels: Levels
    shocks: bool = False  # whether they are a panel's periods

    def take(self, index: Ints) -> Blocks:
        return replace(self, levels=self.levels.take(index))

    def learn(self, known: Mask) -> Encoder:
        counts = self.levels.counts(known)
        if counts.max() == 1 or counts.max() == known.sum():
            why = "one unit at each level" if counts.max() == 1 else "only one level"
            return LeftOut((f"{quote(self.name)} has {why}, so it was left out.",))
        role: Role = "shocks" if self.shocks else "random"
        return BlockEncoder(self.name, self.levels.names, counts > 0, role)


@dataclass(frozen=True)
class BlockEncoder:
    name: str
    names: list[Any]
    seen: Mask  # the levels that had data
    role: Role

    def _seen(self, levels: Levels, known: Mask) -> Mask:
        seen = levels.counts(known) > 0
        seen[: self.seen.size] |= self.seen
        return seen

    def extended(self, term: Blocks, known: Mask) -> BlockEncoder:
        levels = term.levels.among(self.names)
        return replace(self, names=levels.names, seen=self._seen(levels, known))

    def parts(self, term: Blocks, known: Mask) -> Laid:
        levels = term.levels.among(self.names)
        seen = self._seen(levels, known)
        effect = RandomEffect.of_levels(levels.codes, len(levels.names))
        part = TermDesign(self.name, [effect], None, self.role, levels.names, levels.examples())
        is_new_period = self.role == "shocks" and levels.names is not self.names  # as is expected
        notes = [] if is_new_period else unseen(self.name, levels.names, seen)
        return [part], notes + levels.near_twins(self.name)


@dataclass(frozen=True)
class Cells:
    """The cells of a two-way table, which are blocks if any holds more than one unit."""

    name: str
    rows: Levels
    columns: Levels

    def take(self, index: Ints) -> Cells:
        return Cells(self.name, self.rows.take(index), self.columns.take(index))

    def learn(self, known: Mask) -> Encoder:
        cells = np.sort((self.rows.codes * len(self.columns.names) + self.columns.codes)[known])
        if np.diff(cells).all():
            return LeftOut()
        blocks = Blocks(self.name, self.columns.within(self.rows)).learn(known)
        return CellEncoder(self.rows.names, self.columns.names, blocks)


@dataclass(frozen=True)
class CellEncoder:
    rows: list[Any]
    columns: list[Any]
    blocks: Encoder

    def extended(self, term: Cells, known: Mask) -> CellEncoder:
        rows, columns = term.rows.among(self.rows), term.columns.among(self.columns)
        blocks = extended(self.blocks, Blocks(term.name, columns.within(rows)), known)
        return CellEncoder(rows.names, columns.names, blocks)

    def parts(self, term: Cells, known: Mask) -> Laid:
        """The rows and the columns have their own terms, which give the warnings."""
        cells = term.columns.among(self.columns).within(term.rows.among(self.rows))
        return self.blocks.parts(Blocks(term.name, cells), known)[0], []


def unseen(name: str, levels: list[Any], seen: Mask) -> list[str]:
    if seen.all():
        return []
    empty = listing(level for level, has_data in zip(levels, seen, strict=True) if not has_data)
    return [f"These levels of {quote(name)} have no fitted data, so count as typical: {empty}."]
