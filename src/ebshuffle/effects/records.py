"""Fit the Gaussian part to records: link(μ) = offset + Xβ + Zu.

Normal records are their own sites, and the rest is their residual. Counts go by Laplace's
approximation, whose sites are the working responses of iteratively reweighted least squares.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..base import tuning
from ..base.arrays import Floats
from ..integration.rows import Rows
from ..terms.regressors import UNIT_MEANS
from .criteria import Start, with_priors, without_priors
from .design import Design
from .reml import maximise
from .state import State
from .system import Coefficients

FLAT = 1e10  # times the records' variance, for a flat prior on a coefficient
WEAK, WEAKER = 100.0, 1e4  # the same on a log or logit scale: in the default, and in "mixed"
FARTHEST = 30.0  # from the origin, of a linear predictor that is still taken as it is
MOST_FINAL_STEPS = 30


@dataclass(frozen=True)
class LaplaceState(State):
    """The criterion is log p(y, û) − ½ log det A. Since A depends on the mode, its slope in each
    linear predictor is cᵢ = −½ Var(ηᵢ) ∂Wᵢ/∂ηᵢ, which moves the variances and, under ML, β."""

    records: Rows = field(kw_only=True)
    offset: Floats = field(kw_only=True)  # with the origin in it
    restricted: bool = field(kw_only=True)  # whether β is integrated out, and not maximised

    @property
    def _score_variances(self) -> Floats:
        return self.system.row_variances if self.restricted else self.system.given_beta

    def _tilt(self, mean: Floats) -> Floats:
        """c, for every row of the design."""
        size, family = self.offset.size, self.records.family
        theta = family.link.inverse(self.offset + mean[:size])
        skew = family.variance_terms[1] + 2 * family.variance_terms[2] * theta
        tilt = np.zeros(self.y.size)
        tilt[:size] = -0.5 * self._score_variances[:size] * self.system.weight[:size] * skew
        return tilt

    @cached_property
    def coefficients(self) -> Coefficients:
        system = self.system
        u, beta = mode = system.coefficients(self.y[:, None])
        for _ in range(0 if self.restricted else 2):
            tilt = self._tilt(system.predictor((u, beta))[:, 0])
            step = system.covariance @ (system.remainder[: tilt.size].T @ tilt)[:, None]
            u, beta = mode[0] - system.explained @ step, mode[1] + step
        return u, beta

    def _score_through_mode(self, variates: Floats, fitted: Floats) -> Floats:
        if not self.restricted:
            weighted = self.design.z_t @ (self.system.weight[:, None] * variates)
            fitted = self.design.z @ self.system.factor.solve(weighted)
        return self._tilt(self.mean) @ (variates - fitted)

    def skew_shift(self) -> Floats:
        """Each row's posterior mean less its mode, to the first order."""
        tilt = self._tilt(self.mean)[:, None]
        shift = self.system.solve(self.design.z_t @ tilt, self.design.x.T @ tilt)
        return self.system.predictor(shift)[:, 0]

    def log_likelihood(self) -> float:
        """Less the terms that do not depend on the fit."""
        records, eta = self.records, self.offset + self.mean[: self.offset.size]
        density = records.family.link_log_density(records.raw, records.weight, eta)
        return float(density.sum() + self.log_prior_and_volume(restricted=self.restricted))


def fit_records(
    design: Design, records: Rows, offset: Floats, *, ordinary: bool
) -> tuple[State, float, bool]:
    """The records are the design's first rows. ``ordinary`` asks for lme4's fit, without priors.

    Also returns the origin of the linear predictor, and whether the fit converged.
    """
    family, weight = records.family, records.weight
    padding = 0, design.known.size - weight.size
    if family.gaussian:
        y = records.raw - offset
        origin = float(np.average(y, weights=weight)) if design.has_intercept else 0.0
        spread = float(np.mean((y - y.mean()) ** 2))
        vague = FLAT * float(np.mean((y - origin) ** 2))
    else:
        total = weight @ records.raw
        overall = family.link_summary(total / weight.sum(), weight.sum())[0]
        origin = (
            float(overall - np.average(offset, weights=weight)) if design.has_intercept else 0.0
        )
        spread, vague = 1.0, WEAKER if ordinary else WEAK
    start = Start.of(design, spread, 1e-10 * spread, vague)
    start = start.unpenalised(design, [part for part in design.parts if part.flat])

    if family.gaussian:
        start.at[design.rest] = np.log(spread * weight.mean() / 2)
        start.low[design.rest] += np.log(weight.mean())
        noise = np.pad(np.zeros(y.size), padding, constant_values=np.inf)
        scale = np.pad(weight**-0.5, padding, constant_values=1)
        state = State(
            design, start.at, np.pad(y - origin, padding), noise, vague, record_scale=scale
        )
    else:
        start.low[design.rest] = start.high[design.rest] = start.at[design.rest]
        eta = (family.link_summary(records.raw, weight)[0] + offset + origin) / 2
        sites = _working_responses(records, offset + origin, eta, padding)
        about = {"records": records, "offset": offset + origin, "restricted": not ordinary}
        state = LaplaceState(design, start.at, *sites, vague, False, **about)  # type: ignore[arg-type]
    if ordinary:
        criterion = without_priors(design, start, 1e-10 if family.gaussian else 1e-5)
    else:
        criterion = with_priors(design, start, spread**0.5)
        criterion.off_zero[design.rest] = 0
        scales = np.where(np.arange(start.at.size) == design.rest, np.inf, criterion.scale)
        for block in design.blocks:
            if design.parts[block.part].name == UNIT_MEANS:  # the prior τ e^(−τ/scale)
                criterion.off_zero[block.parameters] = 0.5
                scales[block.parameters] *= tuning.UNIT_MEAN_SCALE
        criterion = replace(criterion, scale=scales)
        state = replace(state, local=np.ones(design.x.shape[1]))
    if family.gaussian:
        state, converged = maximise(state, criterion, None)
        return state, origin, converged

    def next_sites(at: State) -> tuple[Floats, Floats]:
        eta = offset + origin + np.clip(at.mean[: weight.size], -FARTHEST, FARTHEST)
        return _working_responses(records, offset + origin, eta, padding)

    state, converged = maximise(state, criterion, next_sites)
    for _ in range(MOST_FINAL_STEPS):  # a few records, as in a rare category, may lag behind
        y, noise = next_sites(state)
        if np.abs(np.log(noise / state.noise)[: weight.size]).max() < 0.02:
            break
        state = replace(state, y=y, noise=noise)
    return state, origin, converged


def _working_responses(
    records: Rows, offset: Floats, eta: Floats, padding: tuple[int, int]
) -> tuple[Floats, Floats]:
    """η + ℓ′/W with the variance 1/W, where W = −ℓ″."""
    slope, bend = records.family.link_slopes(records.raw, records.weight, eta)
    noise = 1 / np.maximum(-bend, 1e-12)
    return np.pad(eta - offset + slope * noise, padding), np.pad(
        noise, padding, constant_values=np.inf
    )
