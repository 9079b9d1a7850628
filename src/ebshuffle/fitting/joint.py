"""Several outcomes for each unit: link(θᵢ) = centre + sᵢ + scale × rᵢ.

s holds any terms, and r has a prior of whole rows. Counts are reduced to normal sites by
expectation propagation under one normal distribution, and get their own likelihood back in the
posterior.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects.design import Design
from ..effects.intervals import spread_with_draws
from ..effects.profile import NEARLY_QUADRATIC
from ..effects.table import Effects
from ..effects.wald import Wald
from ..joint.mixture import NormalMixture
from ..joint.posterior import JointPosterior
from ..joint.prior import RowPrior
from ..joint.reml import Reml, profile_interval
from ..joint.sites import SWEEPS
from ..priors.flat import Flat
from ..terms.covariates import Covariates
from .cells import OutcomeTable
from .joint_terms import LearnedApart, OutcomeTerms, Together, regressors
from .model import Model
from .pooled import Values, at_centre, of_shifted_values
from .rest import Spread, spread_over
from .results import Answer, Diagnostics, Population

JOINT = "outcomes"
MOST_PROFILED = 6  # outcomes; a profile searches over all their covariances
QUANTILES = 400  # that stand for the posterior of a spread


@dataclass(frozen=True)
class JointPrior:
    """What was learned. It holds no rows."""

    centre: Floats  # of each outcome, on the link's scale
    scale: Floats
    terms: LearnedApart | Together
    rest: RowPrior
    for_sites: NormalMixture | None  # the normal prior under which counts find their sites

    def predict(self, model: Model, units: Ints) -> list[Answer]:
        cells = OutcomeTable.of(model.data, units, model.terms_of(units))
        return [self.answer(cells, units, *self.terms.expected(cells))]

    def answer(self, cells: OutcomeTable, units: Ints, mean: Floats, variance: Floats) -> Answer:
        """For any rows, given the moments of each cell's s."""
        sites = cells.sites(self.centre + mean, variance, self.scale)
        if self.for_sites is not None:
            for _ in range(SWEEPS):
                sites = sites.swept(self.for_sites)
        posterior = JointPosterior.of(self.rest, sites)
        return Answer(units, posterior.mean(), posterior, posterior.prior_mean()[cells.at])

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance of each outcome's centre + scale × r."""
        return self.centre + self.scale * self.rest.means, self.scale**2 * self.rest.variances

    def mean_errors(self) -> Floats:
        """The standard errors of those means."""
        return self.scale * np.sqrt(self.rest.uncertainty.mean)


