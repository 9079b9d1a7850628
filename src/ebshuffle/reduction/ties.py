"""Merge equal observations into rows with counts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..base.threads import CHUNK, in_chunks
from ..integration.rows import Rows

SORTED_UP_TO = 20_000  # pairs that are sorted in less time than compiled code takes to load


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


def _numbered(first: Floats, second: Floats, codes: Ints, most: int) -> Ints | None:
    """Fill ``codes`` in order of first appearance, and return the first positions."""
    most = min(most, first.size)
    slots, examples = np.full(1 << (2 * most).bit_length(), -1, np.int32), np.empty(most, np.int32)
    found = _hash_pairs(first.view(np.uint64), second.view(np.uint64), slots, codes, examples)
    return None if found < 0 else examples[:found]


def distinct(first: Floats, second: Floats, most: int) -> tuple[Ints, Ints] | None:
    """Number the distinct pairs in sorted order: each pair's number, and one position of each.

    Takes linear time, and gives up as soon as it has seen more than ``most``.
    """
    if first.size <= min(most, SORTED_UP_TO):
        return np.unique(first + 1j * second, return_index=True, return_inverse=True)[:0:-1]
    codes = np.empty(first.size, np.int32)
    if (examples := _numbered(first, second, codes, most)) is None:
        return None
    order = np.lexsort((second[examples], first[examples]))
    return np.argsort(order).astype(np.int32)[codes], examples[order]


def distinct_keys(
    keys: Callable[[slice], tuple[Floats, Floats]], size: int, most: int
) -> tuple[Ints, Ints, Floats, Floats] | None:
    """`distinct` for pairs that are made a chunk at a time, with the distinct pairs themselves."""
    codes = np.empty(size, np.int32)

    def number(part: slice) -> tuple[Ints, Floats, Floats] | None:
        first, second = keys(part)
        at = _numbered(first, second, codes[part], most)
        return None if at is None else (part.start + at, first[at], second[at])

    parts = in_chunks(number, size)
    found = [part for part in parts if part is not None]
    if len(found) < len(parts):
        return None
    positions, first, second = map(np.concatenate, zip(*found, strict=True))
    if (merged := distinct(first, second, most)) is None:
        return None
    numbers = np.split(merged[0], np.cumsum([part[0].size for part in found]))
    in_chunks(lambda part: np.copyto(codes[part], numbers[part.start // CHUNK][codes[part]]), size)
    return codes, positions[merged[1]], first[merged[1]], second[merged[1]]


def tie_up_to(units: Rows, most: int) -> tuple[Rows, Ints] | None:
    """The distinct rows in sorted order, and each unit's row; nothing if there are too many."""
    numbered = distinct(units.raw, units.weight, most)
    if numbered is None:
        return None
    codes, examples = numbered
    counts = np.bincount(codes, units.count)
    return Rows(units.family, units.raw[examples], units.weight[examples], counts), codes


def tie(units: Rows) -> tuple[Rows, Ints]:
    tied = tie_up_to(units, units.raw.size)
    assert tied is not None
    return tied
