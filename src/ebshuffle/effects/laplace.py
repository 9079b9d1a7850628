"""Sites for records by Laplace's approximation: their working responses at the joint mode."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..likelihoods.records import differences
from .factor import inverse
from .records import FARTHEST, LinkedRecords, RecordState, working_responses
from .state import State
from .system import Coefficients, Evidence

PULL_STEPS = 5  # each of which gains about a digit, even with few binary records to a unit
INFORMATION_STEP = 0.02  # of the differences that give the slopes of W, in the family's scale


@dataclass(frozen=True)
class LaplaceState(RecordState):
    """The criterion is log p(y, û) − ½ log det A. Since A depends on the mode, its slope in each
    linear predictor is dᵢ = −½ Var(ηᵢ) ∂Wᵢ/∂ηᵢ, which moves the parameters and, under ML, β."""

    def _log_det_slope(self, mean: Floats) -> Floats:
        """d, for every row of the design."""
        records, size, slopes = self.records, self.offset.size, np.zeros(self.y.size)
        eta, information = self.offset + mean[:size], self.system.weight[:size]
        slope = records.family.information_slope(records.outcome, records.weight, eta, information)
        slopes[:size] = -0.5 * self._score_variances[:size] * slope
        return slopes

    @cached_property
    def _pull_on_beta(self) -> Floats:
        """What d adds to the equations of β under ML, by steps from the joint mode."""
        system, pull = self.system, np.zeros((self.system.ridge.size, 1))
        if self.restricted or self.earlier is not None:
            return pull
        mode = system.predictor(system.coefficients(self.y[:, None]))[:, 0]
        for _ in range(PULL_STEPS):
            step = system.covariance @ pull
            mean = mode + system.predictor((-system.explained @ step, step))[:, 0]
            pull = system.pull_on_beta(self._log_det_slope(mean))[:, None]
        return pull

    @cached_property
    def coefficients(self) -> Coefficients:
        u, beta = self.system.coefficients(self.y[:, None], self.earlier)
        step = self.system.covariance @ self._pull_on_beta
        return u - self.system.explained @ step, beta + step

    def evidence(self) -> Evidence:
        found = super().evidence()
        return replace(found, xy=found.xy + self._pull_on_beta)

    def _moved_by(self, pulls: Floats) -> Floats:
        """How the mode of every row moves, for these changes in the rows' slopes ℓ′."""
        design, system = self.design, self.system
        if self.restricted:
            return system.predictor(system.solve(design.z_t @ pulls, design.x.T @ pulls))
        return design.z @ system.factor.solve(design.z_t @ pulls)

    def _score_through_mode(self, variates: Floats, left: Floats) -> Floats:
        if not self.restricted:
            left = variates - self._moved_by(self.system.weight[:, None] * variates)
        return self._log_det_slope(self.mean) @ left

    @cached_property
    def covariance_of_beta(self) -> Floats:
        """Under ML, the inverse of the criterion's whole curvature in β.

        With M = ZA⁻¹Zᵀ and R = ∂η/∂β, the term −½ log det A has the Hessian

            Rᵀ diag(−½ Var(η) W″ − W′ Md) R + ½ (W′R)ᵀ (M ∘ M) (W′R).
        """
        system, size, rows = self.system, self.offset.size, self.records
        if self.restricted:
            return system.covariance
        first, second = differences(
            lambda eta: -rows.link_slopes(eta)[1],
            self.eta,
            INFORMATION_STEP * rows.family.scale,
        )
        moved = self._moved_by(self._log_det_slope(self.mean)[:, None])[:size, 0]
        remainder = system.remainder(slice(0, size))
        bend = -system.given_beta[:size] * second / 2 - first * moved
        hessian = (remainder.T * bend) @ remainder
        for k, column in enumerate(remainder.T):
            hessian[k] -= (first * system.variance_slopes(first * column)) @ remainder / 2
        return inverse(inverse(system.covariance) - hessian)

    def _family_score(self, family: Any) -> Floats:
        """With each record's score s, it is Σ s + ½ Var(η) s″ + (Md) s′. The last two terms are of
        log det A, which the parameters move through the weights and through the mode."""
        rows, size, step = self.records, self.eta.size, INFORMATION_STEP * family.scale
        moved = self._moved_by(self._log_det_slope(self.mean)[:, None])[:size, 0] / (2 * step)
        spread = self._score_variances[:size] / (2 * step**2)
        stencil = {-step: spread - moved, 0: 1 - 2 * spread, step: spread + moved}
        scores = (
            family.parameter_score(rows.outcome, rows.weight * share, self.eta + shift)
            for shift, share in stencil.items()
        )
        return np.sum(list(scores), axis=0)

    def skew_shift(self) -> Coefficients:
        """The coefficients' posterior mean less their mode, to the first order."""
        slopes = self._log_det_slope(self.mean)[:, None]
        return self.system.solve(self.design.z_t @ slopes, self.design.x.T @ slopes)

    def log_likelihood(self) -> float:
        """Less the terms that do not depend on the fit."""
        density = self.records.link_log_density(self.eta).sum() + self._log_normaliser()
        return float(density + self.log_prior_and_volume())


@dataclass(frozen=True)
class LaplaceRecords(LinkedRecords):
    kind_of_state = LaplaceState

    def _sweep(self, state: State) -> tuple[Floats, Floats]:
        assert isinstance(state, LaplaceState)
        reach = FARTHEST * self.records.family.scale
        eta = state.offset + np.clip(state.mean[: self.offset.size], -reach, reach)
        return working_responses(state.records, state.offset, eta, state.y.size)

    def at_mode_of(self, state: State) -> State:
        """The state with these records' sites, where it has its linear predictors."""
        assert isinstance(state, LaplaceState)
        y, noise = working_responses(self.records, state.offset, state.eta, state.y.size)
        return replace(state, rows=self.records, y=y, noise=noise, sites=None)
