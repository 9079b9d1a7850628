"""What a fitted Gaussian part says of each unit, when its rows are the units' records.

A unit's level is L = s + u. Its own effect u is its intercept less what its slopes predict of that,
so u adds equally to all its records and is independent of s in the prior. With the posterior mean m
and variance v of u under a normal stand-in of variance τ², its *cavity* is what is left once that
is divided out: an estimate m/(1 − v/τ²), with the variance d = v/(1 − v/τ²).

A record's *score* is its own linear predictor less its unit's level.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints, Mask
from ..data.case_mix import CaseMix
from ..data.dataset import Dataset
from ..data.regression import Regression
from ..effects import table
from ..effects.averaging import STATES
from ..effects.coefficients import Inference
from ..effects.design import EffectBlock
from ..effects.intervals import reaching_zero_with, with_intervals, with_variance_added
from ..effects.population import Structure
from ..effects.propagation import WIDEST
from ..effects.records import FARTHEST
from ..effects.state import State
from ..integration.observations import Observations
from ..integration.product import product_over_records
from ..integration.tabulated import Tabulated
from ..posterior.factored import Factored
from ..posterior.mixture import Mixtures
from ..priors.average import Average
from ..terms.slopes import INTERCEPT
from .rest import Shape
from .targets import Normals
from .unit_means import UnitMeans

CLEAR = 0.05  # a p-value
POOL_ABOVE, POOL = 30_000, 200  # rows past which draws are combinations of so many fixed ones


class OwnEffect(NamedTuple):
    """u, for each unit."""

    combination: sparse.csr_array  # of the coefficients
    variance: float  # τ², for a typical unit
    scale: Floats  # each unit's sd over that one's
    block: EffectBlock | None  # None if the units have only slopes
    levels: Ints  # each unit's, in that

    @property
    def parameters(self) -> list[int]:
        places = self.block.parameters if self.block else slice(0, 0)
        return list(range(places.start, places.stop))

    @classmethod
    def of(cls, state: State, units: slice) -> OwnEffect:
        """With the precision P of a unit's coefficients b, u = (Pb)₁/P₁₁ has the variance 1/P₁₁."""
        design = state.design
        z = design.z[units]
        for block in design.blocks:
            each = design.parts[block.part].per_level
            if each and each.own and each.names[0] == INTERCEPT:
                phi, own = state.parameters[block.parameters], z[:, block.columns].sorted_indices()
                row, levels = np.linalg.inv(block.covariance.matrix(phi))[0], block.penalty.shape[1]
                columns = own.indices + block.columns.start
                entries = np.tile(row / row[0], z.shape[0]), columns, own.indptr
                scale = np.broadcast_to(block.covariance.scale(phi), levels // row.size)
                level_of_unit = own.indices[:: row.size] // row.size
                combination = sparse.csr_array(entries, z.shape)
                return cls(combination, 1 / row[0], scale[level_of_unit], block, level_of_unit)
        ones, none = np.ones(z.shape[0]), np.zeros(0, np.int64)
        return cls(sparse.csr_array(z.shape), 1e-12 * state.sigma_squared, ones, None, none)


class LevelMoments(NamedTuple):
    """For each unit, under the stand-in."""

    variance: Floats  # of L
    own_variance: Floats  # v
    slope_on_own: Floats  # the regression of L on u
    slope: Floats  # ℓ′, of its records' log-likelihood in u
    information: Floats  # W, that they have on it
    offset_variance: Floats  # d − 1/W: the variance of all else that its records depend on
    centre: Floats  # the mean of that


@dataclass(frozen=True)
class LevelRows:
    """A state of a table of records, on the link's scale and in the user's units."""

    state: State
    regression: Regression
    origin: float
    crossing: (
        Floats  # a row of Z with the fitted mix of levels that vary within units, as raters do
    )
    inner: tuple[
        int, ...
    ]  # the design's blocks that have each level within one unit, as classes do
    past: Floats | None = (
        None  # the `site` that each unit had in the fit, if these records add to it
    )
    drift: Floats | float = 0.0  # of its prior mean, as they change its mean case mix

    @property
    def records(self) -> slice:
        return slice(self.regression.codes.size)

    @property
    def units(self) -> slice:
        return slice(self.records.stop, None)

    @cached_property
    def level(self) -> Floats:
        """The posterior mean of L."""
        common = self.crossing @ self.state.coefficients[0][:, 0]
        return self.origin + common + self.state.mean[self.units]

    @property
    def mean_eta(self) -> Floats:
        return self.origin + self.state.mean[self.records] + self.regression.offset

    @cached_property
    def eta(self) -> Floats:
        """The link of each record's expected outcome, given its unit's level. That is η at a mode.
        At a mean, it allows for what is unknown of the record's own effects."""
        if not self.state.at_means:
            return self.mean_eta
        link = self.regression.rows.family.link
        expected = link(link.moments(self.mean_eta, np.minimum(self.own_variances, WIDEST))[0])
        return np.where(np.abs(self.mean_eta) < FARTHEST, expected, self.mean_eta)

    @property
    def own_variances(self) -> Floats:
        """Of each record's η, beyond that of its unit's mean."""
        common = self.stand_in_variance[self.regression.codes]
        return np.maximum(self.state.variance[self.records] - common, 0)

    @property
    def scores(self) -> Floats:
        return self.eta - self.level[self.regression.codes]

    @cached_property
    def is_inner(self) -> Mask:
        """Of the columns of Z."""
        found = np.zeros(self.crossing.size, bool)
        for k in self.inner:
            found[self.state.design.blocks[k].columns] = True
        return found

    @property
    def case_mix_scores(self) -> Floats:
        """Without what is the units' own: their slopes, and the effects of levels within them."""
        state = self.state
        mean = state.mean - state.design.z @ (self.is_inner * state.coefficients[0][:, 0])
        return self.regression.offset + mean[self.records] - mean[self.units][self.regression.codes]

    @property
    def is_confounded(self) -> bool:
        """Whether other random terms vary within the units, and so blur their own effects."""
        return bool(self.crossing.any()) and self.own.block is not None

    @cached_property
    def absorbed(self) -> Floats:
        """How much of each unit's departure the terms that vary within it have taken up.

        Those are fitted beside a shrunken u, so a school's classes take some of what is the
        school's. With u free, L would move by b·d·ℓ′, where b is its regression on u and ℓ′ the
        records' slope. With the scores held, the records alone move it by ℓ′/W.
        """
        found = self.moments
        if not self.is_confounded:
            return np.zeros(self.regression.size)
        free = found.slope_on_own * (found.offset_variance + 1 / found.information)
        return found.slope * (free - 1 / found.information)

    @property
    def stand_in_variance(self) -> Floats:
        """The posterior variance of the weighted mean of each unit's η."""
        found = self.moments
        return 1 / (found.information + 1 / (found.offset_variance + self.prior_variance))

    @cached_property
    def own(self) -> OwnEffect:
        return OwnEffect.of(self.state, self.units)

    @property
    def prior_variance(self) -> Floats:
        return self.own.variance * self.own.scale**2

    @cached_property
    def moments(self) -> LevelMoments:
        """From the posterior variances, Cov(L, u) = (Var L + Var u − Var(L − u))/2."""
        state, system, own = self.state, self.state.system, self.own.combination
        z, x = state.design.z[self.units], state.design.x[self.units]
        baseline = -self.crossing, np.zeros(x.shape[1])
        variance = system.contrasts(z, x, baseline)
        own_variance = system.contrasts(own, 0 * x, (0 * baseline[0], baseline[1]))
        covariance = (variance + own_variance - system.contrasts(z - own, x, baseline)) / 2

        weight = system.weight[self.records]
        information = self.regression.total(weight) + 1e-300  # a unit may have no records
        slope = self._slope_of_records
        if self.past is not None:  # at the mode, all the records' slope balances the prior's
            information, slope = information + self.past[1], own @ state.coefficients[0][:, 0]
            slope = np.where(self.past[1] > 0, slope / self.prior_variance, self._slope_of_records)
        reliability = np.maximum(1 - own_variance / self.prior_variance, 1e-12)
        offset_variance = np.maximum(own_variance / reliability - 1 / information, 0)
        centre = self.level - slope * (offset_variance + self.prior_variance)
        slope_on_own = covariance / (own_variance + 1e-300)
        return LevelMoments(
            variance, own_variance, slope_on_own, slope, information, offset_variance, centre
        )

    @property
    def _slope_of_records(self) -> Floats:
        state = self.state
        return self.regression.total((state.system.weight * (state.y - state.mean))[self.records])

    @property
    def site(self) -> Floats:
        """Each unit's own estimate of L as the Gaussian part has it, and their information."""
        found = self.moments
        return np.array(
            [self.level + self.absorbed + found.slope / found.information, found.information]
        )

    @property
    def shift_of_past(self) -> Floats:
        """How far the old records' estimate of L has moved, as the new ones changed their
        scores."""
        assert self.past is not None
        (before, information), slope = self.past, self.moments.slope - self._slope_of_records
        now = self.level + self.absorbed + slope / (information + 1e-300)
        return np.where(information > 0, now - before, 0)

    @property
    def score_error(self) -> Floats:
        """The variance of a unit's own estimate of L, beyond its records' 1/W."""
        found = self.moments
        cavity = found.offset_variance + 1 / found.information
        total = found.variance + found.slope_on_own**2 * (cavity - found.own_variance)
        return np.maximum(total - 1 / found.information, 0)

    def errors(self, n: int, rng: np.random.Generator) -> Floats:
        """Units by draws: the error in L, less the part that is the unit's alone given all else."""
        system = self.state.system
        u, beta = system.errors(n, rng)
        rows, own = system.predictor((u, beta)), self.own.combination @ u
        records = self.regression.means(rows[self.records], system.weight[self.records])
        shrinkage = 1 / (1 + self.prior_variance * self.moments.information)[:, None]
        return rows[self.units] + self.crossing @ u - shrinkage * own - (1 - shrinkage) * records


@dataclass(frozen=True)
class RecordLevels:
    """A `Target`. On the data's inner scale, the link of θ is (L − shift)/unit."""

    rows: LevelRows
    mix: CaseMix
    shift: float
    unit: float
    plug_in: bool
    shows_shape = True

    @property
    def state(self) -> State:
        return self.rows.state

    @cached_property
    def inference(self) -> Inference:
        return Inference(self.state, by_t=True)

    def _inward(self, mean: Floats, variance: Floats) -> Normals:
        return Normals(
            (mean - self.shift) / self.unit, variance / self.unit**2, self.rows.own.scale
        )

    @cached_property
    def cavity(self) -> Normals:
        """Where other terms blur a unit's own estimate α, they count in its noise n. The cavity is
        then the one with which α gives back the Gaussian part's mean and variance of L."""
        rows, found = self.rows, self.rows.moments
        if not rows.is_confounded:
            return self._inward(found.centre + rows.drift, found.offset_variance)
        noise = 1 / found.information + rows.score_error
        precision = np.maximum(1 / found.variance - 1 / noise, 1e-6 / found.variance)
        variance = np.maximum(1 / precision - rows.prior_variance, 0)
        pull = (rows.absorbed + found.slope / found.information) / noise
        return self._inward(
            rows.level + rows.drift - pull * (variance + rows.prior_variance), variance
        )

    @property
    def structure(self) -> Normals:
        rows, found = self.rows, self.rows.moments
        own = rows.own.combination @ self.state.coefficients[0][:, 0]
        variance = np.maximum(found.variance - found.slope_on_own**2 * found.own_variance, 0)
        return self._inward(rows.level - own, variance)

    @cached_property
    def _product(self) -> Tabulated:
        return self.product(blurred=self.rows.is_confounded)

    def product(self, *, blurred: bool) -> Tabulated:
        """If ``blurred``, it is raised to the power that allows for the error in the scores."""
        rows, level = self.rows, self.rows.level + self.rows.absorbed - self.shift
        codes, information = rows.regression.codes, rows.moments.information
        power = 1 / (self.mix.misfit + blurred * rows.score_error * information)
        records = rows.regression.rows
        records = replace(records, weight=records.weight * power[codes])
        about = rows.eta, level, information * power, self.mix.link, self.unit
        return product_over_records(records, codes, *about)

    @property
    def reduces_to_estimates(self) -> bool:
        return self.mix.family.sufficient

    @property
    def has_own_effects(self) -> bool:
        """Whether the units have an intercept, and not only slopes."""
        return bool(self.rows.own.parameters)

    @property
    def has_all_noise(self) -> bool:
        return self.rows.is_confounded

    def likelihood(self, data: Dataset, units: Ints) -> Observations:
        """The product over each unit's records, unless one estimate and weight say it all."""
        if data.product is not None:
            return data.observed(units)
        if self.reduces_to_estimates:
            return (
                (data.with_design_effect() if self.rows.is_confounded else data)
                .observed(units)
                .linked()
            )
        return self._product.take(units)

    def posterior(self, prior: Average, rows: Observations, at: Ints) -> Factored:
        if self.plug_in or not self.has_own_effects:
            level = self._inward(self.rows.level[at], self.rows.moments.variance[at])
            return self._shared(Mixtures.normal(rows.family, rows.link, *level[:2]), at)
        found = self._under(prior, rows, at)
        return found.or_any_of(functools.partial(self._alternatives, prior, rows, at))

    def _alternatives(self, prior: Average, rows: Observations, at: Ints) -> list[Factored]:
        return [self._under(one, rows, at) for one in prior.alternatives(STATES)]

    @cached_property
    def _carried(self) -> tuple[Floats, Floats, Floats]:
        """Another prior for u changes its posterior. The level L changes by b times as much, where
        b is the regression of L on u, and the variance of L that u does not explain is added back.

        Returns the pivot, the factor and that variance. Under the normal stand-in they give back
        the Gaussian part's own mean and variance of L.
        """
        rows, found = self.rows, self.rows.moments
        stand_in = rows.stand_in_variance
        most = np.sqrt(found.variance / stand_in)  # past which L would have too much variance
        factor = np.clip(
            found.slope_on_own * (1 + found.offset_variance * found.information), 0, most
        )
        added = found.variance - factor**2 * stand_in
        if rows.is_confounded:  # the posterior is that of L already
            factor, added = np.ones(factor.size), np.zeros(factor.size)
        added += self.state.added_variance_given(rows.own.parameters)[rows.units]
        added += self.state.imputation_variance()[rows.units] + rows.regression.variance_of_guess
        pivot, added, _ = self._inward(rows.level, np.maximum(added, 0))
        return pivot, factor, added

    def _under(self, prior: Average, rows: Observations, at: Ints) -> Factored:
        shifted = self.cavity.beside(rows, at)
        prior = prior if self.state.earlier is None else prior.for_new(shifted)
        mixtures = prior.posterior(shifted).moved(*(values[at] for values in self._carried))
        return self._shared(mixtures, at)

    def _shared(self, mixtures: Mixtures, at: Ints) -> Factored:
        """All of L's variance is shared, but for what it has given the other coefficients."""
        rows, found = self.rows, self.rows.moments
        alone = 1 / (found.information + 1 / rows.prior_variance)
        shared = np.maximum(found.variance - alone, 1e-300)[at]
        return Factored(
            mixtures, shared / self.unit**2, functools.partial(self._errors, at, shared)
        )

    @cached_property
    def _pool(self) -> Floats:
        rng = np.random.default_rng(0)
        pool = np.hstack([self.rows.errors(10, rng) for _ in range(POOL // 10)])
        return pool / (np.linalg.norm(pool, axis=1, keepdims=True) + 1e-300)

    def _errors(self, at: Ints, variance: Floats, n: int, rng: np.random.Generator) -> Floats:
        if self.state.y.size * n > POOL_ABOVE * POOL:
            return (self._pool[at] @ rng.standard_normal((POOL, n))).T
        # A variance that is all but zero is mostly rounding error.
        return np.clip(self.rows.errors(n, rng)[at].T / np.sqrt(variance), -8, 8)

    def estimate(self, posterior: Factored, at: Ints) -> Floats:
        """The mixed model's is at the conditional mode, as lme4 gives it."""
        if self.plug_in:
            return posterior.mixtures.link.inverse(posterior.mixtures.centre)
        return posterior.mean()

    @property
    def own_variance(self) -> float:
        return self.rows.own.variance / self.unit**2

    @property
    def scaling(self) -> tuple[float, float]:
        return 1 / self.unit, (self.rows.origin - self.shift) / self.unit

    @cached_property
    def unit_means(self) -> UnitMeans | None:
        rows = self.rows
        weight = 1 / (rows.prior_variance + 1 / rows.moments.information)
        return UnitMeans.of(self.state, rows.regression, weight)

    def population(self, at: Ints) -> Structure:
        """Other units would meet the same raters, but have classes of their own."""
        rows, common = self.rows, self.rows.crossing * ~self.rows.is_inner
        return Structure(self.inference, rows.units.start + at, common, self._beside_own)

    @property
    def crossing_terms(self) -> list[str]:
        """The random terms at whose fitted mix of levels θ is."""
        design, common = self.state.design, self.rows.crossing * ~self.rows.is_inner
        blocks = [b for b in design.blocks if b.penalty_rows and common[b.columns].any()]
        return list(dict.fromkeys(design.parts[block.part].name for block in blocks))

    def _beside_own(self, state: State) -> float:
        """The own effect u has a prior of its own, and the units' mean case mix is in no term."""
        means = self.unit_means
        return (0 if means is None else means.variance(state)[0]) - self.rows.own.variance

    def effects(self, shape: Shape | None = None, *, averaged: bool) -> list[table.Effects]:
        """The intercept stays the Gaussian part's, which a skewed prior would only make noisier."""
        if averaged:
            found = with_intervals(self.inference, self._listing)
            found = [self._from_zero(x) if self._is_own_spread(x) else x for x in found]
        else:
            found = self._listing(self.state, table.MOST_DRAWS)
        if shape is None:
            return found
        added = (shape.variance - self.own_variance) * self.unit**2
        return [with_variance_added(x, added) if self._is_own_spread(x) else x for x in found]

    def _from_zero(self, spread: table.Effects) -> table.Effects:
        """The units' mean case mix always adds a little to their spread. So that may be zero if
        their own effects' may, and the means have no clear part."""
        if (means := self.unit_means) is None or means.pvalue(self.state) < CLEAR:
            return spread

        def listing(state: State, draws: int) -> list[table.Effects]:
            return [x for x in table.effects(state, draws, origin=0) if self._is_own_spread(x)]

        return reaching_zero_with(spread, with_intervals(self.inference, listing)[0])

    def centre_of(self, shape: Shape) -> float:
        return 0.0

    def _is_own_spread(self, rows: table.Effects) -> bool:
        block = self.rows.own.block
        name = None if block is None else self.state.design.parts[block.part].name
        return rows.is_spread and (rows.term, rows.effect) == (name, INTERCEPT)

    def _listing(self, state: State, draws: int) -> list[table.Effects]:
        """Only normal records have a residual. These effects are in the user's units already."""
        means, own, origin = self.unit_means, self._own_part, self.rows.origin
        found = table.effects(state, draws, origin=origin, last=table.RESIDUAL, own=own)
        found = found if state.design.has_intercept else found[1:]
        found = found if self.mix.residual else found[:-1]
        if means is not None:
            found = [
                (means.in_spread if self._is_own_spread(x) else means.in_coefficients)(state, x)
                for x in found
            ]
        return [one._replace(inner=False) for one in found]

    @cached_property
    def _own_part(self) -> table.OwnPart | None:
        """What the units' mean case mix adds to their effects."""
        means, own, design = self.unit_means, self.rows.own, self.state.design
        if means is None or own.block is None:
            return None
        x = np.zeros((len(design.parts[own.block.part].levels), design.x.shape[1]))
        x[own.levels, means.columns] = means.left
        return table.OwnPart(own.block.part, x)
