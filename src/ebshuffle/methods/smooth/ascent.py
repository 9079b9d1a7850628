"""Place K values at one spread, by Newton's method on the mixture that relaxes the shuffle.

With real-valued multiplicities, and without conditioning on them, the shuffled model is an i.i.d.
mixture. That is smooth in every parameter, so it is the quick way to locate a candidate.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...base import elementary
from ...base.arrays import Floats
from ...base.compiled import jit
from ...base.linalg import factor, solve

TOLERANCE = 2e-3  # in log-likelihood; candidates are averaged, so more digits buy nothing
MOST_STEPS = 60


@jit
def _evaluate(
    columns: Floats, constant: Floats, tails: Floats, log_weights: Floats, out: Floats, top: Floats
) -> None:
    """Fill ``out`` with each component's responsibility and ``top`` with the log-density."""
    values, total, rows = columns.shape[0], log_weights.size, constant.size
    # Every inner loop runs along the rows, and so is vectorised.
    top.fill(-math.inf)
    for k in range(values):
        for i in range(rows):
            out[k, i] = columns[k, 0, i] + constant[i]
    for k in range(values, total):
        for i in range(rows):
            out[k, i] = tails[k - values, i]
    for k in range(total):
        log_weight = log_weights[k]
        for i in range(rows):
            out[k, i] += log_weight
            top[i] = max(top[i], out[k, i])
    mass = np.zeros(rows)
    for k in range(total):
        for i in range(rows):
            gap = out[k, i] - top[i]
            out[k, i] = elementary.exp(max(gap, -30.0)) * (gap > -30)
            mass[i] += out[k, i]
    for i in range(rows):
        top[i] += elementary.log(mass[i])
        mass[i] = 1 / mass[i]
    for k in range(total):
        for i in range(rows):
            out[k, i] *= mass[i]


@jit
def _derivatives(
    columns: Floats, scores: Floats, count: Floats, precision: Floats, expected: Floats
) -> tuple[Floats, Floats, Floats]:
    """The data's gradient and negative Hessian in (log weights, centres), and each one's scale."""
    values, total, size = columns.shape[0], expected.size, scores.shape[0]
    gradient, scale, hessian = np.zeros(size), np.zeros(size), np.zeros((size, size))
    weighted, bend = np.empty(count.size), np.empty(count.size)
    for k in range(values):
        for i in range(count.size):
            scores[total + k, i] = scores[k, i] * columns[k, 1, i]
        for i in range(count.size):
            bend[i] = scores[k, i] * (columns[k, 1, i] ** 2 + columns[k, 2, i])
        for i in range(count.size):
            weighted[i] = count[i] * scores[k, i] + 1e-3 / count.size
        hessian[total + k, total + k] = -np.dot(count, bend)
        scale[total + k] = np.dot(weighted, precision)
    for a in range(size):
        gradient[a] = np.dot(count, scores[a])
        for i in range(count.size):
            weighted[i] = count[i] * scores[a, i]
        for b in range(a + 1):
            hessian[a, b] += np.dot(weighted, scores[b])
    for k in range(total):
        hessian[k, k] += expected[k] - gradient[k]
        scale[k] = expected[k]
        if k < values:
            hessian[total + k, k] -= gradient[total + k]
    return gradient, hessian, scale


@jit
def ascend(
    kernel: Any,
    data: Floats,
    tails: Floats,
    pseudo: Floats,
    prior: float,
    low: float,
    high: float,
    centres: Floats,
    log_weights: Floats,
    log_density: Floats,
) -> tuple[float, bool]:
    """Maximise the log-likelihood plus Σ pseudo · log weight, changing the last three in place.

    ``data`` has the kernel's two inputs, the counts, the scatter constant and 1/(se² + h²). The
    weights are those of the values and then of the tails. Returns the log-likelihood and whether
    the search converged.
    """
    count, constant, precision = data[2], data[3], data[4]
    values, total, rows = centres.size, log_weights.size, count.size
    size = total + values
    columns, scores = np.empty((values, 3, rows)), np.empty((size, rows))
    density, expected = np.empty(rows), np.empty(total)
    units = 0.0
    for i in range(rows):
        units += count[i]
    for k in range(total):
        units += pseudo[k]
    tolerance = TOLERANCE * min(1 + units / 10_000, 10)
    trial, step = np.empty(size), np.zeros(size)
    gradient, hessian, scale = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    best, loglik, damping = -math.inf, -math.inf, 0.03
    for _ in range(MOST_STEPS):
        mass = 0.0
        for k in range(total):
            trial[k] = log_weights[k] + min(max(step[k], -2.0), 2.0)
            mass += math.exp(trial[k])
        for k in range(values):
            trial[total + k] = min(max(centres[k] + step[total + k], low), high)
            kernel(data[0], data[1], trial[total + k], prior, columns[k])
        bonus = 0.0
        for k in range(total):
            trial[k] -= math.log(mass)
            bonus += pseudo[k] * trial[k]
        _evaluate(columns, constant, tails, trial[:total], scores, density)
        fit = np.dot(count, density)
        if fit + bonus > best:
            best, loglik = fit + bonus, fit
            damping = max(damping / 5, 1e-9)
            for i in range(rows):
                log_density[i] = density[i]
            for k in range(total):
                log_weights[k] = trial[k]
                expected[k] = units * math.exp(trial[k])
            gradient, hessian, scale = _derivatives(columns, scores, count, precision, expected)
            for k in range(total):
                gradient[k] += pseudo[k] - expected[k]
            for k in range(values):
                centres[k], slope = trial[total + k], gradient[total + k]
                if (centres[k] <= low and slope < 0) or (centres[k] >= high and slope > 0):
                    hessian[total + k, total + k] = 1e12 * scale[total + k]
        else:
            damping *= 6
        gain = math.nan
        while damping < 1e9:
            damped = hessian.copy()
            for a in range(size):
                damped[a, a] += damping * scale[a]
            lower, pivots = factor(damped, 0.0)
            definite = True
            for a in range(size):
                definite = definite and pivots[a] > 0
            if definite:
                step = solve(lower, pivots, gradient)
                gain = 0.0
                for a in range(size):
                    gain += step[a] * gradient[a]
                break
            damping *= 4
        if not gain > tolerance:
            return loglik, gain <= tolerance
    return loglik, False
