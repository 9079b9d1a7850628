"""The sum over all permutations, by a pass over "how many of each value are used so far"."""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats
from ...base.compiled import jit
from ...base.errors import InputError
from .scaling import balance
from .step import EXACT_LIMIT, EStep

NEGLIGIBLE = 1e-32  # after scaling, states this improbable cannot reach the 16th digit


def _pass_cost(counts: Floats, held: Floats) -> float:
    visited = counts.sum() - counts.max()
    return held.size * math.exp(min(np.log1p(np.minimum(held, visited)).sum(), 700))


def cost(counts: Floats, held: Floats) -> float:
    """Steps for one E-step, over the values or the tied rows, whichever is cheaper."""
    return min(_pass_cost(counts, held), _pass_cost(held, counts))


def refuse_past_limit(steps: float, alternative: str) -> None:
    if steps > EXACT_LIMIT:
        raise InputError(
            f"engine 'exact' would need about {steps:.0e} steps for each pass, past its limit "
            f"of {EXACT_LIMIT:.0e}; use engine '{alternative}' or 'auto'"
        )


def e_step(table: Floats, counts: Floats, held: Floats) -> EStep:
    """Row i stands for counts[i] units, and value k is held held[k] times."""
    return EStep(*permanent(table, counts, held))


@jit
def permanent(table: Floats, counts: Floats, held: Floats) -> tuple[float, Floats]:
    """The log of the mean over all assignments of exp Σᵢ tableᵢ,ₖ₍ᵢ₎, and each row's shares.

    Row i stands for ``counts[i]`` units, and value k is held by ``held[k]`` of them.
    """
    rows, size = table.shape
    base, tilted, _ = balance(table, counts, held)
    if not base > -math.inf:
        return -math.inf, tilted
    if rows == 1 or size == 1:  # every assignment gives the same term
        base = 0.0
        for i in range(rows):
            for k in range(size):
                base += table[i, k] * (counts[i] if size == 1 else held[k])
        return base, tilted
    if _log_states(counts, held) <= _log_states(held, counts):
        log_chance, shares = _sweep(tilted, counts, held)
        return base + log_chance, shares
    # Deal the tied rows out to the values instead. The same sum, scaled by columns.
    flipped = np.empty((size, rows))
    for i in range(rows):
        base += math.lgamma(counts[i] + 1) - counts[i] * math.log(counts[i])
        for k in range(size):
            flipped[k, i] = tilted[i, k] * counts[i] / held[k]
    log_chance, dealt = _sweep(flipped, held, counts)
    for k in range(size):
        base -= math.lgamma(held[k] + 1) - held[k] * math.log(held[k])
        for i in range(rows):
            tilted[i, k] = dealt[k, i] * held[k] / counts[i]
    return base + log_chance, tilted


@jit
def _log_states(counts: Floats, held: Floats) -> float:
    units, largest = 0.0, 0.0
    for count in counts:
        units += count
        largest = max(largest, count)
    total = math.log(held.size)
    for copies in held:
        total += math.log1p(min(copies, units - largest))
    return total


@jit
def _sweep(chance: Floats, counts: Floats, held: Floats) -> tuple[float, Floats]:
    """log Pr(N = m) when each unit draws a value by ``chance``, and the shares given N = m.

    The row with the most units comes last, where it takes whatever is left by a multinomial
    term. So a million unseen categories cost nothing.
    """
    rows, size = chance.shape
    last, depth = 0, 0
    for i in range(rows):
        depth += int(counts[i])
        last = i if counts[i] > counts[last] else last
    depth -= int(counts[last])
    row_at = np.empty(depth, np.int64)
    level = 0
    for i in range(rows):
        for _ in range(0 if i == last else int(counts[i])):
            row_at[level] = i
            level += 1
    cap, stride, used = np.empty(size, np.int64), np.empty(size, np.int64), np.zeros(size, np.int64)
    states = 1
    for k in range(size):
        cap[k], stride[k] = min(int(held[k]), depth), states
        states *= cap[k] + 1

    # One array serves both directions: a state's successors all have higher numbers.
    value = np.zeros(states)
    value[0] = 1.0
    level = 0
    for state in range(states):
        if value[state] > NEGLIGIBLE and level < depth:
            for k in range(size):
                if used[k] < cap[k]:
                    value[state + stride[k]] += value[state] * chance[row_at[level], k]
        k = 0
        while k < size and used[k] == cap[k]:
            level -= cap[k]
            used[k] = 0
            k += 1
        if k < size:
            used[k] += 1
            level += 1

    shares = np.zeros((rows, size))
    closing = math.lgamma(counts[last] + 1)
    for state in range(states - 1, -1, -1):
        k = 0
        while k < size and used[k] == 0:
            used[k] = cap[k]
            level += cap[k]
            k += 1
        if k < size:
            used[k] -= 1
            level -= 1
        forward = value[state]
        if forward == 0:
            continue
        backward = 0.0
        if forward > NEGLIGIBLE and level < depth:
            i = row_at[level]
            for k in range(size):
                if used[k] < cap[k]:
                    term = chance[i, k] * value[state + stride[k]]
                    backward += term
                    shares[i, k] += forward * term
        elif forward > NEGLIGIBLE:
            log_rest = closing
            for k in range(size):
                left = held[k] - used[k]
                if left > 0:
                    log_rest += left * math.log(chance[last, k]) - math.lgamma(left + 1)
            backward = math.exp(log_rest)
            for k in range(size):
                shares[last, k] += forward * backward * (held[k] - used[k])
        value[state] = backward
    for i in range(rows):
        for k in range(size):
            shares[i, k] /= value[0] * counts[i]
    return math.log(value[0]), shares
