"""A = M + C, where M has the entries within groups of terms, and C those between the groups.

The terms of a group are nested in each other, so its block of M has a cheap exact factor.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.compiled import jit
from ..base.lanes import Rows
from .factor import Factor
from .pattern import Pattern

Factoring = Callable[[Floats], Factor]


class Group(NamedTuple):
    run: slice  # of the coefficients, in their new order
    pattern: Pattern
    entries: Ints  # the places of its own among those of A
    factoring: Factoring


class Split:
    """The coefficients are put in ``order`` of their groups, of which the first is the largest."""

    def __init__(
        self,
        pattern: Pattern,
        group: Ints,
        effect: Ints,
        factoring: Callable[[Pattern, Mask], Factoring],
        block: Ints | None = None,
    ) -> None:
        """``group`` and ``effect`` are each coefficient's. With ``block``, the groups are cut into
        blocks, and the entries between those belong to C as well."""
        is_kept = None if block is None else block[pattern.rows] == block[pattern.columns]
        self.pattern, self.order = pattern, np.argsort(group, kind="stable")
        self.place, self.effect = np.argsort(self.order).astype(np.int32), effect[self.order]
        self.groups, start = list[Group](), 0
        for kept in (group == k for k in range(group.max() + 1)):
            own, entries = pattern.among(kept, is_kept)
            run = slice(start, start := start + own.size)
            self.groups.append(Group(run, own, entries, factoring(own, kept)))
        block = group if block is None else block
        self._between = _by_row(pattern.rows, pattern.columns, block, self.place)
        self.within = np.concatenate([one.entries for one in self.groups])
        self.is_diagonal = self.within.size == pattern.size

    def sums_by_effect(self, entries: Floats) -> tuple[Floats, Floats]:
        """SᵀAS and SᵀMS, where S has a column of ones for each effect."""
        rows, columns, effect = self.pattern.rows, self.pattern.columns, self.effect[self.place]
        within = _sums_between(
            rows[self.within], columns[self.within], entries[self.within], effect
        )
        return _sums_between(rows, columns, entries, effect), within

    def between(self, entries: Floats) -> Rows:
        """C."""
        starts, columns, sources = self._between
        return Rows(starts, columns, entries.take(sources))


class Within:
    """The factor of M for some groups that follow each other."""

    def __init__(self, groups: list[Group], entries: Floats) -> None:
        self.groups, self.entries = groups, [entries[one.entries] for one in groups]
        self.factors = [one.factoring(x) for one, x in zip(groups, self.entries, strict=True)]
        self.run = slice(groups[0].run.start, groups[-1].run.stop)

    def _each(self, work: Callable[[int, Floats], Floats], x: Floats) -> Floats:
        if len(self.groups) == 1:
            return np.ascontiguousarray(work(0, x))
        found, first = np.empty(x.shape), self.run.start
        for k, one in enumerate(self.groups):
            run = slice(one.run.start - first, one.run.stop - first)
            found[run] = work(k, x[run])
        return found

    def solve(self, right: Floats) -> Floats:
        return self._each(lambda k, x: self.factors[k].solve(x), right)

    def draw(self, normal: Floats) -> Floats:
        return self._each(lambda k, x: self.factors[k].draw(x), normal)

    def times(self, columns: Floats) -> Floats:
        return self._each(lambda k, x: self.groups[k].pattern.times(self.entries[k], x), columns)

    def log_det(self) -> float:
        return sum(one.log_det() for one in self.factors)

    def add_inverse(self, out: Floats) -> None:
        for one, factor in zip(self.groups, self.factors, strict=True):
            out[one.entries] += factor.inverse_entries()


@jit
def _by_row(rows: Ints, columns: Ints, group: Ints, place: Ints) -> tuple[Ints, Ints, Ints]:
    """Both triangles of C: where its rows start, their columns, and their places in A's entries."""
    starts = np.zeros(place.size + 1, np.int64)
    for k in range(rows.size):
        if group[rows[k]] != group[columns[k]]:
            starts[place[rows[k]] + 1] += 1
            starts[place[columns[k]] + 1] += 1
    starts = np.cumsum(starts)
    free, others, sources = (
        starts.copy(),
        np.empty(starts[-1], np.int32),
        np.empty(starts[-1], np.int32),
    )
    for k in range(rows.size):
        if group[rows[k]] != group[columns[k]]:
            i, j = place[rows[k]], place[columns[k]]
            others[free[i]], others[free[j]] = j, i
            sources[free[i]], sources[free[j]] = k, k
            free[i] += 1
            free[j] += 1
    return starts, others, sources


@jit
def _sums_between(rows: Ints, columns: Ints, entries: Floats, effect: Ints) -> Floats:
    found = np.zeros((effect.max() + 1, effect.max() + 1))
    for k in range(rows.size):
        found[effect[rows[k]], effect[columns[k]]] += entries[k] / (1 + (rows[k] == columns[k]))
    return found + found.T
