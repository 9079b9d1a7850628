"""ψ under all permutations: a few values with multiplicities, and the multisets next to it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..integration.rows import UnitDensities

ANY_PAIR_UP_TO = 4  # values; with more, units move only between neighbours

Start = tuple[Floats, Floats]  # values and multiplicities


@dataclass(frozen=True)
class Multiset:
    values: Floats  # ascending
    held: Floats
    loglik: float
    shares: Floats
    converged: bool = True

    def merges(self) -> Iterator[Start]:
        for k in range(self.held.size - 1):
            yield merged(self.values, self.held, k)

    def transfers(self, share: float) -> Iterator[Start]:
        """Move one unit to another value, or this share of the smaller value's units."""
        size = self.held.size
        reach = size if size <= ANY_PAIR_UP_TO else 1
        for source in range(size):
            for target in range(max(0, source - reach), min(size, source + reach + 1)):
                units = max(1, int(share * min(self.held[source], self.held[target])))
                if target != source and (share == 0 or units > 1):
                    held = self.held.copy()
                    held[source] -= units
                    held[target] += units
                    if held[source] or abs(source - target) > 1:
                        yield self.values[held > 0], held[held > 0]

    def splits(self, rows: UnitDensities) -> Iterator[Start]:
        """SubgroupFit a value's lowest unit, its lower half, or its highest unit from the rest."""
        order = np.argsort(rows.raw, kind="stable")
        for k in np.flatnonzero(self.held > 1):
            mass = (self.shares[:, k] * rows.count)[order]
            before = np.cumsum(mass) - mass
            for units in sorted({1, self.held[k] // 2, self.held[k] - 1}):
                parts = np.empty((order.size, 2))
                parts[order, 0] = np.clip(units - before, 0, mass)
                parts[order, 1] = mass - parts[order, 0]
                apart = rows.maximise(parts / rows.count[:, None], self.values[[k, k]])
                apart = 0.3 * self.values[k] + 0.7 * apart
                yield (
                    np.concatenate([self.values[:k], apart, self.values[k + 1 :]]),
                    np.concatenate(
                        [self.held[:k], [units, self.held[k] - units], self.held[k + 1 :]]
                    ),
                )


def merged(values: Floats, held: Floats, k: int) -> Start:
    """Join value k and the next."""
    joint = held[k] + held[k + 1]
    mean = values[k] + (values[k + 1] - values[k]) * held[k + 1] / joint
    values, held = np.delete(values, k), np.delete(held, k)
    values[k], held[k] = mean, joint
    return values, held


def without_near_ties(rows: UnitDensities, fit: Multiset, closeness: float) -> Start:
    """Join neighbours that their own units can hardly tell apart.

    ``closeness`` is in log-likelihood a unit: d standard errors apart is d²/2.
    """
    values, held = fit.values, fit.held
    table = np.maximum(rows.log_density(values), -1e100)
    mass = fit.shares * rows.count[:, None] / held
    swing = ((mass[:, 1:] + mass[:, :-1]) * np.diff(table, axis=1) ** 2).sum(axis=0) / 4
    for k in np.flatnonzero(swing < closeness)[::-1]:
        values, held = merged(values, held, int(k))
    return values, held
