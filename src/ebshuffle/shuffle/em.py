"""EM, accelerated by squared extrapolation (Varadhan and Roland's SQUAREM)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import jit
from ..integration.rows import UnitDensities
from .engines.step import EStep


class Effort(NamedTuple):
    gain: float  # stop once a cycle gains less log-likelihood than this
    cycles: int


ROUGH = Effort(2e-5, 40)  # enough to compare two sets of multiplicities
FINE = Effort(1e-14, 400)
SETTLED = 1e-7  # a last gain below this counts as converged
HOPELESS = 30  # give up when this many cycles like the last would not reach the rival


class Climb(NamedTuple):
    values: Floats
    step: EStep
    converged: bool


def maximise(
    rows: UnitDensities,
    e_step: Callable[[Floats], EStep],
    values: Floats,
    effort: Effort,
    rival: float = -math.inf,
) -> Climb:
    """Climb from ``values``. The log-likelihood never falls."""
    low, high = float(rows.raw.min()), float(rows.raw.max())
    step, reach, gain = e_step(values), 4.0, math.inf
    if not step.loglik > -math.inf:
        return Climb(values, step, False)
    for cycle in range(effort.cycles):
        once = rows.maximise(step.shares, values)
        best = once, e_step(once)
        twice = rows.maximise(best[1].shares, once)
        far, length = _extrapolate(values, once, twice, reach, low, high)
        if (at_far := e_step(far)).loglik > -math.inf:
            far = rows.maximise(at_far.shares, far)
            at_far = e_step(far)
        if at_far.loglik >= best[1].loglik - 1e-13:
            best, reach = (far, at_far), 4 * reach if length == reach else reach
        else:
            reach = max(length / 4, 1.0)
        gain = best[1].loglik - step.loglik
        if not gain > -1e-12:  # only an approximate engine can lose
            return Climb(values, step, True)
        values, step = best
        stalled = gain <= effort.gain * (1 + 0.01 * abs(step.loglik)) and length < reach
        if stalled or (cycle > 1 and step.loglik + HOPELESS * gain < rival):
            break
    return Climb(values, step, gain < max(SETTLED * (1 + abs(step.loglik)), 10 * effort.gain))


@jit
def _extrapolate(
    start: Floats, once: Floats, twice: Floats, reach: float, low: float, high: float
) -> tuple[Floats, float]:
    speed, bend = 0.0, 1e-300
    for k in range(start.size):
        speed += (once[k] - start[k]) ** 2
        bend += (twice[k] - 2 * once[k] + start[k]) ** 2
    length = min(max(math.sqrt(speed / bend), 1.0), reach)
    far = np.empty(start.size)
    for k in range(start.size):
        far[k] = start[k] + 2 * length * (once[k] - start[k])
        far[k] += length**2 * (twice[k] - 2 * once[k] + start[k])
        # Stop short of the ends: EM can never leave a rate of exactly 0.
        far[k] = min(max(far[k], low + (twice[k] - low) / 50), high - (high - twice[k]) / 50)
    return far, length
