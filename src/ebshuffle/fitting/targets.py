"""What a fitted Gaussian part says of each unit, when the unit is one row of it.

link(θᵢ) = sᵢ + cᵢrᵢ, where s is the structure and r is the unit's own effect. `RecordLevels` says
the same of a unit that has many rows. Everything here is on the data's inner scale.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects import table
from ..effects.averaging import STATES
from ..effects.coefficients import Inference
from ..effects.intervals import reaching_zero_with, with_intervals
from ..effects.population import Structure
from ..effects.state import State
from ..effects.table import Effects
from ..integration.observations import Observations, Shifted
from ..likelihoods.links import Link
from ..posterior.factored import Factored
from ..priors.average import Average
from ..priors.flat import Flat
from .rest import Shape

# At each of some equally likely values of the variances: those, and the prior precision of β.
Alternatives: TypeAlias = tuple[tuple[Floats, Floats], ...]


class Normals(NamedTuple):
    """For each unit, a normal distribution of s; and c."""

    mean: Floats
    variance: Floats
    scale: Floats

    def beside(self, rows: Observations, at: Ints | slice) -> Shifted:
        """These units' data, as data on their own effects."""
        return Shifted(rows, self.mean[at], self.variance[at], self.scale[at])


class Target(Protocol):
    @property
    def state(self) -> State: ...

    @property
    def inference(self) -> Inference: ...

    @property
    def plug_in(self) -> bool:
        """Whether the fitted variances count as known, as in the mixed model."""

    @property
    def reduces_to_estimates(self) -> bool:
        """Whether one estimate and one weight say all that a unit's rows do."""

    @property
    def has_all_noise(self) -> bool:
        """Whether its `likelihood` allows for the error in a unit's adjustment, and not its
        cavity."""

    @property
    def cavity(self) -> Normals:
        """s, given all the other units."""

    @property
    def structure(self) -> Normals:
        """s, given every unit."""

    def likelihood(self, data: Dataset, units: Ints) -> Observations: ...

    def posterior(self, prior: Average, rows: Observations, at: Ints) -> Factored:
        """Of the units at these places, whose likelihoods are ``rows``."""

    def estimate(self, posterior: Factored, at: Ints) -> Floats: ...

    def population(self, at: Ints) -> Structure: ...

    @property
    def own_variance(self) -> float:
        """Of r, under its normal stand-in."""

    @property
    def scaling(self) -> tuple[float, float]:
        """The factor and the shift from the Gaussian part's s to the inner scale."""

    def effects(self, shape: Shape | None, *, averaged: bool) -> list[Effects]:
        """With a ``shape``, the units' spread is its sd, and not that of the stand-in."""

    def centre_of(self, shape: Shape) -> float:
        """What it adds to the intercept."""


