"""What a fitted Gaussian part says of each competitor, when its rows are matches.

Matches show only differences, so the strength θ is a competitor's level less the mean level. Under
the normal stand-in it has the prior variance τ², and the posterior mean m and variance v. Its *own
estimate* is what is left once that prior is divided out: m/ρ with the precision ρ/v, where
ρ = 1 − v/τ². θ is the unit's own effect, whose shape the default then learns. If the schedule has
tiers, those are the structure s, and the same holds of θ − s.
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
FARTHEST = 6.0  # sds that m is taken to lie from 0 at most, which bounds ρ where v is not exact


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
    def states(self) -> list[State]:
        return self.inference.states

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
    def _added_variance(self) -> Floats:
        """By the delta method, for the error in log τ². The shape's fit allows for a variance of
        2/Σρ² in that, as if the own estimates were independent. This is for the remainder."""
        state, places, prior = self.state, self._own_places, self.own_variance
        assert state.covariance is not None
        shares = np.exp(state.parameters[places]) / (prior * self.unit**2)
        error = shares @ state.covariance[np.ix_(places, places)] @ shares
        reliability = 1 - self.variance / (prior + self.cavity.variance)
        allowed_for = 2 / np.sum(reliability[self.counted] ** 2)
        slopes = self.covariance_times((self.mean - self.cavity.mean)[:, None] / prior)[:, 0]
        return slopes**2 * max(error - allowed_for, 0)

    @cached_property
    def own_estimates(self) -> Rows:
        shares, (centre, doubt, _) = self._shares, self.cavity
        prior, gap = (
            self.own_variance * (1 - 2 * shares + shares @ shares) + doubt,
            self.mean - centre,
        )
        least = np.minimum(gap**2 / (FARTHEST**2 * prior) + 1e-12, 0.5)
        reliability = np.maximum(1 - self.variance / prior, least)
        return Rows.single(GAUSSIAN, centre + gap / reliability, reliability / self.variance)

    @property
    def shows_shape(self) -> bool:
        """Own estimates from a few wins and losses are far from normal, and mostly noise. Their
        shape would be taken for that of the strengths."""
        reliability = 1 - self.variance / (self.own_variance + self.cavity.variance)
        is_reliable = np.median(reliability[self.counted]) > MOSTLY_NOISE
        return bool(self.state.with_row_effects or is_reliable)

    @cached_property
    def cavity(self) -> Normals:
        """Of the tiers, to which one competitor adds little."""
        x, beta = self._x / self.unit, self.state.coefficients[1][:, 0]
        variance = np.einsum("ij,ij->i", x @ self.state.system.covariance, x)
        return Normals(x @ beta, variance, np.ones(len(x)))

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
        """A skewed prior moves the mean strength a little, so that is put back at 0. A forecast
        adds the Gaussian part's change in mean and in variance."""
        mixtures = prior.posterior(self.cavity.beside(rows, at))
        shift = np.full(at.size, -np.average(mixtures.centre, weights=self._shares[at]))
        added = (self.last or self)._added_variance
        if self.last is not None:
            added = added + np.maximum(self.variance - self.last.variance, 0)
            shift += (self.mean - self.last.mean)[at]
        mixtures = mixtures.moved(shift, np.ones(at.size), added[at])
        return self._shared(mixtures.shifted(shift), at)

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
