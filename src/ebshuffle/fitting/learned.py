"""What a fit has learned, as one plain value; and the posterior of any new rows under it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError, listing
from ..base.labels import matched
from ..posterior.factored import Factored
from ..posterior.own import own_data
from ..priors.conjugate import BlockPosterior
from ..priors.smooth import Hints
from ..terms.areas import Areas
from ..terms.blocks import Blocks, Cells
from ..terms.covariates import Covariates
from ..terms.drift import Drift
from ..terms.line import Line
from ..terms.outcomes import Outcomes
from ..terms.precision import ByPrecision
from .case_mix import Reduction, learned_reduction
from .exchangeable import everyone, pooled
from .joint_model import with_fitted_outcomes
from .model import Model
from .noise import Variances
from .results import Answer, Diagnostics, MethodResult, Predictive, Stratum, remark
from .structured import TableStructure

KINDS: dict[type, str] = {
    Areas: "map",
    Blocks: "blocks",
    ByPrecision: "precision",
    Cells: "cells",
    Covariates: "covariates",
    Drift: "drift",
    Line: "line",
    Outcomes: "outcomes",
}


@dataclass(frozen=True)
class Learned:
    """It has no fitted rows and no closures. It grows with the terms' coefficients."""

    group: str  # as it prints
    terms: tuple[str, ...]  # their kinds
    outcomes: Outcomes | None  # their names, and the correlation of their errors
    around: float | None
    reduction: Reduction
    variances: Variances
    strata: Mapping[Any, Predictive]
    stratified: bool
    overall: Predictive | None  # from all the strata together, for one that was not fitted
    diagnostics: Diagnostics
    noise: str | None  # what the records showed of it, in words

    def lacks(self, model: Model) -> list[Any]:
        """The model's strata for which nothing was learned."""
        names = matched(list(self.strata), list(model.strata))[0]
        return [name for name in names if name not in self.strata]

    def prepared(self, model: Model) -> Model:
        """New units at the fitted case mix, with their outcomes and variances as the fit had."""
        kinds = kinds_of(model)
        if kinds != self.terms or (None not in model.strata) != self.stratified:
            message = f"the fit used {self.group}, so the new units need a group of that kind"
            if "covariates" in self.terms:
                message += ", and the same covariates"
            elif "covariates" in kinds:
                message += " and no covariates"
            raise InputError(message)
        model = with_fitted_outcomes(self.reduction.applied(model), self.outcomes)
        if model.past is not None:
            merged = replace(model, data=model.past.merged(model))
            model = replace(model, with_past=self.variances.applied(merged))
        return replace(model, data=self.variances.applied(model), around=self.around)

    def _strata_of(self, model: Model) -> Iterator[tuple[Any, Predictive, Ints]]:
        names = matched(list(self.strata), list(model.strata))[0]
        for name, units in zip(names, model.strata.values(), strict=True):
            learned = self.strata.get(name, self.overall)
            assert learned is not None
            yield name, learned, units

    def having_seen(self, model: Model) -> Learned:
        """With what a `prepared` model's rows say of the coefficients. The prior and the variances
        stay as they were."""
        strata = {
            name: learned.having_seen(model.whole, units)
            for name, learned, units in self._strata_of(model)
            if isinstance(learned, TableStructure)
        }
        reduction = learned_reduction(model) if model.records or model.matches else self.reduction
        return replace(self, reduction=reduction, strata={**self.strata, **strata})

    def posterior(self, model: Model) -> MethodResult:
        """Of a model that has been `prepared`."""
        answers = [remark(self.diagnostics), *record_remarks(model)]
        whole = model.whole
        for _, learned, units in self._strata_of(model):
            answers += learned.predict(whole, units)
        if unseen := [name for name in self.lacks(model) if name is not None]:
            note = f"Strata that were not fitted use all the strata together: {listing(unseen)}."
            answers.append(remark(Diagnostics(notes=(note,))))
        return _normalised(MethodResult(model.data, answers, noise=self.noise))


def kinds_of(model: Model) -> tuple[str, ...]:
    """A saved model has these names. A term of the user's own goes by its class."""
    return tuple(KINDS.get(type(term), type(term).__name__) for term in model.terms)


def record_remarks(model: Model) -> list[Answer]:
    if (fit := model.records or model.matches) is None:
        return []
    found = Diagnostics(converged=fit.converged, notes=fit.notes)
    return [remark(found.with_solvers(fit.levels.state))]


def own_posterior(model: Model, strata: Mapping[Any, Stratum], hints: Hints) -> MethodResult:
    """Of the fitted table's own units."""
    answers = []
    for name, units in model.strata.items():
        if name in strata:
            answers += strata[name].answers(model.data, units)
        else:
            answers += _without_peers(model, units, hints)
    return _normalised(MethodResult(model.data, answers, strata))


def _without_peers(model: Model, units: Ints, hints: Hints) -> list[Answer]:
    """A lone unit keeps its own estimate, and units without data borrow from the nearest."""
    data, answers = model.data, []
    alone, blank = units[data.ordinary[units]], units[data.units.weight[units] == 0]
    if alone.size:
        answers.append(Answer(alone, data.units.raw[alone], own_data(data, alone)))
    if blank.size:
        peers = pooled(data, alone if alone.size else everyone(data), hints)
        [answer] = peers.learned().predict(model, blank)
        answers.append(replace(answer, estimate=np.full(blank.size, np.nan)))
    return answers


def _normalised(result: MethodResult) -> MethodResult:
    """Shares are fitted as rates, and must then add up to one."""
    if result.data.normaliser(np.ones(2)) == 1:
        return result
    factor = result.data.normaliser(result.estimate())
    answers = [
        replace(answer, posterior=answer.posterior.scaled(factor))
        if isinstance(answer.posterior, BlockPosterior | Factored)
        else answer
        for answer in result.answers
    ]
    return replace(result, answers=answers)
