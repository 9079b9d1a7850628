"""What a fitted Gaussian part says of each competitor, when its rows are matches.

Matches show only differences, so the strength θ is a competitor's level less the mean level. Under
the normal stand-in, θ = s + r. The structure s is that of any tiers. The own effect r has the prior
variance τ², and the posterior mean m and variance v. Its *own estimate* is what is left once that
prior is divided out: m/ρ with the precision ρ/v, where the reliability ρ = 1 − v/τ². The default
learns r's shape from those.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.dataset import Dataset
from ..effects import table
from ..effects.averaging import STATES
from ..effects.coefficients import Inference
from ..effects.factor import root
from ..effects.intervals import with_intervals, with_variance_added
from ..effects.population import Centred, Structure
from ..effects.state import State
from ..effects.system import Coefficients
from ..integration.observations import Observations
from ..integration.rows import Rows
from ..likelihoods.normal import GAUSSIAN
from ..posterior.factored import Factored
from ..posterior.mixture import Mixtures
from ..priors.average import Average
from ..terms.drift import DRIFT
from ..terms.opposed import COMPETITOR, TIERS
from .rest import Shape
from .targets import Normals

OF_STRENGTH = COMPETITOR, DRIFT  # the terms that θ is the sum of
JOINT_UP_TO, MOST_WORK = 2000, 3e8  # competitors, and those × entries, for an exact covariance
POOL, BATCH = 256, 64  # draws that stand in for it beyond that; and columns solved for at once
MOSTLY_NOISE = 0.5  # a reliability
LEAST_SHARE = 0.1  # of the median reliability, that any competitor is taken to have


@dataclass(frozen=True)
class Strengths:
    """A `Target`. The competitors are the design's last rows, and the inner scale is θ/unit."""

    state: State
    counted: Mask  # the competitors whose mean is 0
    unit: float
    plug_in: bool
    last: Strengths | None = None  # at the last time with matches, if these are forecasts
    reduces_to_estimates = has_all_noise = has_own_effects = True

    @cached_property
    def inference(self) -> Inference:
        return Inference(self.state, by_t=True)

    @property
    def _shares(self) -> Floats:
        return self.counted / self.counted.sum()

    @cached_property
    def _z(self) -> Any:
        return self.state.design.z[-self.counted.size :]

    @cached_property
    def _x(self) -> Floats:
        """Their rows of X, with the tiers alone."""
        design, found = self.state.design, np.zeros((self.counted.size, self.state.ridge.size))
        for block in design.blocks:
            if design.parts[block.part].name == TIERS:
                found[:, block.columns] = design.x[-len(found) :, block.columns]
        return found

    def _centred(self, coefficients: Coefficients) -> Floats:
        """From columns of them to columns of θ."""
        levels = self._z @ coefficients[0] + self._x @ coefficients[1]
        return (levels - self._shares @ levels) / self.unit

    @cached_property
    def mean(self) -> Floats:
        return self._centred(self.state.coefficients)[:, 0]

    def covariance_times(self, columns: Floats) -> Floats:
        """The posterior covariance of θ, times these."""
        centred = (columns - np.outer(self._shares, columns.sum(axis=0))) / self.unit
        return self._centred(self.state.system.solve(self._z.T @ centred, self._x.T @ centred))

    @cached_property
    def _covariance(self) -> Floats | None:
        size = self.counted.size
        if size > JOINT_UP_TO or size * self.state.design.pattern.rows.size > MOST_WORK:
            return None
        batches = np.array_split(np.eye(size), range(BATCH, size, BATCH), axis=1)
        return np.hstack(list(map(self.covariance_times, batches)))

    @cached_property
    def variance(self) -> Floats:
        if self._covariance is not None:
            return np.diag(self._covariance)
        baseline = self._shares @ self._z, self._shares @ self._x
        return self.state.system.contrasts(self._z, self._x, baseline) / self.unit**2

    @cached_property
    def _root(self) -> Floats:
        """Times standard normal draws, it gives the errors in θ over their sds."""
        if self._covariance is not None:
            values, axes = np.linalg.eigh(self._covariance)
            found = axes * np.sqrt(np.maximum(values, 0))
        else:
            rng, system = np.random.default_rng(0), self.state.system
            found = np.hstack(
                [self._centred(system.errors(BATCH, rng)) for _ in range(POOL // BATCH)]
            )
        return found / np.linalg.norm(found, axis=1, keepdims=True)

    @property
    def _own_places(self) -> list[int]:
        """Of the log variances that add up to τ²."""
        design = self.state.design
        blocks = (block for block in design.blocks if design.parts[block.part].name in OF_STRENGTH)
        return [block.parameters.start for block in blocks]

    @cached_property
    def own_variance(self) -> float:
        return float(np.exp(self.state.parameters[self._own_places]).sum()) / self.unit**2

    @cached_property
    def _own_moments(self) -> tuple[Floats, Floats]:
        """v, and the regression of θ on r."""
        system, x = self.state.system, self._x / self.unit
        through_beta = self._centred((-system.explained, np.zeros(2 * system.ridge.shape)))
        of_s, with_s = (np.sum(y @ system.covariance * x, axis=1) for y in (x, through_beta))
        variance = self.variance - of_s - 2 * with_s
        return variance, 1 + with_s / variance

    @cached_property
    def _reliability(self) -> Floats:
        """A site that says next to nothing holds only near the posterior, so it is not followed to
        an own estimate far from there."""
        shares = self._shares
        found = 1 - self._own_moments[0] / (self.own_variance * (1 - 2 * shares + shares @ shares))
        return np.maximum(found, max(LEAST_SHARE * np.median(found[self.counted]), 1e-12))

    @cached_property
    def own_estimates(self) -> Rows:
        """Of θ."""
        centre, reliability = self.cavity.mean, self._reliability
        precision = reliability / self._own_moments[0]
        return Rows.single(GAUSSIAN, centre + (self.mean - centre) / reliability, precision)

    @property
    def shows_shape(self) -> bool:
        """Own estimates from a few wins and losses are far from normal, and mostly noise. Their
        shape would be taken for that of the strengths."""
        is_reliable = np.median(self._reliability[self.counted]) > MOSTLY_NOISE
        return bool(self.state.with_row_effects or is_reliable)

    @cached_property
    def _added_variance(self) -> Floats:
        """By the delta method, for the error in log τ². The shape's fit allows for a variance of
        2/Σρ² in that, as if the own estimates were independent. This is for the remainder."""
        state, places, prior = self.state, self._own_places, self.own_variance
        assert state.covariance is not None
        shares = np.exp(state.parameters[places]) / (prior * self.unit**2)
        error = shares @ state.covariance[np.ix_(places, places)] @ shares
        allowed_for = 2 / np.sum(self._reliability[self.counted] ** 2)
        own = (self.mean - self.cavity.mean)[:, None] / (prior * self.unit)
        pull = self._z.T @ own, np.zeros((state.ridge.size, 1))
        return self._centred(state.system.solve(*pull))[:, 0] ** 2 * max(error - allowed_for, 0)

    @cached_property
    def cavity(self) -> Normals:
        """The error in s counts in the own estimates' noise."""
        mean = self._x @ self.state.coefficients[1][:, 0] / self.unit
        return Normals(mean, np.zeros(mean.size), np.ones(mean.size))

    @property
    def structure(self) -> Normals:
        return self.cavity

    def likelihood(self, data: Dataset, units: Ints) -> Observations:
        return (self.last or self).own_estimates.take(units).linked()

    def posterior(self, prior: Average, rows: Observations, at: Ints) -> Factored:
        if self.plug_in:
            normal = Mixtures.normal(rows.family, rows.link, self.mean[at], self.variance[at])
            return self._shared(normal, at)
        alternatives = functools.partial(self._alternatives, prior, rows, at)
        return self._under(prior, rows, at).or_any_of(alternatives)

    def _alternatives(self, prior: Average, rows: Observations, at: Ints) -> list[Factored]:
        return [self._under(one, rows, at) for one in prior.alternatives(STATES)]

    def _under(self, prior: Average, rows: Observations, at: Ints) -> Factored:
        """Another prior for r changes θ by its regression on r. A forecast then adds the Gaussian
        part's change in mean and in variance. Last, the mean strength is put back at 0."""
        now = self.last or self
        found = prior.posterior(now.cavity.beside(rows, at))
        variance, slope = now._own_moments
        added = np.maximum(self.variance - slope**2 * variance, 0) + now._added_variance
        found = found.moved(now.mean[at], slope[at], added[at]).shifted((self.mean - now.mean)[at])
        centre = np.average(found.centre, weights=self._shares[at])
        return self._shared(found.shifted(np.full(at.size, -centre)), at)

    def _shared(self, mixtures: Mixtures, at: Ints) -> Factored:
        return Factored(mixtures, self.variance[at], functools.partial(self._errors, at))

    def _errors(self, at: Ints, n: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((n, self._root.shape[1])) @ self._root[at].T

    def estimate(self, posterior: Factored, at: Ints) -> Floats:
        return posterior.mean()

    def population(self, at: Ints) -> Structure:
        between = float(np.var(self.cavity.mean[at])) * self.unit**2
        return Centred(self.inference, at, of_tiers=between)

    @property
    def scaling(self) -> tuple[float, float]:
        return 1 / self.unit, 0.0

    def centre_of(self, shape: Shape) -> float:
        return 0.0

    def effects(self, shape: Shape | None = None, *, averaged: bool) -> list[table.Effects]:
        """With a ``shape``, the spreads that make up θ are scaled to its variance."""
        found = self._listing(self.state, table.MOST_DRAWS)
        found = with_intervals(self.inference, self._listing) if averaged else found
        if shape is None:
            return found
        excess = shape.variance / self.own_variance - 1
        return [
            with_variance_added(x, excess * x.estimate.item() ** 2) if x.term in OF_STRENGTH else x
            for x in found
        ]

    def _listing(self, state: State, draws: int) -> list[table.Effects]:
        """Only margins have a residual. These effects are in the user's units already."""
        found = table.effects(state, draws, origin=0, last=table.RESIDUAL)
        found = [
            x if x.term != TIERS else self._spread_of_tiers(state)
            for x in found
            if x.term != TIERS or x.is_spread
        ]
        found = found if state.design.has_intercept else found[1:]
        found = found if state.with_row_effects else found[:-1]
        return [one._replace(inner=False) for one in found]

    def _spread_of_tiers(self, state: State) -> table.Effects:
        """Their sd over the competitors."""
        normal = np.random.default_rng(0).standard_normal((state.ridge.size, BATCH))
        draws = state.coefficients[1] + root(state.system.covariance).T @ normal
        logs = np.log((self._x[self.counted] @ draws).std(axis=0))
        return table.Effects(TIERS, [table.SPREAD], np.exp([logs.mean()]), np.array([logs.std()]))
