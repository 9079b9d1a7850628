"""Merge equal observations into rows with counts."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..families.rows import Rows


@jit
def _hash_pairs(first: Ints, second: Ints, slots: Ints, codes: Ints, examples: Ints) -> int:
    mask = np.uint64(slots.size - 1)
    found = 0
    for i in range(first.size):
        mixed = (first[i] ^ (first[i] >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15) + second[i]
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
        slot = (mixed ^ (mixed >> np.uint64(32))) & mask
        while slots[slot] >= 0:
            j = examples[slots[slot]]
            if first[j] == first[i] and second[j] == second[i]:
                break
            slot = (slot + np.uint64(1)) & mask
        if slots[slot] < 0:
            if found == examples.size:
                return -1
            slots[slot], examples[found] = found, i
            found += 1
        codes[i] = slots[slot]
    return found


def distinct(first: Floats, second: Floats, most: int) -> tuple[Ints, Ints] | None:
    """Number the distinct pairs in sorted order: each pair's number, and one position of each.

    Takes linear time, and gives up as soon as it has seen more than ``most``.
    """
    most = min(most, first.size)
    slots = np.full(1 << (2 * most).bit_length(), -1, np.int32)
    codes, examples = np.empty(first.size, np.int32), np.empty(most, np.int32)
    found = _hash_pairs(first.view(np.uint64), second.view(np.uint64), slots, codes, examples)
    if found < 0:
        return None
    examples = examples[:found]
    order = np.lexsort((second[examples], first[examples]))
    return np.argsort(order).astype(np.int32)[codes], examples[order]


def tie_up_to(units: Rows, most: int) -> tuple[Rows, Ints] | None:
    """The distinct rows in sorted order, and each unit's row; nothing if there are too many."""
    numbered = distinct(units.raw, units.weight, most)
    if numbered is None:
        return None
    codes, examples = numbered
    counts = np.bincount(codes, units.count)
    return Rows(units.model, units.raw[examples], units.weight[examples], counts), codes


def tie(units: Rows) -> tuple[Rows, Ints]:
    tied = tie_up_to(units, units.raw.size)
    assert tied is not None
    return tied
