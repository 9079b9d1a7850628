"""The roots of many increasing functions at once, each close to a straight line."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .arrays import Floats, Ints
from .compiled import jit

MOST_TURNS = 80
CLOSE = 2e-4  # a miss after which one more step is enough


def increasing_roots(miss: Callable[[Ints, Floats], Floats], start: Floats, step: Floats) -> Floats:
    """A bracketed secant search. ``miss(rows, y)`` rises by about 1 for each ``step`` in y."""
    y, rows, memory = start.copy(), np.arange(start.size), np.empty((start.size, 4))
    memory[:] = 0, 0, -np.inf, np.inf
    for turn in range(MOST_TURNS):
        rows = rows[: _secant(rows, miss(rows, y[rows]), y, step, memory, turn)]
        if not rows.size:
            break
    return y


@jit
def _secant(rows: Ints, misses: Floats, y: Floats, step: Floats, memory: Floats, turn: int) -> int:
    """Move each y. The rows that are not done go to the front, and are counted.

    ``memory`` has each row's last y and miss, and its bracket.
    """
    going, reach = 0, math.exp(turn * math.log(2))
    for a in range(rows.size):
        i, miss = rows[a], misses[a]
        at, last_y, last_miss = y[i], memory[i, 0], memory[i, 1]
        memory[i, 0], memory[i, 1], memory[i, 2 if miss < 0 else 3] = at, miss, at
        low, high, most = memory[i, 2], memory[i, 3], reach * step[i]
        slope = (miss - last_miss) / (at - last_y) if turn else 1 / step[i]
        move = miss / (slope if slope > 1e-300 else 1e-300)
        new = at - (most if move > most else -most if move < -most else move)
        lost = not low < new < high or (turn > 8 and turn % 2 == 1)
        if lost and high - low < math.inf:
            new = (low + high) / 2
        done = -CLOSE < miss < CLOSE or new == at
        y[i] = at if done and lost else new
        if not done:
            rows[going] = i
            going += 1
    return going
