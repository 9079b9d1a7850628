"""The prior and the posterior of units whose records are rows of the Gaussian part.

A unit's level is L = s + u. Its own effect u is its intercept less what its slopes predict of that,
so u adds equally to all its records and is independent of s in the prior. With the posterior mean m
and variance v of u under a normal stand-in of variance τ², its *cavity* is what is left once that
is divided out: an estimate m/(1 − v/τ²), with the variance d = v/(1 − v/τ²).
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects import table
from ..effects.averaging import STATES, posterior_states
from ..effects.population import Moments, population
from ..effects.state import State
from ..effects.table import RESIDUAL, Effects
from ..integration.observations import Observations, Shifted
from ..likelihoods.links import Link
from ..posterior.factored import Factored
from ..posterior.mixture import Mixtures
from ..priors.average import Average, Components
from ..priors.flat import Flat
from ..priors.smooth import Hints
from ..terms.slopes import INTERCEPT, Unstructured
from ..terms.term import Term
from .outcome import Answer, Diagnostics, Population
from .regression import RecordFit
from .rest import fit_rest, population_of, spread_over

POOL_ABOVE, POOL = 30_000, 200  # rows past which draws are combinations of so many fixed ones
KNOTS, FARTHEST_KNOT = 800, 21.0  # of the spline from level to logit, for a table of many units


@dataclass(frozen=True)
class Cavities:
    """For each unit, on the scale of the link."""

    own: sparse.csr_array  # the combination of coefficients that is u
    held: list[int]  # the parameters of its term
    prior: float  # τ²
    level: Floats  # the posterior mean of L
    variance: Floats  # and its variance
    information: Floats  # W, that its records have on u
    others: Floats  # d − 1/W: the variance of all else that its records depend on
    centre: Floats  # the mean of that
    gain: Floats  # the regression of L on u
    own_variance: Floats  # v

    @classmethod
    def of(cls, fit: RecordFit) -> Cavities:
        """From the posterior moments of L and u. Cov(L, u) = (Var L + Var u − Var(L − u))/2."""
        state, regression = fit.state, fit.regression
        design, system = state.design, state.system
        own, prior, held = _own_effect(state, fit.units)
        z, x = design.z[fit.units], design.x[fit.units]
        baseline = -fit.mixed_levels, np.zeros(x.shape[1])
        variance = system.contrasts(z, x, baseline)
        own_variance = system.contrasts(own, 0 * x, (0 * baseline[0], baseline[1]))
        covariance = (variance + own_variance - system.contrasts(z - own, x, baseline)) / 2
        weight = system.weight[fit.records]
        information = regression.total(weight) + 1e-300
        slope = regression.total(weight * (state.y - state.mean)[fit.records])
        cavity = own_variance / np.maximum(1 - own_variance / prior, 1e-12)
        others = np.maximum(cavity - 1 / information, 0)
        level = fit.level(state, fit.units)
        centre, gain = level - slope * (others + prior), covariance / (own_variance + 1e-300)
        return cls(
            own, held, prior, level, variance, information, others, centre, gain, own_variance
        )

    @property
    def score_error(self) -> Floats:
        """The variance of a unit's own estimate of L, beyond its records' 1/W."""
        cavity = self.others + 1 / self.information
        total = self.variance + self.gain**2 * (cavity - self.own_variance)
        return np.maximum(total - 1 / self.information, 0)


def _own_effect(state: State, units: slice) -> tuple[sparse.csr_array, float, list[int]]:
    """With the precision P of a unit's coefficients b, u = (Pb)₁/P₁₁ has the variance 1/P₁₁."""
    design = state.design
    for block in design.blocks:
        part = design.parts[block.part]
        if part.own and part.per_level[0] == INTERCEPT:
            phi, covariance = state.parameters[block.parameters], block.covariance
            row = (
                covariance.precision(phi)[0]
                if isinstance(covariance, Unstructured)
                else np.exp(-phi)
            )
            own = sparse.csr_array(design.z[units][:, block.columns])
            own.sort_indices()
            size = own.shape[0]
            entries = np.tile(row / row[0], size), own.indices + block.columns.start, own.indptr
            held = list(range(block.parameters.start, block.parameters.stop))
            return sparse.csr_array(entries, shape=(size, design.z.shape[1])), 1 / row[0], held
    return sparse.csr_array(design.z[units].shape), 1e-12 * state.rest_variance, []  # slopes alone


