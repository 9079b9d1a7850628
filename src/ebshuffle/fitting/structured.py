"""link(θᵢ) = sᵢ + cᵢrᵢ: a Gaussian part s, and a rest r that is normal or smoothly shuffled."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects import table
from ..effects.averaging import STATES, posterior_states
from ..effects.design import Design
from ..effects.fitting import Gaussian
from ..effects.population import population
from ..effects.state import State
from ..effects.table import Effects
from ..integration.observations import Observations, Shifted
from ..integration.rows import LinkedRows
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import Link
from ..posterior.factored import Factored
from ..priors.average import Average, Components
from ..priors.flat import Flat
from ..priors.smooth import Hints
from ..terms.term import Term
from .outcome import Answer, Diagnostics, Population
from .rest import fit_rest, population_of, rest_spread, spread_over

MOST_EVENTS = 300  # in all, up to which the total is matched; with more it is as good as matched


@dataclass(frozen=True)
class Structured:
    state: State
    origin: float
    rest: Average
    family: Likelihood
    link: Link
    diagnostics: Diagnostics
    residuals: Shifted | None = None  # the data on r; the mixed model has no use for them

    @property
    def size(self) -> float:
        return float(self.state.design.known.sum())

    @property
    def plug_in(self) -> bool:
        """Whether the fitted variances count as known, as in the mixed model."""
        return self.residuals is None

    @cached_property
    def states(self) -> list[State]:
        return posterior_states(self.state)

    @cached_property
    def flat_rest(self) -> Flat:
        return Flat.of(self.rest, self.family, Link())

    def answer(self, data: Dataset, units: Ints, new_terms: list[Term] | None) -> list[Answer]:
        """New units join the design as rows without data, and are then like any others."""
        state, start, diagnostics = self.state, 0, self.diagnostics
        if new_terms is not None:
            state, start = state.extended(new_terms, units.size), state.y.size
            notes = [note for note in state.design.notes if note not in self.state.design.notes]
            diagnostics = Diagnostics(notes=tuple(notes))
        usable = data.units.weight[units] < np.inf
        mean, variance = (moment[start:] for moment in self._cavity(state))
        scale, (centre, spread) = state.scale[start:], self.flat_rest.overall()
        expected = self.link.moments(mean + scale * centre, variance + scale**2 * spread)[0]
        unused = units[~usable]
        answers = [
            Answer(unused, np.full(unused.size, np.nan), None, expected[~usable], diagnostics)
        ]
        if not usable.any():
            return answers
        observed, at = data.observed(units[usable]).linked(), start + np.flatnonzero(usable)
        used = slice(None) if usable.all() else usable  # a slice copies nothing
        rows = Shifted(observed, mean[used], variance[used], scale[used])
        piece = _posterior(state, at, self.rest.for_new(rows) if start else self.rest, rows, spread)
        if not self.plug_in:
            piece = piece.or_any_of(functools.partial(self._alternatives, state, at, observed))
        return [*answers, Answer(units[usable], piece.mean(), piece, expected[usable])]

    def _at_each_variance(self, state: State) -> list[State]:
        return [replace(state, parameters=one.parameters) for one in self.states]

    def _cavity(self, state: State) -> tuple[Floats, Floats]:
        """With what not knowing the variances adds.

        The slopes at the mode give that for a unit in a fitted block. A new block's effect has the
        variance itself, so for rows without data the larger of that and the average is taken.
        """
        mean, variance = state.cavity()
        if not self.plug_in:
            variance = variance + state.added_variance
            if not state.design.known.all() and len(self.states) > 1:
                states = self._at_each_variance(state)
                average = np.mean(
                    [one.variance + (one.mean - state.mean) ** 2 for one in states], axis=0
                )
                variance = np.where(state.design.known, variance, np.maximum(variance, average))
        return self.origin + mean, variance + state.imputation_variance()

    def _alternatives(self, state: State, at: Ints, observed: Observations) -> list[Factored]:
        """Draws of the variances, each paired with a candidate for the rest of like spread."""
        states, found = self._at_each_variance(state), []
        for k, rest in enumerate(self.rest.alternatives(STATES)):
            one = states[k % len(states)]
            parts = rest.components
            if len(parts) == 1:  # the error in its centre is the intercept's, which s has
                rest = replace(rest, components=replace(parts, shared_variance=np.zeros(1)))
            spread = rest.weights[0] @ (parts.bandwidth**2 + parts.own_variance)
            mean, variance = (moment[at] for moment in one.cavity())
            rows = Shifted(
                observed,
                self.origin + mean,
                variance + one.imputation_variance()[at],
                one.scale[at],
            )
            found.append(
                _posterior(
                    one,
                    at,
                    rest.for_new(rows) if at[0] >= self.state.y.size else rest,
                    rows,
                    spread,
                    by_rest=True,
                )
            )
        return found

    def distribution(self) -> Flat:
        state, known = self.state, self.state.design.known
        mean, variance = self.origin + state.mean[known], state.variance[known]
        return replace(
            spread_over(self.flat_rest, mean, variance, state.scale[known]), link=self.link
        )

    def population(self) -> Population:
        known = np.flatnonzero(self.state.design.known)
        moments = population(self.states, known)
        own = Flat.of(self.rest, self.family, Link(), predictive=False).overall()[1]
        explained = float(np.var(self.state.mean[known]))
        return population_of(
            moments._replace(mean=self.origin + moments.mean),
            replace(self.flat_rest, link=self.link),
            own,
            explained,
        )

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        """If ``averaged``, and the units are enough, the coefficients have no penalty."""
        origin = self.origin + self.flat_rest.overall()[0]
        if self.residuals is None or not averaged:
            return table.effects(self.state, origin)
        design, found = self.state.design, table.averaged(self.states, origin)
        covariates = [part for part in design.parts if part.covariate]
        if covariates and sum(len(part.levels) for part in covariates) < self.size - 3:
            free = table.averaged([state.unpenalised() for state in self.states], origin)
            found = [new if new.fixed else old for old, new in zip(found, free, strict=True)]
        return [*found[:-1], rest_spread(self.rest, self.residuals)]


def _posterior(
    state: State, at: Ints, rest: Average, rows: Shifted, spread: float, *, by_rest: bool = False
) -> Factored:
    """An error in s reaches θ in proportion to how far the unit is shrunk.

    ``spread`` is the variance of r. With ``by_rest`` it decides that for the fitted units too.
    """
    noise, mixtures = rows.inner.noise, rest.posterior(rows)
    shrinkage = 1 / (1 + rows.scale**2 * spread / noise)
    if by_rest:
        shared = shrinkage**2 / (1 / rows.variance + 1 / (noise + rows.scale**2 * spread))
    else:
        fitted = np.minimum(noise * state.system.weight[at], 1)
        shared = np.where(state.design.known[at], fitted, shrinkage) ** 2 * state.variance[at]
    return Factored(mixtures, shared, functools.partial(_errors, state, at))


def _errors(state: State, at: Ints, n: int, rng: np.random.Generator) -> Floats:
    errors = state.system.predictor(state.system.errors(n, rng))
    return errors[at].T / np.sqrt(state.variance[at])


def fit_mixed(design: Design, rows: Observations) -> Structured:
    gaussian = Gaussian(design, rows)
    state, converged = gaussian.ordinary()
    rest = Average.single(Components.known(np.zeros(1), state.rest_variance**0.5), np.ones(1))
    diagnostics = Diagnostics(converged=converged, notes=tuple(design.notes))
    return Structured(state, gaussian.origin, rest, rows.family, rows.link, diagnostics)


def fit_smooth(design: Design, rows: Observations, hints: Hints) -> Structured:
    """Fit s with a normal stand-in for r, and then r's prior given the cavities.

    If r turns out not to be normal, refit s with the weights that its prior gives each unit.
    """
    gaussian, known = Gaussian(design, rows), design.known

    def given(state: State) -> Shifted:
        mean, variance = state.cavity()
        variance = variance + state.added_variance
        return Shifted(rows, gaussian.origin + mean[known], variance[known], state.scale[known])

    state, converged = gaussian.robust()
    shifted = given(state)
    fitted, diagnostics = fit_rest(shifted, hints)
    if fitted.linear < tuning.NEARLY_NORMAL and fitted.evidence > 2:
        slope, bend = fitted.prior.slopes(shifted)
        state, converged = gaussian.reweighted(
            state, slope / shifted.scale, bend / shifted.scale**2
        )
        shifted = given(state)
        fitted, diagnostics = fit_rest(shifted, hints)
    diagnostics = replace(diagnostics, converged=diagnostics.converged and converged)
    origin = gaussian.origin + _shift_to_total(fitted.prior, shifted)
    return Structured(state, origin, fitted.prior, rows.family, rows.link, diagnostics, shifted)


def _shift_to_total(rest: Average, shifted: Shifted) -> float:
    """With a flat prior on the intercept, the posterior mean of the total count is the observed
    one. A normal posterior for s misses that when events are few, so s is moved until it holds."""
    if not isinstance(shifted.inner, LinkedRows) or not shifted.inner.rows.family.step:
        return 0.0
    rows, shift = shifted.inner.rows, 0.0
    total, most = rows.weight @ rows.raw, rows.weight.sum() * rows.family.bounds[1]
    if not 0 < min(total, most - total) < MOST_EVENTS:
        return shift

    def miss(by: float) -> float:
        means = rest.posterior(replace(shifted, offset=shifted.offset + by)).moments[0]
        return float(
            np.diff(shifted.link(np.array([rows.weight @ means, total]) / rows.weight.sum()))[0]
        )

    first = miss(0.0)
    return first / float(np.clip(1 - miss(first) / (first or 1.0), 0.3, 1))
