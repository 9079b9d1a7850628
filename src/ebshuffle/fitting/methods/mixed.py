"""The ordinary mixed model: normal effects, REML, and covariates that are not penalised."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...base import progress
from ...base.errors import InputError
from ...effects.design import Design
from ..outcome import Model, Outcome
from ..smooth import record
from ..structured import fit_mixed


def mixed(model: Model) -> Outcome:
    if model.engine != "auto":
        raise InputError(f"method 'mixed' sums over no group, so it takes no {model.engine!r}")
    outcome, data = Outcome.blank(model), model.data
    if data._repeats is not None:  # the standard errors, moderated or pooled, count as known
        data = data._changed(_repeats=None)
    for name, units in progress.steps(model.strata.items()):
        known = data._ordinary[units]
        if np.count_nonzero(known) < 2:
            outcome.estimate[units[known]] = data._units.raw[units[known]]
            continue
        design = Design(model.terms_of(units), known)
        learned, converged = fit_mixed(design, data._observed(units[known]).linked())
        outcome.learned[name] = learned
        outcome.converged &= converged
        outcome.warn(design.notes)
        record(outcome, data, units, learned.answer(data, units))
    return replace(outcome, pieces=[])
