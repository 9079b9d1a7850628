"""What a reader needs to know to quote a summary's tables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.errors import listing
from ..fitting.methods.registry import MIXED
from ..fitting.solution import Solution
from ..fitting.structured import Structured

BY_POSTERIOR = "Tests are by t, whose df allow for the error in the spreads."
BY_SATTERTHWAITE = "Tests are by t, with Satterthwaite's df, as in lmerTest."
BY_Z = (
    "Tests are by z, as in {}. With few {}, that is too sure; the default method allows for the "
    "error in the spreads."
)
PROFILES = "The spreads have profile-likelihood intervals."
RESTRICTED = "Restricted (REML) log-likelihood {:.3f}"
BELOW_METAFOR = "; metafor's is higher by ½ log det X′X"


class LogLikelihood(NamedTuple):
    value: float
    wording: str  # with a place for the value


def log_likelihood(solution: Solution) -> LogLikelihood | None:
    model, total = solution.model, 0.0
    pooled = model.data.formula and not model.records and not (model.terms or model.fitted_apart)
    if fit := model.by_records or (pooled and solution.record_fit):
        state, regression = fit.levels.state, fit.levels.rows.regression
        value = state.log_likelihood() + (
            0 if fit.levels.mix.residual else regression.log_constant()
        )
        wording = RESTRICTED if state.restricted else "Log-likelihood {:.3f}, by Laplace's method"
        of_model = "" if fit.levels.plug_in else ", with normal effects at the fitted spreads"
        return LogLikelihood(value, wording + of_model)
    for one in solution.fitted.values():
        if not isinstance(one, Structured) or not one.target.plug_in:
            return None
        if not model.data.kind.startswith("Normal"):
            return None
        state = one.target.state
        free = one.size - np.sum(state.system.ridge <= 1.001 / state.vague)
        total += state.log_likelihood() - free * np.log(model.data.scale)
    return LogLikelihood(float(total), RESTRICTED + BELOW_METAFOR)


def summary_notes(
    solution: Solution, loglik: LogLikelihood | None, without_interval: list[str]
) -> list[str]:
    notes = [] if loglik is None else [f"{loglik.wording.format(loglik.value)}."]
    notes.append(_of_tests(solution.source or solution))
    if without_interval:
        notes.append(f"The search for an interval's end failed, for {listing(without_interval)}.")
    return notes


def _of_tests(solution: Solution) -> str:
    model = solution.model
    if solution.method is not MIXED:
        return BY_POSTERIOR
    if model.data.records is None or model.outcomes:
        return f"{BY_Z.format('metafor', 'units or blocks')} {PROFILES}"
    inferences = [
        one.target.inference for one in solution.fitted.values() if isinstance(one, Structured)
    ]
    if any(one.surface.follows for one in inferences):
        return f"{BY_Z.format('glmer', 'clusters')} {PROFILES}"
    return f"{BY_SATTERTHWAITE} {PROFILES}"
