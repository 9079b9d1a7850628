"""Profile-likelihood intervals for standard deviations."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .criteria import Start
from .surface import Surface

NEARLY_QUADRATIC = 0.03  # the se of a log sd, below which Wald's interval is as good
LEAST = 1e-5  # of the noise: a variance that counts as zero
MISS = 0.02  # in log-likelihood, by which an end may be off its contour
FARTHEST = 16.0  # from the fit, in a log variance
IMPOSSIBLE = -1e12  # a log-likelihood from which a search turns back

Likelihood = Callable[[Floats], tuple[float, Floats]]  # its logarithm, with the gradient


@dataclass(frozen=True)
class Profile:
    """A log-likelihood on a box, in coordinates whose standard errors are of order one."""

    log_likelihood: Likelihood
    start: Floats
    low: Floats
    high: Floats
    tolerance: float = 1e-4

    def _search(self, loss: Callable[[Floats], object], start: Floats, **options: object) -> Floats:
        from scipy.optimize import Bounds, minimize

        bounds, limits = Bounds(self.low, self.high), {"ftol": self.tolerance, "maxiter": 60}
        return minimize(loss, start, method="SLSQP", bounds=bounds, options=limits, **options).x

    @cached_property
    def top(self) -> tuple[Floats, float]:
        def loss(x: Floats) -> tuple[float, Floats]:
            value, gradient = self.log_likelihood(x)
            return -value, -gradient

        best = self._search(loss, self.start, jac=True)
        return best, self.log_likelihood(best)[0]

    def ends(self, function: Callable[[Floats], float], level: float) -> list[Floats | None]:
        """Where the function is least and greatest, among the points whose log-likelihood is within
        χ²₁/2 of the top. An end is None if the search for it failed."""
        from scipy.optimize import approx_fprime

        (best, height), drop = self.top, special.chdtri(1, 1 - level) / 2
        slope = approx_fprime(best, function, 1e-5)
        size = float(np.linalg.norm(slope)) or 1.0
        last = functools.lru_cache(1)(lambda key: self.log_likelihood(np.frombuffer(key)))
        within = {
            "type": "ineq",
            "fun": lambda x: last(x.tobytes())[0] - height + drop,
            "jac": lambda x: last(x.tobytes())[1],
        }
        found = []
        for side in -1 / size, 1 / size:
            start = np.clip(best + side * slope, self.low, self.high)
            end = self._search(lambda x, side=side: -side * function(x), start, constraints=within)  # type: ignore[misc]
            found.append(end if last(end.tobytes())[0] > height - drop - MISS else None)
        return found


@dataclass(frozen=True)
class VarianceProfile:
    """Of a mixed model's parameters. For records it is of the full likelihood, as in lme4. For a
    table of estimates it is of the restricted one, as in metafor.

    A variance τ² is searched as log(τ² + noise), so that zero is at a finite distance.
    """

    surface: Surface

    @classmethod
    def of(cls, surface: Surface) -> VarianceProfile:
        state = surface.state
        of_records = any(part.is_of_units for part in state.design.parts)
        return cls(Surface(replace(state, restricted=not of_records), follows=True))

    @cached_property
    def _unit(self) -> Floats:
        return np.minimum(self.surface.rough_sds, 0.5)

    @cached_property
    def _noises(self) -> Floats:
        """A variance that is far from zero needs no more than a small part of itself."""
        surface = self.surface
        is_clear = surface.is_variance & (surface.rough_sds < 0.5)
        return np.where(is_clear, np.minimum(surface.noises, np.exp(surface.point)), surface.noises)

    def _coordinates(self, point: Floats) -> Floats:
        shifted = np.logaddexp(point, np.log(self._noises + 1e-300))
        return np.where(self.surface.is_variance, shifted, point) / self._unit

    def _point(self, x: Floats) -> Floats:
        point, noises = x * self._unit, self._noises
        variance = np.maximum(np.exp(point) - noises, LEAST * noises + 1e-300)
        return np.where(self.surface.is_variance, np.log(variance), point)

    @cached_property
    def _box(self) -> Start:
        surface, state = self.surface, self.surface.state
        parameters = [state.design.parameters[k] for k in surface.free]
        ends = [[one.low, one.high] for one in parameters] + [[-np.inf, np.inf]] * state.family.size
        low, high = np.array(ends).T
        low = np.where(surface.is_variance, np.log(LEAST * self._noises + 1e-300), low)
        at = self._coordinates(surface.point)
        low = np.maximum(self._coordinates(low), at - FARTHEST / self._unit)
        high = np.minimum(self._coordinates(high), at + FARTHEST / self._unit)
        return Start(np.clip(at, low, high), low, high)

    def _log_likelihood(self, x: Floats) -> tuple[float, Floats]:
        surface, point = self.surface, self._point(x)
        assert surface.state.sites is not None
        try:
            state = surface.at(point)
            value, gradient = surface.state.sites.log_likelihood(state), surface.gradient(state)
        except (RuntimeError, np.linalg.LinAlgError):  # the variances are too far apart to factor
            value, gradient = np.nan, np.zeros(x.size)
        if not np.isfinite(value + gradient.sum()):
            return IMPOSSIBLE, self._box.at - x
        stretch = np.where(surface.is_variance, 1 + self._noises / np.exp(point), 1)
        return value, gradient * stretch * self._unit

    def _along_slopes(self, x: Floats) -> tuple[float, Floats]:
        """Less that of the fit, by Simpson's rule on the way from there. An iterative solver's
        determinant has far more Monte Carlo error than its slopes have."""
        (value, gradient), start = self._log_likelihood(x), self._box.at
        if value == IMPOSSIBLE:
            return value, gradient
        middle = self._log_likelihood((start + x) / 2)[1]
        return float((self._first_slopes + 4 * middle + gradient) @ (x - start) / 6), gradient

    @cached_property
    def _first_slopes(self) -> Floats:
        return self._log_likelihood(self._box.at)[1]

    @cached_property
    def _profile(self) -> Profile:
        if self.surface.state.design.is_iterative:
            return Profile(self._along_slopes, *self._box, tolerance=MISS / 4)
        return Profile(self._log_likelihood, *self._box)

    def interval(self, variance_of: Callable[[Floats], float], level: float) -> Floats:
        """For the sd whose square is this function of the design's parameters."""
        if (variance_of, level) not in self._intervals:
            self._intervals[variance_of, level] = self._searched(variance_of, level)
        return self._intervals[variance_of, level].copy()

    @cached_property
    def _intervals(self) -> dict[tuple[Callable[[Floats], float], float], Floats]:
        return {}

    def _searched(self, variance_of: Callable[[Floats], float], level: float) -> Floats:
        surface = self.surface

        def variance(x: Floats) -> float:
            return variance_of(surface.parameters_at(self._point(x)))

        # What it would be if each variance were just as large as its noise.
        floor = variance(self._coordinates(np.log(self._noises + 1e-300)) * surface.is_variance)
        ends = self._profile.ends(lambda x: np.log(variance(x) + floor), level)
        squares = np.array([np.nan if end is None else variance(end) for end in ends])
        return np.sqrt(np.where(squares < 100 * LEAST * floor, 0, squares))[:, None]
