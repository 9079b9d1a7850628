"""The default method for rows that were selected as significant."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError, quote
from ..data.dataset import Dataset
from ..data.selected import SelectedDataset
from ..effects.averaging import STATES
from ..effects.table import Effects
from ..integration.observations import Observations
from ..integration.rows import Rows
from ..likelihoods.links import IDENTITY
from ..likelihoods.normal import GAUSSIAN
from ..posterior.factored import Factored
from ..posterior.table import Posterior
from ..priors.average import Average
from ..priors.flat import Flat
from ..priors.selected import BINNED_ABOVE, reaching, selected_prior
from .derived import Derived
from .model import Model
from .results import Answer, Diagnostics, Population, left_alone, remark

IN_WORDS = (
    "The rows were selected for p < {threshold:g}, and the estimates, intervals and tests allow "
    "for that. The true values, selected or not, are taken to be spread about no effect, with "
    "fewer large ones than small."
)


def refuse_beside_selection(model: Model, method: str) -> None:
    data = model.data
    if not isinstance(data, SelectedDataset):
        return
    if method != "smooth" or model.engine != "auto":
        raise InputError(
            "only the default method, with its own engine, allows for selected rows. To ignore the "
            "selection, leave that out"
        )
    if model.terms:
        raise InputError(
            "selected does not combine with covariates, several outcomes, or groups other than "
            "Strata: their effects cannot be learned without the rows that were left out"
        )
    if model.around not in (None, data.origin):
        raise InputError(
            f"the rows were selected against {quote(data.no_effect)}, so around can only be that"
        )


def _posterior(prior: Average, rows: Observations) -> Factored:
    return Factored(prior.posterior(rows), np.zeros(1)).or_any_of(partial(_each, prior, rows))


def _each(prior: Average, rows: Observations) -> list[Factored]:
    return [Factored(one.posterior(rows), np.zeros(1)) for one in prior.alternatives(STATES)]


@dataclass(frozen=True)
class BeforeSelection:
    """The prior of all true values. Given it, selection changes no row's posterior, so new rows may
    be selected or not."""

    prior: Average

    def predict(self, model: Model, units: Ints) -> list[Answer]:
        usable = units[model.data.units.weight[units] < np.inf]
        return self.answers(model.data, usable, reaching(self.prior, model.data.rows.take(usable)))

    def answers(self, data: Dataset, units: Ints, prior: Average) -> list[Answer]:
        if not units.size:
            return []
        piece = _posterior(prior, data.observed(units))
        return [Answer(units, piece.mean(), piece, float(prior.components.centre[0]))]


@dataclass(frozen=True)
class SelectedFit:
    """Its distribution is of all the true values. Its summary is of these rows' own."""

    prior: Average
    rows: Rows

    @classmethod
    def of(cls, data: SelectedDataset, units: Ints, around: float | None) -> SelectedFit:
        rows = data.rows.take(units)
        return cls(replace(selected_prior(rows, data.origin, data.critical), atom=around), rows)

    @property
    def size(self) -> float:
        return float(self.rows.raw.size)

    def answers(self, data: Dataset, units: Ints) -> list[Answer]:
        usable = data.units.weight[units] < np.inf
        return [
            remark(Diagnostics(binned=self.size > BINNED_ABOVE)),
            left_alone(units[~usable], float(self.prior.components.centre[0])),
            *self.learned().answers(data, units[usable], self.prior),
        ]

    def learned(self) -> BeforeSelection:
        return BeforeSelection(self.prior)

    def distribution(self) -> Flat:
        prior = replace(self.prior, atom=float(self.prior.components.centre[0]))
        return Flat.of(prior, GAUSSIAN, IDENTITY, predictive=False)

    @cached_property
    def _own(self) -> Derived:
        piece, units = _posterior(self.prior, self.rows), np.arange(self.rows.raw.size)
        whole = Posterior(units.size, [(units, piece)], lambda _: 1.0)
        return Derived.of(whole, piece.mean(), IDENTITY)

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        return self._own.effects()

    def population(self) -> Population:
        return self._own.population()
