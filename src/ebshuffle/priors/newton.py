"""One Levenberg–Marquardt step for each of many mixtures, in the parameters (log π, μ).

The first K components are the values, with the centres μ, and the others are fixed. With ρᵢⱼ the
responsibility of component j for row i, and ℓ′ᵢₖ the slope of value k's log-density there, row i
has the score (ρᵢ − π, ρᵢₖ ℓ′ᵢₖ).

Every fit waits for these loops to compile once, so they call and slice as little as they can.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..likelihoods.likelihood import Slopes

ABSENT = -600.0  # the log weight of a fixed component that a mixture does not use
NO_SHARE = -30.0  # a log responsibility that counts as none
LONGEST_STEP = 2.0  # in a log weight
LARGEST_SHIFT = 1e30


class Objective(NamedTuple):
    """All but the first have a row for each mixture, though ``roots`` may have just one."""

    fixed: Floats  # the fixed components' log-densities, by rows
    roots: Floats  # of the rows' counts
    precision: Floats  # by rows: what each says of a centre
    pseudo_units: Floats  # by components
    low: Floats  # bounds on the centres
    high: Floats


class Best(NamedTuple):
    """Each mixture's highest point so far."""

    point: Floats
    height: Floats
    log_density: Floats  # by rows
    centre_precision: Floats  # by values: the precision of the rows that each is responsible for
    expected: Floats  # by components: their units
    gradient: Floats
    curvature: Floats  # the lower triangle of the negative Hessian
    damping: Floats

    @classmethod
    def before(cls, start: Floats, values: int, rows: int) -> Best:
        size, side = start.shape
        return cls(
            start.copy(),
            np.full(size, -np.inf),
            np.full((size, rows), -1e200),
            np.ones((size, values)),
            np.ones((size, side - values)),
            np.zeros((size, side)),
            np.zeros((size, side, side)),
            np.full(size, 0.05),
        )


def advance(
    objective: Objective, best: Best, trial: Floats, active: Ints, slopes: Slopes, tolerance: float
) -> Ints:
    """Keep each active mixture's trial if it is higher, and replace it by the next.

    ``slopes`` are active mixtures by values by rows. Returns those that can still gain.
    """
    value, slope, bend = map(np.ascontiguousarray, slopes)
    (size, values, rows), side = value.shape, trial.shape[1]
    scores, density = np.empty((size, side, rows)), np.empty((size, rows))
    sums, gain = np.zeros((size, 3, values)), np.zeros(size)
    work = np.empty((side + 2, side))
    _score(*objective[:3], trial, active, value, slope, bend, scores, density, sums, work)
    _keep(objective, best, trial, active, scores @ scores.transpose(0, 2, 1), density, sums)
    _step(objective, best, trial, active, gain, work)
    return active[gain > tolerance]


@jit
def _score(
    fixed: Floats,
    roots: Floats,
    precision: Floats,
    trial: Floats,
    active: Ints,
    value: Floats,
    slope: Floats,
    bend: Floats,
    scores: Floats,
    density: Floats,
    sums: Floats,
    work: Floats,
) -> None:
    """Each row's log-density, and its (ρ, ρℓ′) times the root of its count.

    For each value, ``sums`` gets Σ count ρ (ℓ′² + ℓ″), Σ ρ precision and Σ precision.
    """
    _, values, rows = value.shape
    parts = values + fixed.shape[0]
    for a in range(active.size):
        c = active[a]
        for i in range(rows):
            top, total = -math.inf, 0.0
            for j in range(parts):
                work[0, j] = trial[c, j] + (value[a, j, i] if j < values else fixed[j - values, i])
                if trial[c, j] < ABSENT / 2:
                    work[0, j] = -math.inf
                top = work[0, j] if work[0, j] > top else top
            for j in range(parts):
                work[0, j] = 0.0 if work[0, j] < top + NO_SHARE else math.exp(work[0, j] - top)
                total += work[0, j]
            density[a, i] = top + math.log(total)
            root, total = roots[c if roots.shape[0] > 1 else 0, i], 1 / total
            for j in range(parts):
                scores[a, j, i] = work[0, j] * total * root
            for k in range(values):
                first, second = slope[a, k, i], bend[a, k if bend.shape[1] > 1 else 0, i]
                scores[a, parts + k, i] = scores[a, k, i] * first
                sums[a, 0, k] += scores[a, k, i] * root * (first * first + second)
                sums[a, 1, k] += work[0, k] * total * precision[c, i]
            sums[a, 2, 0] += precision[c, i]


