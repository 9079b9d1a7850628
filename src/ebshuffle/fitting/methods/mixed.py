"""The ordinary mixed model: normal effects, REML, and covariates that are not penalised."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...base import progress
from ...base.errors import InputError
from ...effects.design import Design
from ...priors.smooth import Hints
from ...terms.outcomes import Outcomes
from ..fitted import Fitted
from ..joint_learning import learn_joint_normal
from ..model import Model
from ..noise import Noise
from ..outcome import Diagnostics, Learned, Outcome
from ..record_structure import learn_from_records
from ..structured import fit_mixed


def mixed(model: Model) -> Outcome:
    if model.engine != "auto":
        raise InputError(f"method 'mixed' sums over no group, so it takes no {model.engine!r}")
    data = model.data.for_mixed_model()
    learned: dict[Any, Learned] = {}
    for name, units in progress.steps(model.strata.items()):
        known = data.ordinary[units]
        if isinstance(model.two_way, Outcomes):
            learned[name] = learn_joint_normal(data, units, model.terms_of(units))
        elif (records := model.adjusted) is not None:
            learned[name] = learn_from_records(records.fit, records.cavities, data, Hints())
        elif np.count_nonzero(known) > 1:
            design = Design(model.terms_of(units), known)
            learned[name] = fit_mixed(design, data.observed(units[known]).linked())
    outcome = Fitted(Noise(data), learned, Hints(), Diagnostics()).outcome(model)
    return replace(outcome, data=model.data)
