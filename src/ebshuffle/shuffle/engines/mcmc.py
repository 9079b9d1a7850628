"""Metropolis chains over any group, with moves that are elements of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base.arrays import Floats, Ints
from ...base.compiled import jit
from ..permutations import Moves, Subgroup

MOST_UNITS = 3000  # of one factor: its table is units by values
CHAINS = 16
COOLING_STAGES = 60
STRANDED = 8.0  # a chain that stays this far below the best, in logs, is in a negligible mode


class Pool(NamedTuple):
    """Moves, stored end to end. A step picks a batch by ``odds``, and a move in it uniformly."""

    odds: Floats  # cumulative
    batches: Ints  # by 3: where the batch starts, its number of moves, and their length
    targets: Ints
    sources: Ints

    @classmethod
    def of(cls, moves: Iterable[Moves]) -> Pool:
        batches = [batch for batch in moves if batch[0].size]
        shapes = np.array([targets.shape for targets, _ in batches], dtype=np.int64)
        sizes = shapes.prod(axis=1)
        # Long moves cost more and are accepted less, but a small batch must not be drowned out.
        odds = np.cumsum(np.sqrt(shapes[:, 0] / shapes[:, 1]))
        return cls(
            odds / odds[-1],
            np.column_stack([np.cumsum(sizes) - sizes, shapes]),
            np.concatenate([targets.ravel() for targets, _ in batches]).astype(np.int64),
            np.concatenate([sources.ravel() for _, sources in batches]).astype(np.int64),
        )

    @property
    def mean_length(self) -> float:
        return float(np.diff(self.odds, prepend=0) @ self.batches[:, 2])


@jit
def propose(pool: Pool, uniform: float, other: float) -> tuple[int, int]:
    """The stretch of the pool that holds a random move."""
    low, high = 0, pool.odds.size - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if pool.odds[middle] < uniform else (low, middle)
    start = pool.batches[low, 0] + int(other * pool.batches[low, 1]) * pool.batches[low, 2]
    return start, start + pool.batches[low, 2]


@jit
def apply(pool: Pool, start: int, stop: int, state: Ints, spare: Ints) -> None:
    for e in range(start, stop):
        spare[e - start] = state[pool.sources[e]]
    for e in range(start, stop):
        state[pool.targets[e]] = spare[e - start]


@jit
def _walk(
    table: Floats, pool: Pool, state: Ints, heat: float, steps: int, seed: int, visits: Floats
) -> float:
    """Run one chain in place, adding to ``visits`` the share of the time that unit i held value k.

    Returns the log-density of the final state.
    """
    np.random.seed(seed)  # noqa: NPY002 (numba's generator, private to this thread)
    spare, since = np.empty(state.size, np.int64), np.zeros(state.size, np.int64)
    for step in range(steps):
        start, stop = propose(pool, np.random.random(), np.random.random())  # noqa: NPY002
        gain = 0.0
        for e in range(start, stop):
            unit = pool.targets[e]
            gain += table[unit, state[pool.sources[e]]] - table[unit, state[unit]]
        # Refusing one move in twenty keeps a chain that accepts everything from being periodic.
        if np.random.random() < 0.95 * math.exp(min(gain / heat, 0.0)):  # noqa: NPY002
            for e in range(start, stop):
                unit = pool.targets[e]
                visits[unit, state[unit]] += (step - since[unit]) / steps
                since[unit] = step
            apply(pool, start, stop, state, spare)
    total = 0.0
    for unit in range(state.size):
        visits[unit, state[unit]] += (steps - since[unit]) / steps
        total += table[unit, state[unit]]
    return total


class ChainAverage(NamedTuple):
    shares: Floats
    error: Floats  # the Monte Carlo standard error of each unit's estimate
    agree: bool
    loglik: float


class Sampler:
    """Chains whose state is the column of the table that each unit holds."""

    def __init__(self, factor: Subgroup, raw: Floats, rng: np.random.Generator) -> None:
        self.factor, self.rng = factor, rng
        self.pool = Pool.of(factor.moves(raw))
        self.sweep = max(20, factor.units.size * 4)

    def walk(
        self, table: Floats, state: Ints, sweeps: int, visits: Floats, heat: float = 1
    ) -> float:
        seed = int(self.rng.integers(2**32))
        return _walk(table, self.pool, state, float(heat), sweeps * self.sweep, seed, visits)

    def cooled(self, table: Floats, slots: Ints, sweeps: int) -> tuple[Ints, float]:
        """A state annealed from a uniform draw, and its log importance weight."""
        state, ignored = slots[self.factor.draw(self.rng)], np.zeros(table.shape)
        warmest = 0.1 / max(float(np.ptp(table, axis=1).mean()), 1.0)
        cold = np.concatenate([[0], np.geomspace(warmest, 1, COOLING_STAGES)])
        level, weight = float(table[np.arange(state.size), state].sum()), 0.0
        for before, after in itertools.pairwise(cold):
            weight += (after - before) * level
            level = self.walk(table, state, sweeps, ignored, 1 / after)
        return state, weight

    def average(self, table: Floats, slots: Ints, values: Floats, sweeps: int) -> ChainAverage:
        """Run independent chains from scattered starts, and one from ψ as it is ordered."""
        table = floored(table)
        starts = [self.cooled(table, slots, max(1, sweeps // 200)) for _ in range(CHAINS)]
        loglik = special.logsumexp([weight for _, weight in starts]) - math.log(CHAINS)
        states = [slots.copy(), *(state for state, _ in starts[1:])]
        ignored = np.zeros(table.shape)
        burn = 1 + sweeps // 80
        paths = np.array([[self.walk(table, s, burn, ignored) for _ in range(8)] for s in states])
        levels = paths.mean(axis=1)
        lost = levels < levels.max() - STRANDED - 4 * paths.std(axis=1).mean()
        for chain in np.flatnonzero(lost).tolist():
            states[chain] = states[self.rng.choice(np.flatnonzero(~lost))].copy()
        shares, means = np.zeros(table.shape), np.empty((CHAINS, slots.size))
        for chain, state in enumerate(states):
            visits = np.zeros(table.shape)
            self.walk(table, state, sweeps, visits)
            shares += visits / CHAINS
            means[chain] = visits @ values
        between = means.var(axis=0, ddof=1)
        overall = (shares * (values - means.mean(axis=0)[:, None]) ** 2).sum(axis=1)
        # As in the Gelman–Rubin test, but blind to units whose estimate hardly varies at all.
        agree = bool((between <= 0.1 * overall + 1e-4 * values.var() + 1e-300).all())
        # A rare visit that no chain made leaves no trace in their spread.
        error = np.sqrt(between / CHAINS) + np.ptp(values) / (CHAINS * sweeps)
        # The likelihood is at least any one of its terms.
        return ChainAverage(
            shares, error, agree, max(loglik, paths.max() - self.factor.log_order())
        )


def floored(table: Floats) -> Floats:
    """Impossible pairs become very unlikely ones, so that a chain can leave a bad start."""
    finite = np.isfinite(table)
    return table if finite.all() else np.where(finite, table, table[finite].min(initial=0) - 100)
