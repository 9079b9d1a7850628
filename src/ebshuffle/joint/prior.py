"""The prior of whole rows, on the scale where each outcome has a variance of about 1."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..integration.rows import Rows
from ..likelihoods.normal import GAUSSIAN
from ..posterior.mixture import Mixtures
from ..priors.average import Average
from .mixture import NormalMixture, Vectors


class Uncertainty(NamedTuple):
    """What the fitted mixture leaves out, as variances for each outcome."""

    mean: Floats  # the error in the outcome's mean, which all its cells share
    unresolved: Floats  # a spread too small for the table to rule out
    near_null: Floats  # that spread, gathered in the share of null cells that have it

    @property
    def total(self) -> Floats:
        return self.mean + self.unresolved


@dataclass(frozen=True)
class RowPrior:
    """With ``independent``, the mixture's last component stands for independent outcomes, each
    with that prior of its own. The component has their weight, means and variances."""

    mixture: NormalMixture
    independent: list[Average]
    uncertainty: Uncertainty
    atom: float | None = None  # θ of a null cell: one to which its component gives no variance

    @cached_property
    def means(self) -> Floats:
        return self.mixture.overall()[0]

    @cached_property
    def variances(self) -> Floats:
        return np.diag(self.mixture.overall()[1])


class Column(NamedTuple):
    """One outcome's posterior for every unit, if the outcomes are independent."""

    log_density: Floats
    null: Floats  # the chance of being at the atom
    slab: Mixtures  # given that it is not

    @classmethod
    def of(cls, prior: Average, rows: Rows) -> Column:
        # One mixture, whose tails reach these rows. Its components are not widened, as their
        # errors are added to the posterior.
        prior = replace(prior.for_new(rows), components=prior.components)
        null = prior.components.atom & (prior.atom is not None)
        slab = replace(prior, weights=prior.weights * ~null, atom=None)
        density = marginal_density(prior, rows)
        chance = 1 - np.exp(marginal_density(slab, rows) - density) if null.any() else 0 * density
        return cls(density, np.maximum(chance, 0), slab.posterior(rows))

    def take(self, units: Ints) -> Column:
        return Column(self.log_density[units], self.null[units], self.slab.take(units))


def columns_of(rows: Vectors) -> Iterator[Rows]:
    """Each outcome by itself. An absent cell has no weight."""
    return (Rows.single(GAUSSIAN, y, se**-2.0) for y, se in zip(rows.y.T, rows.se.T, strict=True))


def marginal_density(prior: Average, rows: Rows) -> Floats:
    """Its logarithm in full, so that it compares with a mixture's. An absent cell adds nothing."""
    seen = rows.weight > 0
    return prior.log_density(rows) + seen * GAUSSIAN.peak(rows.raw, np.where(seen, rows.weight, 1))
