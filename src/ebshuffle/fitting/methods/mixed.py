"""The classical mixed model: normal effects, REML, and covariates that are not penalised."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...base import progress
from ...base.errors import InputError
from ...effects.design import Design
from ...priors.smooth import Hints
from ..joint_learning import learn_joint_normal
from ..learned import own_posterior
from ..model import Model
from ..results import MethodResult, Stratum
from ..structured import fit_mixed, fit_own_effects


def mixed(model: Model) -> MethodResult:
    if model.engine != "auto":
        raise InputError(f"method 'mixed' sums over no group, so it takes no {model.engine!r}")
    data = model.data.for_mixed_model()
    strata: dict[Any, Stratum] = {}
    for name, units in progress.steps(model.strata.items()):
        known = data.ordinary[units]
        if model.outcomes:
            strata[name] = learn_joint_normal(data, units, model.terms_of(units))
        elif model.by_rows:
            strata[name] = fit_own_effects(model.by_rows.levels, data, Hints())
        elif np.count_nonzero(known) > 1:
            design = Design(model.terms_of(units), known)
            rows = data.observed(units[known]).linked()
            strata[name] = fit_mixed(design, rows, by_t=data.records is not None)
    return replace(own_posterior(replace(model, data=data), strata, Hints()), data=model.data)