@dataclass(frozen=True)
class JointFit:
    """A prior, beside the table that it was learned from."""

    prior: JointPrior
    cells: OutcomeTable
    terms: OutcomeTerms
    diagnostics: Diagnostics
    reml: Reml | None = None  # under "mixed"

    @property
    def size(self) -> float:
        return float(self.cells.sizes.sum())

    @property
    def names(self) -> list[object]:
        return self.cells.layout.columns.names

    def covariance(self) -> Floats:
        """Of r."""
        return self.prior.rest.mixture.overall()[1]

    def answers(self, data: Dataset, units: Ints) -> list[Answer]:
        found = self.prior.answer(self.cells, units, *self.terms.expected(self.cells))
        return [replace(found, diagnostics=self.diagnostics)]

    def predict(self, model: Model, units: Ints) -> list[Answer]:
        """For its own table with the absent cells added. The data must not count twice."""
        cells = OutcomeTable.of(model.data, units, model.terms_of(units))
        moments = self.prior.terms.expected(replace(cells, se=np.full(cells.se.shape, np.inf)))
        present = np.s_[:, *self.cells.at]
        moments[present] = self.terms.expected(self.cells)[present]
        return [self.prior.answer(cells, units, *moments)]

    def learned(self) -> JointPrior:
        return self.prior

    def _rest_of(self, outcome: int) -> Flat:
        """The distribution of its centre + scale × r."""
        prior, observed, k = self.prior, self.cells.observed, outcome
        mixture, scale = prior.rest.mixture, prior.scale[k]
        return Flat(
            observed.family,
            observed.link,
            kind=np.full(len(mixture), "value"),
            weight=mixture.weights,
            mean=prior.centre[k] + scale * mixture.means[:, k],
            variance=scale**2 * (mixture.covariances[:, k, k] + prior.rest.uncertainty.total[k]),
        )

    @cached_property
    def _expected(self) -> Floats:
        return self.terms.expected(self.cells)

    @cached_property
    def covariates(self) -> Floats:
        """Units by outcomes by regressors, of which the first is the intercept."""
        terms = [term for term in self.cells.structure if isinstance(term, Covariates)]
        design = Design(terms, self.cells.noisy())
        return regressors(self.cells, design, design.layout)

    def _spread_of(self, outcome: int) -> Spread:
        rest, size = self._rest_of(outcome), self.size / len(self.names)
        if not self.cells.structure:
            return Spread.plain(rest, size)
        mean = self._expected[0, self.cells.se[:, outcome] < np.inf, outcome]
        return Spread.over(rest, mean, 0 * mean, np.ones(mean.size))._replace(size=size)

    def spreads(self) -> list[Spread]:
        return list(map(self._spread_of, range(len(self.names))))

    def _population_of(self, outcome: int) -> Population:
        link, rest, size = (
            self.cells.observed.link,
            self._rest_of(outcome),
            self.cells.sizes[outcome],
        )
        mean, own = (moment[outcome] for moment in self.prior.moments())
        structured = self._expected[0, self.cells.se[:, outcome] < np.inf, outcome]
        centre = Wald.single(mean + structured.mean(), self.prior.mean_errors()[outcome])
        new, between = (structured.mean(keepdims=True), np.zeros(1)), 0.0
        if (structure := self.terms.structure(outcome)) is not None:
            centre, new = structure.centre.shifted(mean), structure.new_unit()
            between = structure.between(structure.inference.state)
        pooled = partial(at_centre, link, centre)
        if not link.is_identity and self.reml is None:
            table, error = (
                self._spread_of(outcome).flat(),
                centre.shifted(-mean - structured.mean()),
            )
            pooled = partial(
                of_shifted_values, link, Values(table.weight, *table.moments()), error, size
            )
        new_unit, total = (
            spread_over(rest, *new, np.ones(new[0].size)),
            own + max(between, structured.var()),
        )
        is_median = not link.is_identity and self.reml is not None
        return Population(pooled, new_unit, own + between, total, is_median)

    def populations(self) -> dict[object, Population]:
        """By outcome."""
        return {name: self._population_of(k) for k, name in enumerate(self.names)}

    def population(self) -> Population:
        return self._population_of(0)

    def distribution(self) -> Flat:
        """Over all the cells."""
        parts = [one.flat() for one in self.spreads()]
        return replace(
            parts[0],
            kind=np.concatenate([part.kind for part in parts]),
            weight=np.concatenate([part.weight for part in parts]) / len(parts),
            mean=np.concatenate([part.mean for part in parts]),
            variance=np.concatenate([part.variance for part in parts]),
        )

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        """Each outcome's."""
        means, errors, each = self.prior.moments()[0], self.prior.mean_errors(), []
        for k, name in enumerate(self.names):
            alone = Effects.intercept(Wald.single(means[k], errors[k]))
            listed = self.terms.effects(k, means[k], averaged=averaged) or [alone]
            each.append([one._replace(outcome=name) for one in (*listed, self._spread(k))])
        found = [one for listed in each for one in listed]
        if not averaged:
            return found
        places = [k for k, one in enumerate(found) if one.among or (one.fixed and self.reml)]
        if self.reml is None:
            parts = [listed[0].among.whole for listed in each if listed[0].among]
            whole = Wald.side_by_side(parts, self._correlation_of_means())
        else:
            whole = self._by_reml(self.reml, np.concatenate([found[k].estimate for k in places]))
        first = 0
        for k in places:
            found[k], first = found[k].as_part_of(whole, first), first + len(found[k].levels)
        return found

    def _by_reml(self, reml: Reml, estimate: Floats) -> Wald:
        each = self.terms.readout if isinstance(self.terms, Together) else np.eye(1)
        readout = np.kron(np.diag(self.prior.scale), each)
        return Wald.by_z(estimate, readout @ reml.covariance @ readout.T)

    def _correlation_of_means(self) -> Floats:
        """Between the outcomes' weighted means of their own estimates."""
        cells, scale = self.cells, self.prior.scale
        true = self.covariance() * np.outer(scale, scale)
        weight = 1 / (np.diag(true) + cells.se**2 + 1e-300)
        found, scaled = true * (weight.T @ weight), weight * np.where(weight > 0, cells.se, 0)
        errors = np.eye(scale.size)[None]
        errors = errors if cells.layout.correlation is None else cells.layout.correlation
        errors = np.broadcast_to(errors, (len(weight), *true.shape))
        found += np.einsum("ij,ijk,ik->jk", scaled, errors, scaled)
        return found / np.sqrt(np.outer(np.diag(found), np.diag(found)))

    def _spread(self, outcome: int) -> Effects:
        """Under "mixed" it has a profile interval, unless there is little doubt of it or the
        outcomes are too many. Otherwise the interval is that of a variance v whose estimate is a χ²
        less the noise, with the variance 2/Σ (v + se²)⁻²."""
        variance, scale = self.prior.moments()[1][outcome], self.prior.scale[outcome]
        precision = 1 / (variance + self.cells.se[:, outcome] ** 2 + 1e-100)
        total, df = (
            precision.sum() / (precision @ precision),
            precision.sum() ** 2 / (precision @ precision),
        )
        df = max(df - 1, 1)
        draws = total * df / special.chdtri(df, (np.arange(QUANTILES) + 0.5) / QUANTILES)
        draws = np.sqrt(np.maximum(draws - (total - variance), 0))
        found = spread_with_draws(JOINT, variance**0.5, draws)
        if self.reml is None or len(self.names) > MOST_PROFILED or found.sd[0] < NEARLY_QUADRATIC:
            return found
        return found._replace(limits=partial(_scaled_profile, self.reml, outcome, scale))


def _scaled_profile(reml: Reml, outcome: int, scale: float, level: float) -> Floats:
    return scale * profile_interval(reml, outcome, level)
