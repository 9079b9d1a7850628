"""Blocks, rows or columns: an independent normal effect for each level."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.errors import listing, quote
from .levels import Levels
from .term import RandomEffect, TermDesign


@dataclass(frozen=True)
class Blocks:
    name: str
    levels: Levels
    shocks: bool = False  # whether they are a panel's periods

    def take(self, index: Ints) -> Blocks:
        return replace(self, levels=self.levels.take(index))

    def joined(self, new: Blocks) -> Blocks:
        return replace(self, levels=self.levels.joined(new.levels))

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        levels, counts = self.levels, self.levels.counts(known)
        if counts.max() == 1 or counts.max() == known.sum():
            why = "one unit at each level" if counts.max() == 1 else "only one level"
            return [], [f"{quote(self.name)} has {why}, so it was left out."]
        term = RandomEffect.of_levels(levels.codes, counts.size)
        part = TermDesign(
            self.name, [term], levels=levels.names, examples=levels.examples(), shocks=self.shocks
        )
        return [part], unseen(self.name, levels.names, counts) + levels.near_twins(self.name)


@dataclass(frozen=True)
class Cells:
    """The cells of a two-way table, which are blocks if any holds more than one unit."""

    name: str
    rows: Levels
    columns: Levels

    def take(self, index: Ints) -> Cells:
        return Cells(self.name, self.rows.take(index), self.columns.take(index))

    def joined(self, new: Cells) -> Cells:
        return Cells(self.name, self.rows.joined(new.rows), self.columns.joined(new.columns))

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        cells = np.sort((self.rows.codes * len(self.columns.names) + self.columns.codes)[known])
        if np.diff(cells).all():
            return [], []
        return Blocks(self.name, self.columns.within(self.rows)).parts(known)[0], []


def unseen(name: str, levels: list[Any], counts: Ints) -> list[str]:
    if counts.all():
        return []
    empty = listing(level for level, count in zip(levels, counts, strict=True) if not count)
    return [f"These levels of {quote(name)} have no fitted data, so count as typical: {empty}."]
