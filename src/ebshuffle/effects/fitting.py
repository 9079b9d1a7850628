"""The fitter of the Gaussian part, for a table of estimates and for records alike.

Each row's likelihood is stood in for by a normal *site*: an observation of its linear predictor
with some noise. Normal data are their own sites.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats
from .criteria import Start, with_priors, without_priors
from .design import Design
from .reml import Criterion, Sweep, maximise
from .state import State

SAMPLED_TOLERANCE = 1e-3  # in the log-likelihood, where its slopes have Monte Carlo error


class Scales(NamedTuple):
    """Of the linear predictor, as the data show them."""

    spread: float  # a variance that the terms share out at the start
    least: float  # the smallest variance of any term
    vague: float  # the variance that stands for a flat prior
    prior_sd: float  # the scale of the default's priors on sds
    tolerance: float  # in the log-likelihood, under "mixed"
    default_tolerance: float = 0.01


class Sites(Protocol):
    """The rows' likelihood, as the fitter needs it. The sites are measured from ``origin``."""

    @property
    def origin(self) -> float: ...

    @property
    def scales(self) -> Scales: ...

    @property
    def sweep(self) -> Sweep | None:
        """Better sites, given a fit to the present ones; or None if they are exact."""

    @property
    def on_link_scale(self) -> bool:
        """Whether they stand for data on a log or logit scale, and so move with the fit."""

    def log_likelihood(self, state: State) -> float:
        """Of the data themselves, at a state whose sites have settled."""

    def bounded(self, design: Design, start: Start) -> Start:
        """With the start and the range of the variance that each row has to itself."""

    def first_state(self, design: Design, parameters: Floats) -> State: ...

    def finished(self, state: State) -> State: ...


def prepared(design: Design, sites: Sites, *, classical: bool) -> tuple[State, Criterion]:
    """The first state, and what to maximise. The ``classical`` mixed model, as in lme4, has no
    priors and penalises no covariate."""
    scales = sites.scales
    free = [p for p in design.parts if p.role == "fixed" or (classical and p.has_coefficients)]
    start = Start.of(design, scales.spread, scales.least, scales.vague).unpenalised(design, free)
    start = sites.bounded(design, start)
    state = replace(sites.first_state(design, start.at), sites=sites)
    if classical:
        tolerance = max(scales.tolerance, SAMPLED_TOLERANCE * design.is_iterative)
        return state, without_priors(design, start, tolerance)
    state = replace(state, local=np.ones(design.x.shape[1]))
    return state, with_priors(state, start, scales.prior_sd, scales.default_tolerance)


def fit_gaussian(design: Design, sites: Sites, *, classical: bool) -> tuple[State, bool]:
    """Fit the variances by REML, with the coefficients. Also returns whether that converged.

    The classical model of records that are not normal is fitted by maximum likelihood instead.
    """
    state, converged = maximise(*prepared(design, sites, classical=classical), sites.sweep)
    return sites.finished(state).refined(), converged
