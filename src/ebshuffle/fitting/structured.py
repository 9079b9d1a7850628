"""link(θᵢ) = sᵢ + cᵢrᵢ: a Gaussian part s, and an own effect r, normal or smoothly shuffled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..base import tuning
from ..base.arrays import Ints
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..effects.design import Design
from ..effects.fitting import fit_gaussian, prepared
from ..effects.learned import LearnedGaussian
from ..effects.reml import maximise
from ..effects.state import State
from ..effects.table import Effects
from ..effects.units import Bulk, UnitSites
from ..integration.observations import Observations, Shifted
from ..integration.rows import LinkedRows
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import Link
from ..priors.average import Average, Components
from ..priors.flat import Flat
from ..priors.smooth import Hints
from .model import Model
from .pooled import Values, at_centre, of_shifted_values
from .record_levels import RecordLevels
from .rest import Shape, Spread, fit_rest, spread_over
from .results import Answer, Diagnostics, Population, left_alone, remark
from .strengths import Strengths
from .targets import Alternatives, Target, UnitRows

CLEAR_GAIN = 2.0  # in log-likelihood, of a fitted shape over the normal one
MOST_POOLED = 20_000  # units whose posteriors give the pooled value
MOST_EVENTS = 300  # in all, up to which the total is matched; with more it is as good as matched


@dataclass(frozen=True)
class OwnPrior:
    """The prior of r, with the kind of its components and their link."""

    prior: Average
    family: Likelihood
    link: Link

    @classmethod
    def normal(cls, variance: float, rows: Observations) -> OwnPrior:
        prior = Average.single(Components.known(np.zeros(1), variance**0.5), np.ones(1))
        return cls(prior, rows.family, rows.link)

    @cached_property
    def flat(self) -> Flat:
        return Flat.of(self.prior, self.family, Link())

    def answers(self, target: Target, data: Dataset, units: Ints) -> list[Answer]:
        """The posterior of the target's units, whether they are the fitted ones or new ones."""
        (mean, variance, scale), (centre, spread) = target.cavity, self.flat.overall()
        expected = self.link.moments(mean + scale * centre, variance + scale**2 * spread)[0]
        usable = data.units.weight[units] < np.inf
        at, found = np.flatnonzero(usable), [left_alone(units[~usable], expected[~usable])]
        if at.size:
            piece = target.posterior(self.prior, target.likelihood(data, units[at]), at)
            found.append(Answer(units[at], target.estimate(piece, at), piece, expected[at]))
        return found


