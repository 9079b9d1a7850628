"""Several outcomes for each unit: link(θᵢ) = centre + sᵢ + scale × rᵢ.

s holds any terms, and r has a prior of whole rows. Counts are reduced to normal sites by
expectation propagation under one normal distribution, and get their own likelihood back in the
posterior.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects.table import SPREAD, Effects
from ..joint.mixture import NormalMixture
from ..joint.posterior import JointPosterior
from ..joint.prior import RowPrior
from ..joint.sites import SWEEPS
from ..priors.flat import Flat
from .cells import OutcomeTable
from .joint_terms import LearnedApart, OutcomeTerms, Together
from .model import Model
from .rest import mean_quantile
from .results import Answer, Diagnostics, Population

JOINT = "outcomes"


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

    def populations(self) -> dict[object, Population]:
        """By outcome, at the means of any covariates."""
        prior, observed, found = self.prior, self.cells.observed, {}
        mixture, (means, variances) = prior.rest.mixture, prior.moments()
        for k, name in enumerate(self.names):
            scale, average = prior.scale[k], self.terms.average(k)
            new_unit = Flat(
                observed.family,
                observed.link,
                kind=np.full(len(mixture), "value"),
                weight=mixture.weights,
                mean=prior.centre[k] + average + scale * mixture.means[:, k],
                variance=scale**2
                * (mixture.covariances[:, k, k] + prior.rest.uncertainty.total[k]),
            )
            centre, error = means[[k]] + average, prior.mean_errors()[[k]]
            quantile = partial(mean_quantile, observed.link, centre, error)
            found[name] = Population(quantile(0.5), quantile, new_unit, variances[k], variances[k])
        return found

    def population(self) -> Population:
        return next(iter(self.populations().values()))

    def distribution(self) -> Flat:
        """Over all the cells."""
        parts = [one.new_unit for one in self.populations().values()]
        return replace(
            parts[0],
            kind=np.concatenate([part.kind for part in parts]),
            weight=np.concatenate([part.weight for part in parts]) / len(parts),
            mean=np.concatenate([part.mean for part in parts]),
            variance=np.concatenate([part.variance for part in parts]),
        )

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        """Each outcome's. A spread's log has the variance 1/(2 Σ reliability²)."""
        (means, variances), found = self.prior.moments(), []
        reliability = variances / (variances + self.cells.se**2)
        # The formula knows no bound as the spread vanishes, so it is held to a factor of e.
        log_errors = np.minimum((2 * (reliability**2).sum(axis=0)) ** -0.5, 1)
        for k, name in enumerate(self.names):
            mean = Effects("intercept", [""], means[[k]], self.prior.mean_errors()[[k]], fixed=True)
            fixed = self.terms.effects(k, means[k], averaged=averaged) or [mean]
            spread = Effects(JOINT, [SPREAD], np.sqrt(variances[[k]]), log_errors[[k]])
            found += [one._replace(outcome=name) for one in (*fixed, spread)]
        return found