@jit
def _keep(
    objective: Objective,
    best: Best,
    trial: Floats,
    active: Ints,
    products: Floats,
    density: Floats,
    sums: Floats,
) -> None:
    """The curvature is by Louis's formula: the complete data's, less their score's variance."""
    roots, pseudo = objective.roots, objective.pseudo_units
    point, height, log_density, centre_precision, expected, gradient, curvature, damping = best
    side, parts, rows = trial.shape[1], pseudo.shape[1], density.shape[1]
    for a in range(active.size):
        c, found, units, with_pseudo = active[a], 0.0, 0.0, 0.0
        for i in range(rows):
            root = roots[c if roots.shape[0] > 1 else 0, i]
            found += root * root * density[a, i]
            units += root * root
        for j in range(parts):
            found += pseudo[c, j] * trial[c, j]
            with_pseudo += pseudo[c, j]
        for k in range(side - parts):  # a slope that is not finite makes it NaN, which is no higher
            found += 0 * sums[a, 0, k]
        if not found > height[c]:
            damping[c] *= 8.0
            continue
        height[c], damping[c] = found, 0.2 * damping[c]
        for i in range(rows):
            log_density[c, i] = density[a, i]
        for j in range(side):
            point[c, j], total = trial[c, j], 0.0
            for k in range(side):
                curvature[c, j, k] = products[a, j, k]
                total += products[a, j, k] if k < parts else 0.0  # as each row's ρ adds up to one
            if j < parts:
                expected[c, j] = (units + with_pseudo) * math.exp(trial[c, j])
                gradient[c, j] = total + pseudo[c, j] - expected[c, j]
                curvature[c, j, j] += expected[c, j] - total
            else:
                gradient[c, j], k = total, j - parts
                curvature[c, j, j] -= sums[a, 0, k]
                curvature[c, j, k] -= total
                centre_precision[c, k] = sums[a, 1, k] + 1e-3 / units * sums[a, 2, 0]


@jit
def _step(
    objective: Objective, best: Best, trial: Floats, active: Ints, gain: Floats, work: Floats
) -> None:
    """Solve (H + λD) step = g. ``gain`` is twice what that promises.

    D is the complete data's curvature, and λ the damping, or more if H needs it to be definite.
    """
    point, _, _, centre_precision, expected, gradient, curvature, damping = best
    side, parts = trial.shape[1], expected.shape[1]
    unit, step = work[side], work[side + 1]
    for a in range(active.size):
        c = active[a]
        low, high = objective.low[c, 0], objective.high[c, 0]
        for j in range(side):
            if j < parts:
                free, scale = point[c, j] > ABSENT / 2, expected[c, j] + 1e-3
            else:
                free = point[c, j] > low if gradient[c, j] < 0 else point[c, j] < high
                scale = centre_precision[c, j - parts]
            unit[j] = 1 / math.sqrt(scale) if free else 0.0
        shift, raised = damping[c] + 1e-6, False
        while shift < LARGEST_SHIFT:
            gain[a] = _solve(curvature[c], gradient[c], unit, shift, work, step)
            if gain[a] >= 0 and not raised:
                break
            # Once it is definite, move clear of the edge, where the step would be huge.
            shift, raised = (1.5 * shift, False) if gain[a] >= 0 else (2 * shift + 1e-3, True)
        total = 0.0
        for j in range(side):
            new = point[c, j] + step[j] * unit[j]
            least = point[c, j] - LONGEST_STEP if j < parts else low
            most = point[c, j] + LONGEST_STEP if j < parts else high
            trial[c, j] = least if new < least else most if new > most else new
            total += math.exp(trial[c, j]) if j < parts else 0.0
        for j in range(parts):
            trial[c, j] -= math.log(total)


@jit
def _solve(
    matrix: Floats, right: Floats, unit: Floats, shift: float, root: Floats, x: Floats
) -> float:
    """(U matrix U + shift I) x = U right, for U = diag(unit), by Cholesky's method.

    Returns xᵀU right, or −1 if the system is not positive definite.
    """
    size, squares = unit.size, 0.0
    for j in range(size):
        x[j] = right[j] * unit[j]
        for k in range(j + 1):
            entry = matrix[j, k] * unit[j] * unit[k]
            for m in range(k):
                entry -= root[j, m] * root[k, m]
            if k < j:
                root[j, k] = entry / root[k, k]
                x[j] -= root[j, k] * x[k]
            elif entry + shift > 0:
                root[j, j] = math.sqrt(entry + shift)
            else:
                return -1.0
        x[j] /= root[j, j]
        squares += x[j] * x[j]
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            x[j] -= root[k, j] * x[k]
        x[j] /= root[j, j]
    return squares