@dataclass(frozen=True)
class Structured:
    """A fitted stratum."""

    target: Target
    own: OwnPrior
    known: Ints  # the places of the units with data
    diagnostics: Diagnostics
    residuals: Shifted | None = None  # the data on r; the mixed model has no use for them
    bulk: Bulk | None = None  # of a table of estimates
    before_reweighting: Target | None = None  # if the summary describes that

    @property
    def size(self) -> float:
        return float(self.known.size)

    def answers(self, data: Dataset, units: Ints) -> list[Answer]:
        diagnostics = self.diagnostics.with_solvers(self.target.state)
        return [remark(diagnostics), *self.own.answers(self.target, data, units)]

    def learned(self) -> TableStructure | RecordStructure:
        target, state = self.target, self.target.state
        if self.bulk is None:
            return RecordStructure(self.own)
        states = target.inference.states if len(target.inference.states) > 1 else []
        alternatives = tuple((one.parameters, one.ridge) for one in states)
        gaussian, reweighted = LearnedGaussian.of(state), self.is_reweighted
        return TableStructure(
            self.own, gaussian, alternatives, self.bulk, target.plug_in, reweighted
        )

    def spreads(self) -> list[Spread]:
        moments = (values[self.known] for values in self.target.structure)
        return [Spread.over(replace(self.own.flat, link=self.own.link), *moments)]

    def distribution(self) -> Flat:
        return self.spreads()[0].flat()

    @cached_property
    def _shape(self) -> Shape | None:
        """The fitted prior, if the summary describes r by it and not by the normal stand-in."""
        if self.residuals is None or _few_counts(self.residuals.inner):
            return None
        moments = Flat.of(self.own.prior, self.own.family, Link(), predictive=False).overall()
        return Shape(self.own.prior, self.residuals, *moments)

    @property
    def described(self) -> Target:
        return self.before_reweighting or self.target

    @property
    def is_reweighted(self) -> bool:
        """Whether the Gaussian part was fitted again, with the weights that r's prior gives."""
        return self.target.state.sites is None

    def population(self) -> Population:
        return self._population

    @cached_property
    def _population(self) -> Population:
        target = self.described
        structure, (factor, origin) = target.population(self.known), target.scaling
        shift, own, link = 0.0, target.own_variance, self.own.link
        if self._shape is not None:
            shift, own = target.centre_of(self._shape), self._shape.variance
        between = factor**2 * structure.between(target.state)
        explained = float(np.var(self.target.structure.mean[self.known]))

        mean, variance = structure.new_unit()
        flat, ones = replace(self.own.flat, link=link), np.ones(mean.size)
        new_unit = spread_over(flat, origin + factor * mean, factor**2 * variance, ones)
        is_median = not link.is_identity and self.residuals is None
        if link.is_identity or is_median:
            pooled = partial(
                at_centre, link, structure.centre.scaled(factor).shifted(origin + shift)
            )
        else:
            error = replace(structure.overall_level, estimate=np.array([structure.imbalance]))
            pooled = partial(of_shifted_values, link, self._values, error, self.size)
        return Population(pooled, new_unit, own + between, own + max(explained, between), is_median)

    @property
    def _values(self) -> Values:
        """The units' posteriors; in a large table, of some that are evenly spaced in order."""
        assert self.residuals is not None
        order = np.argsort(self.residuals.inner.location, kind="stable")
        size = min(order.size, MOST_POOLED)
        units = np.sort(order[((np.arange(size) + 0.5) * order.size / size).astype(np.int64)])
        rows = self.residuals.inner.take(units)
        posterior = self.target.posterior(self.own.prior, rows, self.known[units])
        return Values(np.full(size, 1 / size), *posterior.mixtures.moments)

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        return (
            self._averaged_effects
            if averaged
            else self.described.effects(self._shape, averaged=False)
        )

    @cached_property
    def _averaged_effects(self) -> list[Effects]:
        return self.described.effects(self._shape, averaged=True)


@dataclass(frozen=True)
class RecordStructure:
    """New records or matches have been through the Gaussian part already, on their way to units."""

    own: OwnPrior

    def predict(self, model: Model, units: Ints) -> list[Answer]:
        assert model.by_rows is not None
        return self.own.answers(model.by_rows.levels, model.data, units)


@dataclass(frozen=True)
class TableStructure:
    """What a table of estimates taught of its structure."""

    own: OwnPrior
    gaussian: LearnedGaussian
    alternatives: Alternatives
    bulk: Bulk
    plug_in: bool
    reweighted: bool  # whether the units were weighted by the shape of r's prior

    def _state(self, model: Model, data: Dataset, units: Ints) -> tuple[State, bool]:
        """New units are fitted as the old ones were, and so inform their own blocks."""
        known = data.ordinary[units]
        sites = UnitSites(data.observed(units[known]).linked(), self.bulk, robust=not self.plug_in)
        replaced = None if model.past is None else model.past.site[:, units]
        state, converged = self.gaussian.given(model.terms_of(units), known, sites, replaced)
        return _reweighted(sites, state, self.own.prior) if self.reweighted else state, converged

    def _data(self, model: Model) -> Dataset:
        return model.data.for_mixed_model() if self.plug_in else model.data

    def predict(self, model: Model, units: Ints) -> list[Answer]:
        data = self._data(model)
        state, converged = self._state(model, data, units)
        target = UnitRows(state, self.bulk.origin, self.plug_in, self.alternatives)
        diagnostics = Diagnostics(converged=converged, notes=tuple(state.design.notes))
        return [remark(diagnostics.with_solvers(state)), *self.own.answers(target, data, units)]

    def having_seen(self, model: Model, units: Ints) -> TableStructure:
        state = self._state(model, self._data(model), units)[0]
        return replace(self, gaussian=LearnedGaussian.of(state))


