"""Units within blocks, to any depth."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from ..base.arrays import Mask, members
from ..base.errors import InputError, listing, plural
from ..data.dataset import Dataset
from ..shuffle.permutations import Free, Permutations, Subgroup, Wreath
from ..terms.blocks import Blocks
from ..terms.levels import Levels
from ..terms.term import Term
from .group import Group, keep_columns

SIZES_NAMED = 4


class Nested(Group):
    """Units in blocks, such as schools in districts: a random effect for each block.

    Under method "shuffle" there is one level, and only blocks of equal size are exchanged.

    :param labels: each unit's outermost block. Blocks may have any sizes.
    :param inner: its blocks within that, from the outside in. A label may recur in another block.

    >>> eb.Nested(["east", "east", "west", "west"], ["a", "b", "a", "a"])
    Nested(2 blocks, 3 within them)
    """

    def __init__(self, labels: Any, *inner: Any) -> None:
        deeper = {f"level {depth}": values for depth, values in enumerate(inner, 2)}
        self._columns = keep_columns(blocks=labels, **deeper)
        self._blocks: list[Blocks] = []
        for name, values in self._columns.items():
            levels = Levels.of(name, values)
            levels = levels.within(self._blocks[-1].levels) if self._blocks else levels
            self._blocks.append(Blocks(name, levels))
        self._codes, self._names = self._blocks[0].levels.codes, self._blocks[0].levels.names

    def __repr__(self) -> str:
        inner = "".join(f", {len(b.levels.names):,} within them" for b in self._blocks[1:])
        return f"Nested({plural(len(self._names), 'block')}{inner})"

    def _terms(self, data: Dataset) -> list[Term]:
        self._expect(self._codes.size, len(data))
        return list(self._blocks)

    def _design(self, present: Mask) -> Permutations:
        self._expect(self._codes.size, present.size)
        if len(self._blocks) > 1:
            raise InputError("method 'shuffle' takes one level of blocks; the default takes more")
        by_size: dict[int, dict[Any, Any]] = defaultdict(dict)
        for name, units in zip(self._names, members(self._codes, len(self._names)), strict=True):
            if (kept := units[present[units]]).size:
                by_size[kept.size][name] = kept
        factors: list[Subgroup] = []
        for size, blocks in sorted(by_size.items()):
            units = np.concatenate(list(blocks.values()))
            simple = size == 1 or len(blocks) == 1
            factors.append(Free(units) if simple else Wreath(units, (len(blocks), size)))
        return Permutations(
            present.size, factors, [_exchanges(by_size)] if len(by_size) > 1 else []
        )


def _exchanges(by_size: dict[int, dict[Any, Any]]) -> str:
    shared = [f"{listing(b)} (size {size})" for size, b in sorted(by_size.items()) if len(b) > 1]
    alone = [name for blocks in by_size.values() if len(blocks) == 1 for name in blocks]
    if len(shared) > SIZES_NAMED:
        shared[SIZES_NAMED:] = [f"likewise for {plural(len(shared) - SIZES_NAMED, 'more size')}"]
    text = "Blocks differ in size, and only blocks of equal size can be exchanged: "
    text += "; ".join(shared) + "." if shared else "here, none."
    return text + (f" Exchanged with no other: {listing(alone)}." if alone and shared else "")
