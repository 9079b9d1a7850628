"""Three families that need more of the prior's stage than the others do. Each wraps the usual."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Ints
from ..data.arms import TwoArmDataset
from ..data.dataset import Dataset
from ..data.gamma import GammaDataset
from ..data.multinomial import Shares
from ..likelihoods.truncated import (
    TOO_FEW_ZEROS,
    ZeroTruncatedPoisson,
    unseen_mass_if_too_few_zeros,
)
from ..posterior.own import Jeffreys, own_data
from ..posterior.table import Piece
from ..priors.smooth import Hints
from .exchangeable import Exchangeable, NewUnits, fit_exchangeable, posterior
from .results import Answer

OWN_UP_TO = 4  # units with a small shape, which cannot show how far the true values spread


@singledispatch
def learn_exchangeable(data: Dataset, units: Ints, hints: Hints) -> Exchangeable:
    """The prior of these ordinary units."""
    return fit_exchangeable(data.observed(units), hints)


@learn_exchangeable.register
def _two_arms(data: TwoArmDataset, units: Ints, hints: Hints) -> Exchangeable:
    """With few events, far tests' likelihoods are too flat to rule out a heavy tail."""
    if data.arms is not None and data.arms.few_events and hints.around is None:
        hints = replace(hints, normal_odds=tuning.NORMAL_ODDS)
    return fit_exchangeable(data.observed(units), hints)


@dataclass(frozen=True)
class NewSmallShapes(NewUnits):
    lognormal: NewUnits

    def answers(self, data: Dataset, units: Ints) -> list[Answer]:
        found = super().answers(data, units)
        return [
            replace(one, posterior=_by_quadrature(self.lognormal, data, units)) for one in found
        ]


def _by_quadrature(lognormal: NewUnits, data: Dataset, units: Ints) -> Piece:
    rows = data.observed(units).linked()
    return posterior(lognormal.prior.for_new(rows), rows)


@dataclass(frozen=True)
class SmallShapes(Exchangeable):
    """An inverse gamma with a mean is never wide on the log scale, as a lognormal can be. So the
    uncertainty comes from a prior of lognormal kernels, or from each unit's own data."""

    lognormal: Exchangeable | None = None

    def fitted(self, data: Dataset, units: Ints) -> list[Answer]:
        [answer] = super().fitted(data, units)
        if self.lognormal is None:
            diagnostics = replace(answer.diagnostics, own_intervals=True)
            return [replace(answer, posterior=own_data(data, units), diagnostics=diagnostics)]
        piece = _by_quadrature(self.lognormal.learned(), data, units)
        diagnostics = replace(answer.diagnostics, quadrature=True)
        return [replace(answer, posterior=piece, diagnostics=diagnostics)]

    def learned(self) -> NewUnits:
        if self.lognormal is None:
            return super().learned()
        return NewSmallShapes(self.prior, self.family, self.link, True, self.lognormal.learned())


@learn_exchangeable.register
def _gamma(data: GammaDataset, units: Ints, hints: Hints) -> Exchangeable:
    rows = data.rows.take(units)
    learned = fit_exchangeable(rows, hints)
    if np.median(rows.weight) >= tuning.SMALL_SHAPE:
        return learned
    logs = np.log(rows.raw * rows.weight) - special.digamma(rows.weight)
    spread = logs.var() - special.polygamma(1, rows.weight).mean()
    if units.size > tuning.FEW_GAMMA_UNITS and spread <= tuning.WIDE_GAMMA_SPREAD:
        return learned
    lognormal = fit_exchangeable(rows.linked(), hints) if units.size > OWN_UP_TO else None
    return SmallShapes.extending(learned, lognormal=lognormal)


@dataclass(frozen=True)
class SeenCategories(Exchangeable):
    """A prior fitted to the counts above zero. The other categories share the unseen mass."""

    unseen_mass: float = 0.0

    def fitted(self, data: Dataset, units: Ints) -> list[Answer]:
        assert self.block is not None
        zero = data.rows.raw[units] == 0
        shares = np.full(zero.sum(), self.unseen_mass / zero.sum())
        unseen = Jeffreys(replace(data.rows.take(units[zero]), raw=shares))
        seen = posterior(self.prior, self.block.units, self.block)
        diagnostics = self.diagnostics.noting(TOO_FEW_ZEROS)
        return [
            Answer(units[zero], shares, unseen),
            Answer(units[~zero], seen.mean(), seen, diagnostics=diagnostics),
        ]


@learn_exchangeable.register
def _multinomial(data: Shares, units: Ints, hints: Hints) -> Exchangeable:
    rows = data.rows.take(units)
    mass = unseen_mass_if_too_few_zeros(np.rint(rows.raw * rows.weight), rows.count)
    if mass is None:
        return fit_exchangeable(rows, hints)
    seen = replace(rows.take(np.flatnonzero(rows.raw > 0)), family=ZeroTruncatedPoisson())
    return SeenCategories.extending(fit_exchangeable(seen, hints), unseen_mass=mass)
