"""The likelihood of a fitted state's parameters, as a function to difference and search.

A point on it has the parameters that were fitted, and then the family's own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .averaging import MOST_COLUMNS
from .reml import settle
from .state import State

EXACT_STEP = 1e-4  # of the differences, where the sites stay as they are
SETTLED_STEP = 0.3  # where they must settle again or the solver iterates, in sds of the parameter
SETTLED = 1e-5  # of the first squared change in the sites, at which they have settled again
SETTLED_IF_WIDE = 1e-2  # the same, if X has so many columns that each sweep is slow
LEAST_INFORMATION = 1e-4  # on a log variance; with less, it is at zero
MANY_ROWS, AS_GOOD_AS_KNOWN = 50_000, 0.03  # the sd of a log variance that has 2,000 df
NO_RESIDUAL = 1e-3  # of the records' variance
LIFTED = 0.1  # of the noise in a level's mean: a variance that is as good as zero


class Step(NamedTuple):
    """Two states on either side of a small step in one parameter. Neither has been solved."""

    below: State
    above: State
    width: float


@dataclass(frozen=True)
class Surface:
    """If ``follows``, the sites are found again at each point."""

    state: State
    follows: bool

    @cached_property
    def free(self) -> Ints:
        assert self.state.covariance is not None
        return np.flatnonzero(np.diag(self.state.covariance))

    @property
    def point(self) -> Floats:
        return np.append(self.state.parameters[self.free], self.state.family)

    @property
    def is_variance(self) -> Mask:
        return np.pad(self.state.design.is_variance[self.free], (0, self.state.family.size))

    @cached_property
    def rough_sds(self) -> Floats:
        """As the fit itself found them, with the sites held."""
        assert self.state.covariance is not None
        of_family = np.diag(np.linalg.inv(self.state.family_curvature().matrix)) ** 0.5
        return np.append(np.sqrt(np.diag(self.state.covariance))[self.free], of_family)

    @cached_property
    def noises(self) -> Floats:
        """For each variance, roughly that of the noise in one of its levels' means."""
        state, design = self.state, self.state.design
        found = np.zeros(state.parameters.size)
        # Records have no noise but their residual, which is then as good as zero far below them.
        of_records = (
            NO_RESIDUAL * np.var(state.y[design.known]) / np.mean(state.scale[design.known] ** 2)
        )
        found[design.per_row] = np.median(state.noise[design.known]) or of_records
        for block in design.blocks:
            found[block.parameters] = block.penalty.shape[1] / state.system.weight.sum()
        return np.pad(found[self.free], (0, state.family.size))

    def parameters_at(self, point: Floats) -> Floats:
        parameters = self.state.parameters.copy()
        parameters[self.free] = point[: self.free.size]
        return parameters

    def at(self, point: Floats) -> State:
        """The sites begin as the fitted ones."""
        moved = {"parameters": self.parameters_at(point), "family": point[self.free.size :]}
        state = replace(self.state, **moved)  # type: ignore[arg-type]
        sweep = self.state.sites and self.state.sites.sweep
        share = SETTLED_IF_WIDE if state.design.x.shape[1] > MOST_COLUMNS else SETTLED
        return settle(state, sweep, share)[0] if self.follows and sweep else state

    def gradient(self, state: State) -> Floats:
        return np.append(state.derivatives(self.free)[0][self.free], state.family_gradient())

    @cached_property
    def _is_known(self) -> Mask:
        """In a large table of normal sites: the parameters whose error changes no inference."""
        is_large = not self.follows and self.state.y.size > MANY_ROWS
        return is_large & (self.rough_sds < AS_GOOD_AS_KNOWN)

    @cached_property
    def _steps(self) -> list[Step]:
        point, found, doubtful = self.point, [], ~self._is_known
        for axis, sd in zip(np.eye(point.size)[doubtful], self.rough_sds[doubtful], strict=True):
            is_rough = self.follows or self.state.design.is_iterative
            half = SETTLED_STEP * min(sd, 1) if is_rough else EXACT_STEP
            below, above = (replace(self.at(point + side * half * axis)) for side in (-1, 1))
            found.append(Step(below, above, 2 * half))
        return found

    def slopes(self, function: Callable[[State], Floats]) -> Floats:
        """Along each axis. A large table's states are solved as copies, so that none is kept."""
        steps, is_small = iter(self._steps), self.state.y.size <= MANY_ROWS

        def slope(below: State, above: State, width: float) -> Floats:
            low, high = (function(one if is_small else replace(one)) for one in (below, above))
            return (high - low) / width

        return np.array(
            [0 * function(self.state) if x else slope(*next(steps)) for x in self._is_known]
        )

    @cached_property
    def information(self) -> Floats:
        """The observed information."""
        found, known = -self.slopes(self.gradient), self._is_known
        if known.any():
            found[known] = self.state.derivatives(self.free)[1][np.ix_(self.free[known], self.free)]
        return (found + found.T) / 2

    @property
    def expected_information(self) -> Floats:
        """Of normal sites. The average information is halfway between the observed and this, on the
        scale of the variances themselves; on that of their logs, the slope comes in too."""
        score, average = self.state.derivatives(self.free)
        average, score = average[np.ix_(self.free, self.free)], score[self.free]
        return 2 * average - self.information - np.diag(score * self.is_variance)

    @property
    def is_singular(self) -> bool:
        """Whether a variance is at zero, or a correlation at ±1."""
        return bool(np.linalg.eigvalsh(self.information).min(initial=1) < LEAST_INFORMATION)

    def lifted(self) -> Surface:
        """With any variance that is at zero just above it, where differences keep their digits."""
        at_zero = self.is_variance & (np.diag(self.information) < LEAST_INFORMATION)
        least = np.where(at_zero, np.log(LIFTED * self.noises + 1e-300), -np.inf)
        return Surface(self.at(np.maximum(self.point, least)), self.follows)

    @cached_property
    def sampling_root(self) -> Floats:
        """R such that RRᵀ is the covariance of the point's estimate, or of its posterior."""
        state = self.state
        assert state.covariance is not None
        if np.isinf(state.prior_scale):
            return inverse_root(self.information)
        # With priors: the fit's own curvature, less what was only due to holding the sites.
        held = np.diag(self.rough_sds**-2)
        held[: self.free.size, : self.free.size] = np.linalg.inv(
            state.covariance[np.ix_(self.free, self.free)]
        )
        if state.family.size:
            held[self.free.size :, self.free.size :] = state.family_curvature().matrix
        if not self.follows:
            return inverse_root(held)
        curvature, own = self.information.copy(), np.s_[: self.free.size, : self.free.size]
        curvature[own] += held[own] - Surface(state, follows=False).information[own]
        return inverse_root(_at_least(curvature, held / 25))


def inverse_root(information: Floats) -> Floats:
    """A direction without information is one in which the fit is at a bound, and is left out."""
    values, axes = np.linalg.eigh(information)
    kept = values > LEAST_INFORMATION
    return axes[:, kept] / np.sqrt(values[kept])


def _at_least(matrix: Floats, floor: Floats) -> Floats:
    """Raised to this positive definite one, in each direction in which it is below."""
    root = np.linalg.cholesky(floor)
    values, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, matrix).T))
    return (root @ axes * np.maximum(values, 1)) @ (root @ axes).T