@dataclass(frozen=True)
class UnitRows:
    state: State
    origin: float
    plug_in: bool
    alternatives: Alternatives = ()  # that the fit had, if these rows are new
    by_t: bool = False  # whether "mixed" has t tests, as it does for normal records
    reduces_to_estimates = has_all_noise = True

    @cached_property
    def inference(self) -> Inference:
        return Inference(self.state, self.by_t)

    @cached_property
    def states(self) -> list[State]:
        """For new rows, the fitted ones keep the weights that they had at the mode."""
        state = self.state
        if state.earlier is None:
            return self.inference.states
        return [
            replace(state, parameters=at, earlier=replace(state.earlier, ridge=ridge))
            for at, ridge in self.alternatives
        ] or [state]

    def _cavity_in(self, state: State) -> Normals:
        mean, variance = state.cavity()
        return Normals(self.origin + mean, variance + state.imputation_variance(), state.scale)

    @cached_property
    def cavity(self) -> Normals:
        """With what not knowing the variances adds.

        For a fitted unit with data, that is by the delta method. It would miss a new block, whose
        prior variance is itself uncertain. So new and empty units get the larger of it and the
        average over the states. A panel's trend and shocks keep their fitted variances, whose
        priors allow for this already. Those of the states have such long tails that a rate would
        have no mean.
        """
        state, found = self.state, self._cavity_in(self.state)
        if self.plug_in:
            return found
        variance = found.variance + state.added_variance
        fitted = state.design.known & (state.earlier is None)
        if not fitted.all() and len(self.states) > 1:
            series = state.design.of_common_series
            points = (np.where(series, state.parameters, one.parameters) for one in self.states)
            others = (self._cavity_in(replace(state, parameters=at)) for at in points)
            average = np.mean([one.variance + (one.mean - found.mean) ** 2 for one in others], 0)
            variance = np.where(fitted, variance, np.maximum(variance, average))
        return found._replace(variance=variance)

    @property
    def structure(self) -> Normals:
        return Normals(self.origin + self.state.mean, self.state.variance, self.state.scale)

    def likelihood(self, data: Dataset, units: Ints) -> Observations:
        return data.observed(units).linked()

    def posterior(self, prior: Average, rows: Observations, at: Ints) -> Factored:
        shifted = self.cavity.beside(rows, slice(None) if at.size == self.state.y.size else at)
        spread = Flat.of(prior, rows.family, Link()).overall()[1]
        found = self._under(self.state, prior, shifted, at, spread)
        if self.plug_in:
            return found
        return found.or_any_of(functools.partial(self._alternatives, prior, rows, at))

    def _under(
        self, state: State, prior: Average, rows: Shifted, at: Ints, spread: float
    ) -> Factored:
        """An error in s reaches θ in proportion to how far the unit is shrunk.

        ``spread`` is the variance of r.
        """
        noise, own = rows.inner.noise, rows.scale**2 * spread
        shrinkage, error = 1 / (1 + own / noise), 1 / (1 / rows.variance + 1 / (noise + own))
        mixtures = (prior if state.earlier is None else prior.for_new(rows)).posterior(rows)
        return Factored(mixtures, shrinkage**2 * error, functools.partial(_errors, state, at))

    def _alternatives(self, prior: Average, rows: Observations, at: Ints) -> list[Factored]:
        """Draws of the variances, each paired with a candidate for r of like spread."""
        found = []
        for k, candidate in enumerate(prior.alternatives(STATES)):
            state, parts = self.states[k % len(self.states)], candidate.components
            if len(parts) == 1:  # the error in its centre is the intercept's, which s has
                candidate = replace(
                    candidate, components=replace(parts, shared_variance=np.zeros(1))
                )
            spread = candidate.weights[0] @ (parts.bandwidth**2 + parts.own_variance)
            shifted = self._cavity_in(state).beside(rows, at)
            found.append(self._under(state, candidate, shifted, at, spread))
        return found

    def estimate(self, posterior: Factored, at: Ints) -> Floats:
        return posterior.mean()

    def population(self, at: Ints) -> Structure:
        return Structure(self.inference, at)

    @property
    def own_variance(self) -> float:
        return self.state.sigma_squared

    @property
    def scaling(self) -> tuple[float, float]:
        return 1.0, self.origin

    def centre_of(self, shape: Shape) -> float:
        return shape.mean

    def effects(self, shape: Shape | None, *, averaged: bool) -> list[Effects]:
        """If ``averaged``, and the units are enough, the coefficients have no penalty."""
        listing = functools.partial(
            table.effects, origin=self.origin + (shape.mean if shape else 0)
        )
        if averaged:
            design = self.state.design
            size = sum(len(part.levels) for part in design.parts if part.role == "covariate")
            spared = 0 < size < design.known.sum() - 3
            *found, rest = with_intervals(self.inference, listing, penalised=not spared)
        else:
            *found, rest = listing(self.state)
        if shape is not None and averaged:
            rest = reaching_zero_with(shape.spread(), rest)
        elif shape is not None:
            rest = rest._replace(estimate=np.sqrt([shape.variance]))
        return [*found, rest]


def _errors(state: State, at: Ints, n: int, rng: np.random.Generator) -> Floats:
    errors = state.system.predictor(state.system.errors(n, rng))
    return errors[at].T / np.sqrt(state.variance[at])
