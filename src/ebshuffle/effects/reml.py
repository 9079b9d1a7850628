"""Fit the variances by REML. Expectation propagation gives other likelihoods normal sites."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Mask
from .state import State

Sweep = Callable[[State], tuple[Floats, Floats]]  # new y and noise, given the cavities

MOST_STEPS = 100
LONGEST_STEP = 3.0  # in a log variance
AT_REST = 1e-5  # a mean squared change in the sites, in their own sds
ROUNDING = 1e-14  # the same, where it may be no more than that
COHERENT = 0.1  # the weight beside it of the squared change in the coefficients, in their sds
SETTLED = 0.01  # of the tolerance, for the change in the sites


@dataclass(frozen=True)
class Criterion:
    """The restricted log-likelihood, plus Σ (off_zero × log τ² − τ/scale) over the variances, and
    a normal log prior for each other parameter."""

    off_zero: Floats
    scale: Floats | float
    low: Floats  # bounds on the parameters, which are equal for one that is held fixed
    high: Floats
    tolerance: float
    prior_sd: Floats
    regressor_df: float = 1.0

    def slopes(self, state: State) -> tuple[Floats, Floats]:
        """The gradient, and a positive definite stand-in for the negative Hessian."""
        design, at = state.design, state.parameters
        pull = np.exp(at / 2) / (2 * self.scale)
        score, information = state.derivatives(np.flatnonzero(self.low < self.high))
        # On the log scale the curvature is the information less the score.
        # The average information stands for the observed one, unless the expected one exceeds it.
        excess = np.maximum(state.expected_information() - np.diag(information), 0)
        bend = pull / 2 + np.maximum(-score - excess, 0) + 1e-12
        start = np.array([parameter.start for parameter in design.parameters])
        pull = np.where(design.is_variance, pull, (at - start) / self.prior_sd**2)
        # Without a prior, the last term keeps a step short where the data say next to nothing.
        flat = np.isinf(self.prior_sd) * np.abs(score) + 1e-12
        bend = np.where(design.is_variance, bend, self.prior_sd**-2 + flat)
        curvature, axes = np.linalg.eigh(information)
        information = (axes * np.maximum(curvature * (1 + 1e-9), 0)) @ axes.T
        return score + self.off_zero - pull, information + np.diag(bend)


def maximise(state: State, criterion: Criterion, sweep: Sweep | None) -> tuple[State, bool]:
    """Newton steps, each after one sweep over the sites. Also returns whether they converged."""
    state = replace(state)  # a copy, or the caller's would hold the first step's factor to the end
    trust, last = np.ones(state.parameters.size), np.zeros(state.parameters.size)
    family_trust, last_step = np.ones(state.family.size), np.zeros(state.family.size)
    low, high, damping, last_change = criterion.low, criterion.high, 1.0, np.inf
    for _ in progress.steps(range(MOST_STEPS)):
        gradient, curvature = criterion.slopes(state)
        at = state.parameters
        free = np.where(gradient < 0, at > low, at < high) & (low < high)
        step = _newton_step(gradient, curvature, free, state.design.is_variance, trust)
        trust = _next_trust(trust, step, last)
        last = np.clip(at + trust * np.clip(step, -LONGEST_STEP, LONGEST_STEP), low, high) - at
        y, noise, change = state.y, state.noise, 0.0
        gain = float(abs(gradient @ last))
        # Sites that have settled wait for the variances, and are then checked again.
        waiting = last_change < SETTLED * criterion.tolerance and gain >= criterion.tolerance
        family = state.family
        if sweep is not None and (family.size or not waiting):  # a family's parameters move them
            y, noise, change = _damped(state, *sweep(state), damping)
            damping, last_change = _next_damping(damping, change, last_change), change
        if family.size:
            step, y, family_gain = _family_step(state, y, noise, family_trust)
            family_trust = _next_trust(family_trust, step, last_step)
            family, last_step, gain = family + step, step, gain + family_gain
        local = state.next_local(criterion.regressor_df)
        if local is not None:
            change += float(np.abs(np.log(local / state.local)).max() ** 2) / 50
        done = gain < criterion.tolerance and change < criterion.tolerance / 20
        if done:
            break
        state = replace(state, parameters=at + last, y=y, noise=noise, local=local, family=family)
    fitted = np.ix_(low < high, low < high)
    covariance = np.zeros(curvature.shape)
    # The floor keeps a variance that the data say nothing of within a few orders of magnitude.
    covariance[fitted] = np.linalg.inv((curvature + 0.25 * np.eye(at.size))[fitted])
    scale = max((x for x in np.ravel(criterion.scale) if x < np.inf), default=np.inf)
    return state.with_uncertainty(covariance, float(scale)), done


def _newton_step(
    gradient: Floats, curvature: Floats, free: Mask, is_variance: Mask, trust: Floats
) -> Floats:
    """A variance that grows does so by the factor 1 + step, since the model is linear in it.

    One near zero may be asked to grow further than a step allows. The others are then solved for
    again, or they would make room for growth that does not come.
    """

    def solved(places: Mask, slope: Floats) -> Floats:
        return np.linalg.lstsq(curvature[np.ix_(places, places)], slope[places], rcond=1e-14)[0]

    step = np.zeros(gradient.size)
    step[free] = solved(free, gradient)
    if (cut := is_variance & (step > np.expm1(LONGEST_STEP))).any():
        growth = cut * np.expm1(trust * LONGEST_STEP)
        step[free & ~cut] = solved(free & ~cut, gradient - curvature @ growth)
    return np.where(is_variance & (step > 0), np.log1p(np.abs(step)), step)


def _next_trust(trust: Floats, step: Floats, last: Floats) -> Floats:
    """A parameter that turns back takes only a share of its steps."""
    return np.where(step * last < -0.3 * last**2, trust / 2, np.minimum(1.3 * trust, 1))


def _family_step(
    state: State, y: Floats, noise: Floats, trust: Floats
) -> tuple[Floats, Floats, float]:
    """A Newton step in the family's own parameters, beside that of the sites to y and noise.

    Also returns y with the pull of that step in it, and what the step is expected to gain.
    """
    curvature, weight = state.family_curvature(), 1 / noise
    pulls = weight * (y - state.mean) - state.system.weight * (state.y - state.mean)
    gradient = state.family_gradient() + curvature.moves @ pulls
    step = np.linalg.solve(curvature.matrix, gradient)
    gain, step = float(gradient @ step), step * trust.min() / max(np.abs(step).max(), 1)
    return step, y + step @ curvature.pulls * np.where(state.design.known, noise, 0), gain


def settle(state: State, sweep: Sweep, share: float | None = None) -> tuple[State, bool]:
    """Sweep over the sites with the parameters held. Also returns whether they came to rest.

    With a ``share``, that is when their squared change has fallen to so much of the first. A cell
    on the border between two approximations may keep it from that, so they also rest if it is small
    and has stopped falling.
    """
    damping, last_change, enough, changes = 1.0, np.inf, AT_REST, [np.inf] * 3
    for turn in range(MOST_STEPS):
        y, noise, change = _damped(state, *sweep(state), damping)
        if share is not None and not turn:
            enough = max(share * min(change, 1e-3), ROUNDING)
        changes.append(change)
        if change < enough or changes[-4] / 2 < change < AT_REST / 10:
            return state, True
        damping, last_change = _next_damping(damping, change, last_change), change
        state = replace(state, y=y, noise=noise)
    return state, False


def _next_damping(share: float, change: float, last_change: float) -> float:
    """Shorter steps while the sites swing more widely, and longer ones again as they settle."""
    return max(share * 0.7, 0.2) if change > last_change else min(share * 1.1, 1.0)


def _damped(state: State, y: Floats, noise: Floats, share: float) -> tuple[Floats, Floats, float]:
    """Part of the way to the new sites, and the mean squared change of going the whole way."""
    old, new = state.system.weight, 1 / (noise + state.row_effect_variances)
    pulls = new * (y - state.mean) - old * (state.y - state.mean)
    known = state.design.known
    change = np.mean(((pulls**2 + (new - old) ** 2 / (new + old)) / (new + old))[known])
    change += COHERENT * state.coherent_change(np.where(known, pulls, 0))
    weight = (1 - share) * old + share * new
    y = np.where(known, ((1 - share) * old * state.y + share * new * y) / weight, 0)
    return y, np.maximum(1 / weight - state.row_effect_variances, 0), float(change)


def site(mean: Floats, variance: Floats, slope: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """The y and noise whose log marginal density has this slope and curvature at the cavity."""
    return mean + slope / curvature, np.maximum(1 / curvature - variance, 0)
