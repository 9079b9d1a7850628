"""The paper's stochastic approximation EM: one Metropolis step for each update of ψ."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...base import progress
from ...base.arrays import Floats, Ints
from ...base.compiled import jit
from ...integration.rows import Rows
from .mcmc import Pool, apply, propose

ROUNDS = 10
STEPS = 100_000
DELAY = 1000  # the step size at iteration k is 1/(k + DELAY)


def run(rows: Rows, pool: Pool, start: Floats, rng: np.random.Generator, *, learn: bool) -> Floats:
    """ψ and the estimates after each round, as rounds by 2 by units.

    Each round starts from the last one's ψ and from the identity.
    """
    psi, history = start.copy(), np.empty((ROUNDS, 2, start.size))
    for turn in progress.steps(range(ROUNDS)):
        theta, state = psi.copy(), np.arange(psi.size)
        uniforms = rng.random((STEPS, 3))
        point = rows.family.point_pointer()
        _round(point, rows.raw, rows.weight, pool, psi, theta, state, uniforms, learn)
        history[turn] = psi, theta
    return history


@jit
def _round(
    point: Any,
    raw: Floats,
    weight: Floats,
    pool: Pool,
    psi: Floats,
    theta: Floats,
    state: Ints,
    uniforms: Floats,
    learn: bool,
) -> None:
    """Steps of SA-EM. Each makes one Metropolis move on the permutation, and then moves ψ and θ
    towards what it implies by a share of 1/(k + 1 + DELAY)."""
    # With unequal precision the statistic is a weighted mean, so its weight is averaged too.
    mass, spare = weight.copy(), np.empty(psi.size, np.int64)
    for k in range(uniforms.shape[0]):
        start, stop = propose(pool, uniforms[k, 0], uniforms[k, 1])
        gain = 0.0
        for e in range(start, stop):
            i = pool.targets[e]
            gain += point(raw[i], weight[i], psi[state[pool.sources[e]]])
            gain -= point(raw[i], weight[i], psi[state[i]])
        if not uniforms[k, 2] >= math.exp(gain):
            apply(pool, start, stop, state, spare)
        size = 1 / (k + 1 + DELAY)
        for i in range(psi.size):
            j = state[i]
            if learn and weight[i] > 0:
                mass[j] += size * (weight[i] - mass[j])
                psi[j] += size * weight[i] / mass[j] * (raw[i] - psi[j])
            elif learn:
                mass[j] -= size * mass[j]
            theta[i] += size * (psi[j] - theta[i])
