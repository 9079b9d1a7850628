"""A prior for units that nothing tells apart."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects.averaging import STATES
from ..effects.intervals import reaching_zero_with, spread_with_draws
from ..effects.table import REST, Effects
from ..effects.wald import Wald
from ..integration.observations import Observations
from ..integration.rows import Rows
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import Link
from ..posterior.factored import Factored
from ..priors.average import LARGE, Average, Components, Odds
from ..priors.conjugate import BlockPosterior
from ..priors.flat import Flat
from ..priors.smooth import Hints, Smoothed, fit_prior
from ..priors.summary import point_bandwidth
from ..reduction.block import COARSE_ABOVE, Block
from ..reduction.representatives import representatives
from .link_normal import normal_effects
from .model import Model
from .pooled import Values, of_shifted_values, on_stable_scale
from .results import Answer, Diagnostics, Population, left_alone

DRAWS, MOST_DRAWN = 1000, 5000  # draws, and units in each, behind the spread


@dataclass(frozen=True)
class NewUnits:
    """The predictive prior."""

    prior: Average
    family: Likelihood
    link: Link
    smooth: bool

    def predict(self, model: Model, units: Ints) -> list[Answer]:
        return self.answers(model.data, units[model.data.units.weight[units] < np.inf])

    def answers(self, data: Dataset, units: Ints) -> list[Answer]:
        if not units.size:
            return []
        rows = (
            data.observed(units) if self.smooth else data.complete_rows("this method").take(units)
        )
        piece = posterior(self.prior.for_new(rows), rows)
        flat = Flat.of(self.prior, self.family, self.link)
        return [Answer(units, piece.mean(), piece, float(flat.moments()[0] @ flat.weight))]


@dataclass(frozen=True)
class Exchangeable:
    prior: Average
    family: Likelihood
    link: Link
    size: float
    smooth: bool = True  # otherwise it sees only each unit's estimate and weight
    block: Block | None = None  # the fitted units, reduced, if they are conjugate
    diagnostics: Diagnostics = Diagnostics()
    reduced_rows: Observations | None = None  # that the prior was fitted to

    @classmethod
    def of_values(cls, rows: Rows, values: Floats, weights: Floats) -> Exchangeable:
        """A discrete prior."""
        point, (low, high) = point_bandwidth(rows), rows.family.stable_bounds()
        centres = np.clip(rows.family.stabilise(values), low + point, high - point)
        return cls.known(rows, Components.known(centres, point, atom=True), weights)

    @classmethod
    def known(cls, rows: Rows, components: Components, weights: Floats) -> Exchangeable:
        prior = Average.single(components, weights)
        return cls(prior, rows.family, rows.link, float(rows.count.sum()), False)

    @classmethod
    def extending(cls, plain: Exchangeable, **more: Any) -> Self:
        """A subclass with the fields of this fit, and ``more``."""
        return cls(**{one.name: getattr(plain, one.name) for one in fields(plain)} | more)

    def answers(self, data: Dataset, units: Ints) -> list[Answer]:
        """A unit with data has the prior that has seen them, and any other the predictive one."""
        weight = data.units.weight[units] if units.size < len(data) else data.units.weight
        known = (weight > 0) & (weight < np.inf)
        fitted = self.fitted(data, units if known.all() else units[known])
        mean = float(np.mean(np.concatenate([answer.estimate for answer in fitted])))
        blank = self.learned().answers(data, units[weight == 0])
        blank = [replace(answer, estimate=np.full(answer.units.size, mean)) for answer in blank]
        unused = left_alone(units[~(weight < np.inf)], mean)
        return [*(replace(answer, expected=mean) for answer in fitted), *blank, unused]

    def fitted(self, data: Dataset, units: Ints) -> list[Answer]:
        piece = posterior(self.prior, data.observed(units), self.block)
        return [Answer(units, piece.mean(), piece, diagnostics=self.diagnostics)]

    def learned(self) -> NewUnits:
        return NewUnits(self.prior, self.family, self.link, self.smooth)

    def distribution(self) -> Flat:
        return Flat.of(self.prior, self.family, self.link)

    @cached_property
    def _rows(self) -> Observations:
        rows = self.block.rows if self.block else self.reduced_rows
        assert rows is not None
        return rows

    @cached_property
    def _own_prior(self) -> Flat:
        return Flat.of(self.prior, self.family, self.link, predictive=False)

    @cached_property
    def _population(self) -> tuple[Population, Wald]:
        """The pooled value is the mean of the units' posterior means. On the scale where the noise
        is constant, it has the variance 1/Σ 1/(seᵢ² + τ²). It is also returned as a coefficient."""
        family, rows = self.family, self._rows
        mean, variance = self._own_prior.overall()
        variance /= float(family.variance(np.array(mean))) + 1e-300
        shares = rows.count / rows.count.sum()
        se = float(self.size * shares @ (1 / (rows.noise + variance))) ** -0.5
        # τ² is an estimate, which matters as far as it outweighs the noise.
        df = max(self.size - 1, 1) * (1 + np.median(rows.noise) / (variance + 1e-300))
        values = Values(shares, *self.prior.posterior(rows).moments)
        if self.link.is_identity:
            pooled = partial(on_stable_scale, family, values.average, se, df)
        else:
            pooled = partial(
                of_shifted_values, self.link, values, Wald.single(0, se, df), self.size
            )
        centre = Wald.single(values.average, se, df)
        return Population(pooled, self.distribution(), variance, variance), centre

    def population(self) -> Population:
        return self._population[0]

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        """The mean and the sd of the true values, on the link's scale.

        A few counts cannot show how near its bound a small θ is. So on a log or logit scale, these
        are of the normal distribution that fits best, and not of the fitted prior.
        """
        rows, bulk = self._rows.linked(), self.prior.bulk
        if not rows.link.is_identity:
            return normal_effects(rows)
        assert bulk is not None
        draws = sd_draws(self.prior, rows, self.size)
        spread = spread_with_draws(REST, self._own_prior.overall()[1] ** 0.5, draws)
        normal = normal_effects(rows, bulk.spread)[1]
        return [Effects.intercept(self._population[1]), reaching_zero_with(spread, normal)]


def sd_draws(prior: Average, rows: Observations, size: float) -> Floats:
    """Draws of the sd of the population that so many units are from.

    Given their true values, it has the posterior of a normal sample's.
    """
    order, rng = np.argsort(rows.location, kind="stable"), np.random.default_rng(0)
    drawn, below = int(min(round(size), MOST_DRAWN)), np.cumsum(rows.count[order])
    units = order[np.searchsorted(below, (np.arange(drawn) + 0.5) / drawn * below[-1])]
    values = posterior(prior, rows.take(units).counted(np.ones(drawn))).draw(DRAWS, rng)
    return values.std(axis=1) * np.sqrt(size / rng.chisquare(max(size - 1, 1), DRAWS))


def condensed(rows: Observations) -> tuple[Observations, Block | None]:
    """The rows that a fit sees, and their block if they are conjugate."""
    if isinstance(rows, Rows):
        block = Block(rows)
        return block.coarse, block
    return representatives(rows), None


def posterior(
    prior: Average, rows: Observations, block: Block | None = None
) -> BlockPosterior | Factored:
    if isinstance(rows, Rows) and (block is not None or rows.weight.all() or not rows.weight.any()):
        return BlockPosterior.of(prior, block or Block(rows))
    if prior.bulk is None:
        return Factored(prior.posterior(rows), np.zeros(1))
    return factored(prior, rows)


def factored(prior: Average, rows: Observations, odds: Odds | None = None) -> Factored:
    return _factored(prior, rows, odds).or_any_of(partial(_alternatives, prior, rows, odds))


def _alternatives(prior: Average, rows: Observations, odds: Odds | None) -> list[Factored]:
    return [_factored(one, rows, odds) for one in prior.alternatives(STATES)]


def _factored(prior: Average, rows: Observations, odds: Odds | None) -> Factored:
    mixtures, bulk = prior.posterior(rows, odds), prior.bulk
    assert bulk is not None
    # The error in the overall mean reaches a unit in proportion to how far the unit is shrunk.
    shrinkage = 1 / (1 + max(bulk.spread**2 - bulk.se**2, 1e-9 * bulk.se**2) / rows.noise)
    error = bulk.spread**2 / prior.units * rows.family.variance(mixtures.centre)
    return Factored(mixtures, shrinkage**2 * error)


def fit_exchangeable(rows: Observations, hints: Hints) -> Exchangeable:
    summary, block = condensed(rows)
    fitted = fit_prior(summary, replace(hints, best_only=block is None and rows.count.size > LARGE))
    size = fitted.summary.units if block else float(rows.count.size)
    diagnostics = diagnosed(fitted, block.distinct_size if block else rows.count.size)
    return Exchangeable(
        fitted.prior, rows.family, rows.link, size, True, block, diagnostics, fitted.summary.rows
    )


def diagnosed(fitted: Smoothed, distinct_rows: int) -> Diagnostics:
    binned = max(fitted.summary.rows.count.size, COARSE_ABOVE) < distinct_rows
    return Diagnostics(binned=binned, converged=fitted.converged, notes=fitted.notes)


def pooled(data: Dataset, units: Ints, hints: Hints) -> Exchangeable:
    """The smooth prior of these units, for others that have nothing nearer to learn from."""
    rows = data.observed(units)
    if isinstance(rows, Rows) and np.isinf(rows.weight).all():
        rows = replace(rows, weight=np.full(units.size, (np.ptp(rows.raw) / 10 or 1) ** -2))
    return fit_exchangeable(rows, hints)


def everyone(data: Dataset) -> Ints:
    """The ordinary units, or failing those the exact ones."""
    return np.flatnonzero(data.ordinary if data.ordinary.any() else data.units.weight > 0)
