"""Grades: cuts in the order of the units, which seldom put a pair the wrong way round.

With wᵢⱼ the chance that a pair is the wrong way round, the cuts maximise Σ (λ − wᵢⱼ) over the pairs
that they separate. Of the solutions for all λ, this takes the one that separates most pairs and
keeps the mean of their w within the stated error (after Kline, Rose and Walters, 2024).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..base.threads import in_chunks

MOST_BLOCKS = 400  # of neighbouring units, between which the cuts are sought
DRAWN_VALUES, BATCH_VALUES = 1e7, 2e6  # draws × units: in all, and at once
FEWEST_DRAWS, MOST_DRAWS = 20, 4000
BISECTIONS = 14


def grades(
    key: Floats, sets: list[Ints], draw: Callable[[int], Floats], error: float, most: int
) -> Floats:
    """Grade 1 has the least ``key``, and should have the least values in ``draw``. Each set of
    units is graded by itself."""
    blocks = [_blocks(key[units]) for units in sets]
    wrong = [np.zeros(2 * [block.max() + 1]) for block in blocks]
    total = int(np.clip(DRAWN_VALUES / key.size, FEWEST_DRAWS, MOST_DRAWS))
    batch, count = int(np.clip(BATCH_VALUES / key.size, 1, total)), 0
    for _ in progress.steps(range(0, total, batch)):
        draws, count = draw(batch), count + batch
        for units, block, found in zip(sets, blocks, wrong, strict=True):
            found += _wrong_pairs(draws[:, units], block)
    found = np.full(key.size, np.nan)
    for units, block, counted in zip(sets, blocks, wrong, strict=True):
        cuts = _best_cuts(np.triu(counted, 1) / count, np.bincount(block), error, most)
        found[units] = np.searchsorted(cuts, block, "right")
    return found


def _blocks(key: Floats) -> Ints:
    """Each unit's, in order. Units with one key are in one block. Blocks are smallest at the ends,
    where a few units may stand apart."""
    distinct, place = np.unique(key, return_inverse=True)
    if distinct.size <= MOST_BLOCKS:
        return place
    shares = np.arccos(1 - 2 * (place + 0.5) / distinct.size) / np.pi
    return np.unique((shares * MOST_BLOCKS).astype(np.int64), return_inverse=True)[1]


def _wrong_pairs(draws: Floats, block: Ints) -> Floats:
    """Summed over the draws: the pairs of a unit of block a and one of block b that is no
    greater."""

    def work(some: slice) -> Floats:
        found = np.zeros(2 * [block.max() + 1])
        # Of tied values, the later block's comes first.
        backwards = np.argsort(-block, kind="stable")
        _count(block[backwards][np.argsort(draws[some][:, backwards], kind="stable")], found)
        return found

    return np.sum(in_chunks(work, len(draws), max(int(BATCH_VALUES / 8 / block.size), 1)), axis=0)


@jit
def _count(in_order: Ints, out: Floats) -> None:
    seen = np.empty(len(out))
    for blocks in in_order:
        seen[:] = 0
        for block in blocks:
            for other in range(block + 1, seen.size):
                out[block, other] += seen[other]
            seen[block] += 1


def _best_cuts(wrong: Floats, sizes: Ints, error: float, most: int) -> Ints:
    """The first block of each grade."""
    pairs, mistakes = _within(np.triu(np.outer(sizes, sizes), 1)), _within(wrong)
    best, most_separated, low, high = np.zeros(1, np.int64), 0.0, 0.0, 1.0
    for _ in range(BISECTIONS):
        price = (low + high) / 2
        ends = _cheapest(price * pairs - mistakes, most)
        separated, missed = (x[0, -1] - x[ends[:-1], ends[1:]].sum() for x in (pairs, mistakes))
        if missed > error * separated + 1e-9:
            high = price
            continue
        low = price
        if separated > most_separated:
            best, most_separated = ends[:-1], separated
    return best


def _within(upper: Floats) -> Floats:
    """At [a, b]: the sum over the pairs among the blocks from a up to b, but without b."""
    return np.pad(np.cumsum(np.cumsum(upper[::-1], axis=0)[::-1], axis=1), [(0, 1), (1, 0)])


def _cheapest(cost: Floats, most: int) -> Ints:
    """The ends of up to ``most`` runs whose costs have the least sum, by dynamic programming."""
    cost = np.where(np.tri(len(cost), k=-1, dtype=bool), np.inf, cost)
    totals, starts = cost[0], []
    for _ in range(min(most, len(cost)) - 1):
        options = totals[:, None] + cost
        if not (options.min(axis=0) < totals - 1e-12).any():
            break
        starts.append(options.argmin(axis=0))
        totals = options.min(axis=0)
    ends = [len(cost) - 1]
    for start in reversed(starts):
        ends.append(int(start[ends[-1]]))
    return np.unique([0, *ends])
