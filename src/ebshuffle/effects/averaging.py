"""Average over the variances, which a few blocks or units leave far from known.

Each sd has a half-Cauchy prior. Its posterior is traced along the restricted likelihood, with the
others at their mode or following it, whichever is likelier. The marginals are then joined by the
correlations at the mode.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats
from .state import State

STATES = 32  # equally likely ones that stand for the posterior
MOST_ROWS, MOST_COLUMNS = (
    50_000,
    200,
)  # of X, past which the posterior is taken as normal about the mode
NEARLY_NORMAL = 0.15  # the sd of a log sd, below which it is so anyway
CONFOUNDED = 0.2  # a correlation between two parameters, below which holding one loses little
GRID = 12


def posterior_states(state: State) -> list[State]:
    """In order of the variance of each row's own effect. A fit without priors has just its own."""
    if (
        state.covariance is None
        or np.isinf(state.prior_scale)
        or state.design.known.sum() > MOST_ROWS
        or state.design.x.shape[1] > MOST_COLUMNS
    ):
        return [state]
    sds = np.sqrt(np.diag(state.covariance))
    free = np.flatnonzero(sds > 0)
    probits = special.ndtri((np.arange(STATES) + 0.5) / STATES)
    # Iman and Conover's method: a Latin hypercube with the right rank correlations.
    scores = np.random.default_rng(0).standard_normal((STATES, free.size))
    if free.size < STATES / 2:
        scores = np.linalg.qr(scores - scores.mean(axis=0))[0]
    scores = (
        scores
        @ np.linalg.cholesky(state.covariance[np.ix_(free, free)] + 1e-9 * np.eye(free.size)).T
    )
    # Two levels leave the prior's tail as it is, and a new level's mean rate would be infinite.
    of_pairs = [
        b.parameters.start
        for b in state.design.blocks
        if b.penalty_rows and b.columns.stop - b.columns.start <= 2
    ]
    points = np.tile(state.parameters, (STATES, 1))
    for k, score in zip(free, scores.T, strict=True):
        parameter, values = state.design.parameters[k], state.parameters[k] + sds[k] * probits
        if (
            parameter.is_variance
            and k not in of_pairs
            and sds[k] / 2 > NEARLY_NORMAL
            and (state.with_row_effects or k < state.design.per_row)
        ):
            values = _traced(state, int(k), sds[k], special.ndtr(probits))
        points[np.argsort(score), k] = np.clip(values, parameter.low, parameter.high)
    points = points[np.argsort(points[:, state.design.per_row], kind="stable")]
    return [replace(state, parameters=point) for point in points]


def _traced(state: State, k: int, sd: float, shares: Floats) -> Floats:
    """Quantiles of the log variance at place k."""
    from scipy.interpolate import PchipInterpolator

    mode, scale = state.parameters[k], 2 * np.log(tuning.SD_PRIOR_SCALE * state.prior_scale)
    high = max(min(mode + 6 * sd, scale + 5), mode + 1, scale if sd > 1 else -np.inf)
    grid = np.linspace(max(mode - 5 * sd, high - 14), high, GRID)
    heights = np.max(
        [[_height(state, at) for at in path] for path in _paths(state, k, grid)], axis=0
    )
    fine = np.linspace(grid[0] - 8, high, 600)
    density = PchipInterpolator(grid, heights)(np.maximum(fine, grid[0]))
    density += fine / 2 - np.logaddexp(0, fine - scale)
    return np.interp(shares, np.cumsum(special.softmax(density)), fine)


def _paths(state: State, k: int, grid: Floats) -> list[Floats]:
    """Parameters with these values at place k. On the second path, the others follow by their
    regression on that variance; downwards it is on the variance itself, which stops at zero."""
    assert state.covariance is not None
    held = np.tile(state.parameters, (grid.size, 1))
    covariances, change = state.covariance[k], grid - state.parameters[k]
    steps = np.minimum(np.expm1(change), np.maximum(change, 0))
    ends = np.array([[one.low, one.high] for one in state.design.parameters]).T
    following = np.clip(held + np.outer(steps, covariances / covariances[k]), *ends)
    held[:, k] = following[:, k] = grid
    bound = CONFOUNDED**2 * covariances[k] * np.diag(state.covariance)
    return [held, following] if np.sum(covariances**2 > bound) > 1 else [held]


def _height(state: State, parameters: Floats) -> float:
    return State.log_likelihood(replace(state, parameters=parameters))


def mixture_quantile(means: Floats, sds: Floats, share: float) -> Floats:
    """Of equally likely normal distributions along the first axis, by bisection."""
    ends = means + special.ndtri(share) * sds
    low, high = ends.min(axis=0), ends.max(axis=0)
    for _ in range(30 if len(means) > 1 else 0):
        middle = (low + high) / 2
        below = special.ndtr((middle - means) / (sds + 1e-300)).mean(axis=0) < share
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def mixture_interval(means: Floats, sds: Floats, level: float) -> Floats:
    """Its lower and upper ends, with equal tails."""
    return np.array([mixture_quantile(means, sds, (1 + side * level) / 2) for side in (-1, 1)])