@dataclass(frozen=True)
class RecordStructure:
    """What was learned. Without a prior for u it keeps the stand-in, as the mixed model does."""

    fit: RecordFit
    cavities: Cavities
    data: Dataset
    rest: Average | None = None  # of u, on the inner scale at a typical level
    diagnostics: Diagnostics = Diagnostics()

    @property
    def size(self) -> float:
        return float(self.data.ordinary.sum())

    @cached_property
    def _kind(self) -> Observations:
        return self.data.rows.take(slice(1)).linked()

    def inner(self, level: Floats) -> Floats:
        """From a level to the link of θ, on the data's inner scale."""
        mix, link = self.fit.mix, self._kind.link
        if link.is_identity:
            return self.data.inward(level + mix.scores[0])
        if link.name == "log":
            return level + mix.scores[0] - np.log(self.data.scale)
        if np.size(level) > 4 * KNOTS and np.abs(level).max() < FARTHEST_KNOT:
            return self._inner_spline(level)
        return link(np.clip(mix.value(level), 1e-300, 1 - 1e-16))

    @cached_property
    def _inner_spline(self) -> Callable[[Floats], Floats]:
        from scipy.interpolate import CubicSpline

        knots = np.linspace(-FARTHEST_KNOT, FARTHEST_KNOT, KNOTS)
        return CubicSpline(knots, self.inner(knots))

    def slope(self, level: Floats) -> Floats:
        if self._kind.link.name != "logit":
            return np.full(
                np.shape(level), 1 / self.data.scale if self._kind.link.is_identity else 1.0
            )
        level = np.clip(level, -20, 20)
        return np.maximum((self.inner(level + 0.01) - self.inner(level - 0.01)) / 0.02, 0.05)

    @cached_property
    def typical_slope(self) -> float:
        return float(self.slope(np.median(self.cavities.level, keepdims=True))[0])

    @cached_property
    def prior(self) -> Average:
        sd = self.typical_slope * self.cavities.prior**0.5
        return self.rest or Average.single(Components.known(np.zeros(1), sd), np.ones(1))

    def shifted(self, data: Dataset, units: Ints, centre: Floats, variance: Floats) -> Shifted:
        slope = self.slope(centre)
        rows = data.observed(units).linked()
        return Shifted(rows, self.inner(centre), variance * slope**2, slope / self.typical_slope)

    def _expected(self, centre: Floats, variance: Floats) -> Floats:
        rest, slope = Flat.of(self.prior, self._kind.family, Link()), self.slope(centre)
        mean, spread = rest.overall()
        scale = slope / self.typical_slope
        moments = self.inner(centre) + scale * mean, slope**2 * variance + scale**2 * spread
        return self._kind.link.moments(*moments)[0]

    def answer(self, data: Dataset, units: Ints, new_terms: list[Term] | None) -> list[Answer]:
        used = np.flatnonzero(data.units.weight < np.inf)
        answer = self._fitted(data, used) if new_terms is None else self._new(data, used, new_terms)
        if self.fit.ordinary:  # the conditional mode, as lme4 gives it
            assert isinstance(answer.posterior, Factored)
            answer = replace(
                answer, estimate=self._kind.link.inverse(answer.posterior.mixtures.centre)
            )
        return [answer]

    @cached_property
    def _added_variance(self) -> Floats:
        """For each unit, from not knowing the other terms' parameters. Every prior shares it."""
        return self.fit.state.added_variance_given(self.cavities.held)[self.fit.units].copy()

    def _under(self, rest: Average | None, data: Dataset, used: Ints) -> Factored:
        """The posterior of u moves L by the regression of L on u. Under the stand-in, that gives
        back the mean and variance that the Gaussian part has for L."""
        found = self.cavities
        level, variance, others = found.level[used], found.variance[used], found.others[used]
        information, slope, mode = found.information[used], self.slope(level), self.inner(level)
        if rest is None:
            mixtures = Mixtures.normal(
                self._kind.family, self._kind.link, mode, slope**2 * variance
            )
        else:
            mixtures = rest.posterior(self.shifted(data, used, found.centre[used], others))
            stand_in = 1 / (information + 1 / (others + found.prior))
            factor = np.clip(
                found.gain[used] * (1 + others * information), 0, np.sqrt(variance / stand_in)
            )
            added = variance - factor**2 * stand_in + self._added_variance[used]
            mixtures = mixtures.moved(mode, factor, slope**2 * np.maximum(added, 0))
        shared = np.maximum(variance - 1 / (information + 1 / found.prior), 1e-300)
        return Factored(mixtures, slope**2 * shared, functools.partial(self._errors, used, shared))

    def _fitted(self, data: Dataset, used: Ints) -> Answer:
        found, piece = self.cavities, self._under(self.rest, data, used)
        others = found.others[used]
        expected, spread = found.centre[used], others
        if self.rest is not None:
            piece = piece.or_any_of(
                lambda: [self._under(one, data, used) for one in self.prior.alternatives(STATES)]
            )
        return Answer(used, piece.mean(), piece, self._expected(expected, spread), self.diagnostics)

    def _new(self, data: Dataset, used: Ints, new_terms: list[Term]) -> Answer:
        """A new unit's cavity is the mean and variance of its level, less its own effect's."""
        assert data.records is not None
        new, fit = data.records.regression, self.fit
        assert new is not None
        state = fit.with_rows(new, new_terms)
        rows = slice(state.y.size - new.size, None)
        centre = fit.level(state, rows)[used]
        variance = np.maximum(state.variance[rows] - self.cavities.prior, 0)
        if not fit.ordinary:
            variance += state.added_variance_given(self.cavities.held)[rows]
        shifted = self.shifted(data, used, centre, variance[used])
        mixtures = self.prior.for_new(shifted).posterior(shifted)
        piece = Factored(
            mixtures,
            shifted.variance
            * np.minimum(
                mixtures.spread / (shifted.variance + self.typical_slope**2 * self.cavities.prior),
                1,
            )
            ** 2,
        )
        notes = tuple(note for note in state.design.notes if note not in fit.state.design.notes)
        return Answer(
            used,
            piece.mean(),
            piece,
            self._expected(centre, variance[used]),
            Diagnostics(notes=notes),
        )

    def _exact_errors(self, n: int, rng: np.random.Generator) -> Floats:
        """Units by draws: the error in L, less the part that is the unit's alone given all else."""
        fit, found, state = self.fit, self.cavities, self.fit.state
        u, beta = state.system.errors(n, rng)
        rows, own = state.system.predictor((u, beta)), found.own @ u
        records = fit.regression.means(rows[fit.records], state.system.weight[fit.records])
        shrinkage = 1 / (1 + found.prior * found.information[:, None])
        return rows[fit.units] + fit.mixed_levels @ u - shrinkage * own - (1 - shrinkage) * records

    @cached_property
    def _pool(self) -> Floats:
        rng = np.random.default_rng(0)
        pool = np.hstack([self._exact_errors(10, rng) for _ in range(POOL // 10)])
        return pool / (np.linalg.norm(pool, axis=1, keepdims=True) + 1e-300)

    def _errors(self, used: Ints, variance: Floats, n: int, rng: np.random.Generator) -> Floats:
        rows = self.fit.state.y.size
        if rows * n > POOL_ABOVE * POOL:
            return (self._pool[used] @ rng.standard_normal((POOL, n))).T
        errors = self._exact_errors(n, rng)[used].T
        return np.clip(errors / np.sqrt(variance), -8, 8)

    def distribution(self) -> Flat:
        found, rest = self.cavities, Flat.of(self.prior, self._kind.family, Link())
        known = self.data.ordinary
        centre = (found.level - found.own @ self.fit.state.coefficients[0][:, 0])[known]
        variance = np.maximum(found.variance - found.gain**2 * found.own_variance, 0)[known]
        slope = self.slope(centre)
        flat = spread_over(
            rest, self.inner(centre), variance * slope**2, slope / self.typical_slope
        )
        return replace(flat, link=self._kind.link)

    @cached_property
    def states(self) -> list[State]:
        return posterior_states(self.fit.state)

    def population(self) -> Population:
        fit, slope = self.fit, self.typical_slope
        rows = fit.units.start + np.flatnonzero(self.data.ordinary)
        mean, error, between = population(self.states, rows, fit.mixed_levels)
        between = np.maximum(between - self.cavities.prior, 0)
        moments = Moments(self.inner(fit.origin + mean), slope**2 * error, slope**2 * between)
        family, link = self._kind.family, self._kind.link
        own = Flat.of(self.prior, family, Link(), predictive=False).overall()[1]
        explained = float(np.var(self.inner(self.cavities.centre[self.data.ordinary])))
        return population_of(
            moments, replace(Flat.of(self.prior, family, Link()), link=link), own, explained
        )

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        """On the scale of the records' link, in the user's units."""
        found = table.averaged(
            self.states if averaged else [self.fit.state], self.fit.origin, RESIDUAL
        )
        if self.data.records is not None and self.fit.regression.formula is None:
            names = (
                self.data.records.names if self.data.labels is None else self.data.labels.tolist()
            )
            own = [part.levels for part in self.fit.state.design.parts if part.own]
            found = [one._replace(levels=names) if one.levels is own[0] else one for one in found]
        found = found if self.fit.state.design.has_intercept else found[1:]
        return found if self.fit.regression.rows.family.gaussian else found[:-1]


def learn_from_records(
    fit: RecordFit, cavities: Cavities, data: Dataset, hints: Hints
) -> RecordStructure:
    """Fit the prior of u to the units' own likelihoods, given their cavities."""
    diagnostics = Diagnostics(converged=fit.converged, notes=tuple(fit.state.design.notes))
    structure = RecordStructure(fit, cavities, data, None, diagnostics)
    known = np.flatnonzero(data.ordinary)
    if fit.ordinary or not cavities.held or known.size < 2:
        return structure
    shifted = structure.shifted(data, known, cavities.centre[known], cavities.others[known])
    rest, found = fit_rest(shifted, hints)
    return replace(
        structure, rest=rest.prior, diagnostics=Diagnostics.together([diagnostics, found])
    )
