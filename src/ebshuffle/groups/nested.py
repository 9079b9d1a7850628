"""Units within blocks, and whole blocks of equal size."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from ..base.arrays import Mask, as_labels, factorise, members
from ..base.errors import listing, plural
from .factors import Factor, Free, Wreath
from .group import Design, Group

SIZES_NAMED = 4


class Nested(Group):
    """Units are exchangeable within each block, and blocks of equal size with each other."""

    def __init__(self, labels: Any) -> None:
        self._codes, self._names = factorise("blocks", as_labels("blocks", labels))

    def __repr__(self) -> str:
        return f"Nested({plural(len(self._names), 'block')})"

    def _design(self, present: Mask) -> Design:
        self._expect(self._codes.size, present)
        by_size: dict[int, dict[Any, Any]] = defaultdict(dict)
        for name, units in zip(self._names, members(self._codes, len(self._names)), strict=True):
            if (kept := units[present[units]]).size:
                by_size[kept.size][name] = kept
        factors: list[Factor] = []
        for size, blocks in sorted(by_size.items()):
            units = np.concatenate(list(blocks.values()))
            simple = size == 1 or len(blocks) == 1
            factors.append(Free(units) if simple else Wreath(units, (len(blocks), size)))
        return Design(present.size, factors, [_exchanges(by_size)] if len(by_size) > 1 else [])


def _exchanges(by_size: dict[int, dict[Any, Any]]) -> str:
    shared = [f"{listing(b)} (size {size})" for size, b in sorted(by_size.items()) if len(b) > 1]
    alone = [name for blocks in by_size.values() if len(blocks) == 1 for name in blocks]
    if len(shared) > SIZES_NAMED:
        shared[SIZES_NAMED:] = [f"likewise for {plural(len(shared) - SIZES_NAMED, 'more size')}"]
    text = "Blocks differ in size, and only blocks of equal size can be exchanged: "
    text += "; ".join(shared) + "." if shared else "here, none."
    return text + (f" Exchanged with no other: {listing(alone)}." if alone and shared else "")