def fit_mixed(design: Design, rows: Observations, *, by_t: bool) -> Structured:
    covariates = [part for part in design.parts if part.has_coefficients]
    unpenalised = 1 + sum(len(part.levels) - bool(part.effects) for part in covariates)
    if unpenalised > 1 and unpenalised >= design.known.sum():
        raise InputError(
            f"the covariates have {unpenalised:,} coefficients for {design.known.sum():,} "
            "units, too many for method 'mixed'; the default penalises them, and can fit this"
        )
    sites = UnitSites(rows, Bulk.of(rows), robust=False)
    state, converged = fit_gaussian(design, sites, classical=True)
    target = UnitRows(state, sites.origin, True, by_t=by_t)
    own = OwnPrior.normal(state.sigma_squared, rows)
    diagnostics = Diagnostics(converged=converged, notes=tuple(design.notes))
    return Structured(target, own, np.flatnonzero(design.known), diagnostics, None, sites.bulk)


def fit_smooth(design: Design, rows: Observations, hints: Hints) -> Structured:
    """Fit s with a normal stand-in for r, and then r's prior given the cavities.

    If r turns out not to be normal, refit s with the weights that its prior gives each unit.
    """
    sites = UnitSites(rows, Bulk.of(rows), robust=True)
    state, converged = fit_gaussian(design, sites, classical=False)
    residuals = _residuals(sites, state)
    fitted, diagnostics = fit_rest(residuals, hints)
    clearly_not_normal = fitted.linear < tuning.NEARLY_NORMAL and fitted.evidence > CLEAR_GAIN
    normal = (
        UnitRows(state, sites.origin, False) if clearly_not_normal and _few_counts(rows) else None
    )
    if clearly_not_normal:
        state, converged = _refitted(sites, state, fitted.prior)
        residuals = _residuals(sites, state)
        fitted, diagnostics = fit_rest(residuals, hints)
    diagnostics = replace(diagnostics, converged=diagnostics.converged and converged)
    bulk = sites.bulk._replace(origin=sites.origin + _shift_to_total(fitted.prior, residuals))
    target, own = (
        UnitRows(state, bulk.origin, False),
        OwnPrior(fitted.prior, rows.family, rows.link),
    )
    return Structured(
        target, own, np.flatnonzero(design.known), diagnostics, residuals, bulk, normal
    )


def fit_own_effects(target: RecordLevels | Strengths, data: Dataset, hints: Hints) -> Structured:
    """For units of many rows, whose Gaussian part is fitted already."""
    known = np.flatnonzero(data.ordinary)
    rows = target.likelihood(data, known)
    if target.plug_in or not target.has_own_effects or known.size < 2:
        stand_in = OwnPrior.normal(target.own_variance, rows)
        return Structured(target, stand_in, known, Diagnostics())
    residuals = target.cavity.beside(rows, known)
    hints = hints if target.shows_shape else replace(hints, linear=1.0)
    fitted, diagnostics = fit_rest(residuals, hints)
    prior = OwnPrior(fitted.prior, rows.family, rows.link)
    return Structured(target, prior, known, diagnostics, residuals)


def _few_counts(rows: Observations) -> bool:
    """Whether many units have next to no events. Nothing then shows how low their values are on the
    link's scale, so the mean and the sd of a fitted shape there would be arbitrary."""
    return not rows.link.is_identity and bool(np.quantile(rows.noise, 0.9, method="lower") > 1)


def _residuals(sites: UnitSites, state: State) -> Shifted:
    known, (mean, variance) = state.design.known, state.cavity()
    variance = variance + state.added_variance
    return Shifted(sites.rows, sites.origin + mean[known], variance[known], state.scale[known])


def _reweighted(sites: UnitSites, state: State, prior: Average) -> State:
    if not state.design.known.any():
        return replace(state, with_row_effects=False)
    residuals = _residuals(sites, state)
    slope, bend = prior.slopes(residuals)
    return sites.reweighted(state, slope / residuals.scale, bend / residuals.scale**2)


def _refitted(sites: UnitSites, state: State, prior: Average) -> tuple[State, bool]:
    """With the weights that r's prior gives the units. r keeps its own parameters."""
    own = slice(state.design.per_row, None)
    criterion = prepared(state.design, sites, classical=False)[1]
    criterion.low[own] = criterion.high[own] = state.parameters[own]
    found, converged = maximise(_reweighted(sites, state, prior), criterion, None)
    assert found.covariance is not None
    assert state.covariance is not None
    found.covariance[own, own] = state.covariance[own, own]
    return found.refined(), converged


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

    # One secant step. A shift moves the total by no more than itself, and seldom by much less.
    first = miss(0.0)
    return first / float(np.clip(1 - miss(first) / (first or 1.0), 0.3, 1))
