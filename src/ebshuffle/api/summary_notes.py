"""What a reader needs to know to quote a summary's tables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.errors import listing, visible
from ..effects.coefficients import Combinations
from ..effects.laplace import LaplaceState
from ..effects.propagation import PropagatedState
from ..effects.reml import settle
from ..effects.state import State
from ..fitting.methods.registry import MIXED, SMOOTH
from ..fitting.solution import Solution
from ..fitting.structured import Structured
from ..report.wording import figure
from ..terms.drift import DRIFT, OrnsteinUhlenbeck
from ..terms.slopes import INTERCEPT
from . import match_words

BY_POSTERIOR = "Tests are by t, whose df allow for the error in the spreads."
BY_SATTERTHWAITE = "Tests are by t, with Satterthwaite's df, as in lmerTest."
BY_Z = (
    "Tests are by z, as in {}. With few {}, that is too sure; the default method allows for the "
    "error in the spreads."
)
OF_THESE_UNITS = "The intercept and the spread are the mean and the sd of these units' true values."
WITHIN = (
    "The slope within units differs from that between them, for {}. The coefficients here lean on "
    "the slope within, which is not biased by which units take which cases. The ordinary mixed "
    "model blends the two, so method 'mixed' differs."
)
BY_QUADRATURE = (
    "Some levels' records say little, so their effects were integrated out by quadrature. "
    "Laplace's method, which glmer and method 'mixed' use, is biased there, so their coefficients "
    "differ."
)
BY_SHAPE = (
    "The units' own effects are not normal, so outlying units count for less in the coefficients, "
    "which differ from those of method 'mixed'."
)
NOTABLE = 0.5  # standard errors by which a coefficient differs from the ordinary mixed model's
WIDE = 0.5  # a posterior variance on the link's scale, at which Laplace's method shows its bias
PROFILES = "The spreads have profile-likelihood intervals."
RESTRICTED = "Restricted (REML) log-likelihood {:.3f}"
OF_GAUSSIAN_PART = ", with normal effects and any terms for the units' mean case mix"
BELOW_METAFOR = "; metafor's is higher by ½ log det X′X"


class LogLikelihood(NamedTuple):
    value: float
    wording: str  # with a place for the value

    def corrected(self, *states: State) -> LogLikelihood:
        """For the error in an iterative solver's determinant."""
        shifts, errors = np.reshape([x.system.log_det_correction for x in states], (-1, 2)).T / 2
        error = float(np.linalg.norm(errors))
        doubt = f", with a Monte Carlo standard error of {figure(error, 2)}" if error else ""
        return LogLikelihood(self.value - float(shifts.sum()), self.wording + doubt)


def log_likelihood(solution: Solution) -> LogLikelihood | None:
    model, total, states = solution.model, 0.0, []
    if solution.is_forecast:
        return None
    if model.matches is not None:
        state = model.matches.levels.state
        wording = RESTRICTED if state.restricted else "Log-likelihood {:.3f}"
        of_model = "" if model.matches.levels.plug_in else ", with normal strengths"
        return LogLikelihood(state.log_likelihood(), wording + of_model).corrected(state)
    pooled = model.data.formula and not model.records and not (model.terms or model.fitted_apart)
    if fit := model.by_records or (pooled and solution.record_fit):
        state, regression = fit.levels.state, fit.levels.rows.regression
        if isinstance(state, LaplaceState) and state.sites and (sweep := state.sites.sweep):
            # Each level's determinant is of first order in the sites' distance from the mode.
            state = settle(state, sweep, share=1e-6)[0].refined()
        value = state.log_likelihood() + (
            0 if fit.levels.mix.residual else regression.log_constant()
        )
        wording = RESTRICTED if state.restricted else "Log-likelihood {:.3f}, by Laplace's method"
        of_model = "" if fit.levels.plug_in else OF_GAUSSIAN_PART
        return LogLikelihood(value, wording + of_model).corrected(state)
    for one in solution.fitted.values():
        if not isinstance(one, Structured) or not one.target.plug_in:
            return None
        if not model.data.kind.startswith("Normal"):
            return None
        states.append(state := one.target.state)
        free = one.size - np.sum(state.has_flat_prior)
        total += state.log_likelihood() - free * np.log(model.data.scale)
    return LogLikelihood(float(total), RESTRICTED + BELOW_METAFOR).corrected(*states)


def summary_notes(
    solution: Solution, loglik: LogLikelihood | None, without_interval: list[str]
) -> list[str]:
    notes = [] if loglik is None else [f"{loglik.wording.format(loglik.value)}."]
    notes += [_of_tests(solution), *_beside_mixed_model(solution), *_of_serial_terms(solution)]
    notes += match_words.notes(solution)
    if without_interval:
        notes.append(f"The search for an interval's end failed, for {listing(without_interval)}.")
    return notes


def _of_tests(solution: Solution) -> str:
    model = solution.model
    if solution.is_forecast or solution.derived or model.data.selected:
        return OF_THESE_UNITS
    if solution.method is not MIXED:
        return BY_POSTERIOR
    if (model.data.records is None and not model.matches) or model.outcomes:
        return f"{BY_Z.format('metafor', 'units or blocks')} {PROFILES}"
    inferences = [
        one.target.inference for one in solution.fitted.values() if isinstance(one, Structured)
    ]
    if any(one.surface.follows for one in inferences):
        return f"{BY_Z.format('glmer', 'competitors' if model.matches else 'clusters')} {PROFILES}"
    return f"{BY_SATTERTHWAITE} {PROFILES}"


def _beside_mixed_model(solution: Solution) -> list[str]:
    """Why the default's coefficients differ from the ordinary mixed model's, where they may."""
    if solution.method is not SMOOTH or solution.is_forecast:
        return []
    structured = [one for one in solution.fitted.values() if isinstance(one, Structured)]
    notes = [BY_SHAPE] if any(one.described.state.sites is None for one in structured) else []
    if (fit := solution.model.records) is None:
        return notes
    levels, state = fit.levels, fit.levels.state
    if (means := levels.unit_means) is not None:
        names = [
            name
            for rows in levels.effects(averaged=False)
            if isinstance(rows.source, Combinations) and rows.term != INTERCEPT
            for name, gap in zip(rows.levels, means.departures(state, rows.source), strict=True)
            if abs(gap) > NOTABLE
        ]
        notes += [WITHIN.format(listing(names))] if names else []
    if isinstance(state, PropagatedState) and np.median(state.common_variance) > WIDE:
        notes.append(BY_QUADRATURE)
    return notes


def _of_serial_terms(solution: Solution) -> list[str]:
    if (fit := solution.model.records) is None or solution.is_forecast:
        return []
    state, notes = fit.levels.state, []
    for block in state.design.blocks:
        name = state.design.parts[block.part].name
        if isinstance(block.covariance, OrnsteinUhlenbeck) and name != DRIFT:
            scale = np.exp(state.parameters[block.parameters][1])
            gap = float(np.median(block.covariance.gaps))
            notes.append(
                f"In {visible(name)}, effects that are {figure(gap, 3)} apart in time have the "
                f"correlation {np.exp(-gap / scale):.2f}."
            )
    return notes
