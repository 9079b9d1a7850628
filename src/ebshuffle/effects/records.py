"""Sites for records: link(μ) = offset + Xβ + Zu.

Normal records are their own sites, and the effect that each has to itself is its residual. Others
go by Laplace's approximation, whose sites are the working responses of iteratively reweighted least
squares. The records are the first rows of their design.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..integration.rows import Rows
from ..likelihoods.records import differences
from ..terms.covariance import central_differences
from .criteria import Start
from .design import Design
from .factor import inverse
from .fitting import Scales, Sites
from .reml import Sweep
from .state import State
from .system import Coefficients, Evidence

FLAT = 1e10  # times the records' variance, for a flat prior on a coefficient
WEAK, WEAKER = 100.0, 1e4  # the same on a log or logit scale: in the default, and in "mixed"
FARTHEST = 30.0  # from the origin, of a linear predictor that is still taken as it is
MOST_FINAL_STEPS = 30
PULL_STEPS = 5  # each of which gains about a digit, even with few binary records to a unit
INFORMATION_STEP = 0.02  # of the differences that give the slopes of W, in the family's scale
PARAMETER_STEP = 0.01  # of the differences that give the curvature in a family's parameter
PARAMETER_SD = 10.0  # of its weak prior, which keeps it finite where the data set no bound


def record_sites(records: Rows, offset: Floats, origin: float | None, *, classical: bool) -> Sites:
    """Unless it is given, the origin is the link of the overall mean."""
    family, weight = records.family, records.weight
    if origin is None:
        mean = np.average(records.raw, weights=weight)
        overall = family.link_summary(np.array([mean]), np.array([weight.sum()]))[0][0]
        origin = float(overall - np.average(offset, weights=weight))
    if family.gaussian:
        return NormalRecords(records, offset, origin)
    return LaplaceRecords(records, offset, origin, classical)


def _held(start: Start, places: list[int]) -> Start:
    low, high = start.low.copy(), start.high.copy()
    low[places] = high[places] = start.at[places]
    return Start(start.at, low, high)


@dataclass(frozen=True)
class NormalRecords:
    records: Rows
    offset: Floats
    origin: float
    sweep = None
    on_link_scale = False

    @cached_property
    def y(self) -> Floats:
        return self.records.raw - self.offset - self.origin

    @cached_property
    def scales(self) -> Scales:
        spread = float(np.var(self.y))
        return Scales(spread, 1e-10 * spread, FLAT * float(np.mean(self.y**2)), spread**0.5, 1e-10)

    def bounded(self, design: Design, start: Start) -> Start:
        """The residual is that of a record of weight 1, and begins with half the variance."""
        usual = self.records.weight.mean()
        start.at[design.per_row] = np.log(self.scales.spread * usual / 2)
        start.low[design.per_row] += np.log(usual)
        return _held(start, [design.power])

    def first_state(self, design: Design, parameters: Floats) -> State:
        padding, known = (0, design.known.size - self.y.size), design.known
        scale = np.where(known, np.pad(self.records.weight, padding), 1) ** -0.5
        y, noise = np.pad(self.y, padding), np.where(known, 0, np.inf)
        return State(design, parameters, y, noise, self.scales.vague, record_scale=scale)

    def finished(self, state: State) -> State:
        return state

    def log_likelihood(self, state: State) -> float:
        return state.log_likelihood()


@dataclass(frozen=True)
class LaplaceRecords:
    records: Rows
    offset: Floats
    origin: float
    classical: bool  # whether β is maximised over, as in lme4, and not integrated out
    on_link_scale = True

    @property
    def scales(self) -> Scales:
        unit = self.records.family.scale
        vague = (WEAKER if self.classical else WEAK) * unit**2
        return Scales(unit**2, 1e-10 * unit**2, vague, unit, 1e-5)

    def bounded(self, design: Design, start: Start) -> Start:
        return _held(start, [design.per_row, design.power])

    def first_state(self, design: Design, parameters: Floats) -> State:
        """Halfway between each record's own estimate and the origin."""
        records, offset = self.records, self.offset + self.origin
        with np.errstate(all="ignore"):
            own = records.family.link_summary(records.raw, records.weight)[0]
        eta = np.where(np.isfinite(own) & (records.weight > 0), (own + offset) / 2, offset)
        sites = _working_responses(records, offset, eta, design.known.size)
        about: dict[str, Any] = {
            "rows": records,
            "offset": offset,
            "restricted": not self.classical,
        }
        family = records.family.phi
        return LaplaceState(
            design, parameters, *sites, self.scales.vague, False, family=family, **about
        )

    @property
    def sweep(self) -> Sweep:
        return self._sweep

    def _sweep(self, state: State) -> tuple[Floats, Floats]:
        assert isinstance(state, LaplaceState)
        reach = FARTHEST * self.records.family.scale
        eta = state.offset + np.clip(state.mean[: self.offset.size], -reach, reach)
        return _working_responses(state.records, state.offset, eta, state.y.size)

    def at_mode_of(self, state: State) -> State:
        """The state with these records' sites, where it has its linear predictors."""
        assert isinstance(state, LaplaceState)
        y, noise = _working_responses(self.records, state.offset, state.eta, state.y.size)
        return replace(state, rows=self.records, y=y, noise=noise, sites=None)

    def finished(self, state: State) -> State:
        """A few records, as in a rare category, may lag behind the rest."""
        known = state.design.known
        for _ in range(MOST_FINAL_STEPS):
            y, noise = self._sweep(state)
            if np.abs(np.log(noise[known] / state.noise[known])).max() < 0.02:
                break
            state = replace(state, y=y, noise=noise)
        return state

    def log_likelihood(self, state: State) -> float:
        return state.log_likelihood()


def _working_responses(
    records: Rows, offset: Floats, eta: Floats, size: int
) -> tuple[Floats, Floats]:
    """η + ℓ′/W with the variance 1/W, where W = −ℓ″; for so many rows of the design.

    Where a heavy-tailed density is not concave, W is what holds the step to a few of its scales.
    """
    family, padding = records.family, (0, size - eta.size)
    slope, bend = family.link_slopes(records.raw, records.weight, eta)
    least = (
        1e-12 if family.concave else np.abs(slope) / (3 * family.scale) + 1e-12 / family.scale**2
    )
    noise = 1 / np.maximum(-bend, least)
    y, noise = eta - offset + slope * noise, np.where(records.weight > 0, noise, np.inf)
    return np.pad(y, padding), np.pad(noise, padding, constant_values=np.inf)


@dataclass(frozen=True)
class LaplaceState(State):
    """The criterion is log p(y, û) − ½ log det A. Since A depends on the mode, its slope in each
    linear predictor is dᵢ = −½ Var(ηᵢ) ∂Wᵢ/∂ηᵢ, which moves the parameters and, under ML, β."""

    rows: Rows = field(kw_only=True)
    offset: Floats = field(kw_only=True)  # with the origin in it

    @cached_property
    def records(self) -> Rows:
        """With the family at its present parameters."""
        return replace(self.rows, family=self.rows.family.at(self.family))

    @property
    def eta(self) -> Floats:
        return self.offset + self.mean[: self.offset.size]

    def _log_det_slope(self, mean: Floats) -> Floats:
        """d, for every row of the design."""
        records, size, slopes = self.records, self.offset.size, np.zeros(self.y.size)
        eta, information = self.offset + mean[:size], self.system.weight[:size]
        slope = records.family.information_slope(records.raw, records.weight, eta, information)
        slopes[:size] = -0.5 * self._score_variances[:size] * slope
        return slopes

    @cached_property
    def _pull_on_beta(self) -> Floats:
        """What d adds to the equations of β under ML, by steps from the joint mode."""
        system, pull = self.system, np.zeros((self.system.ridge.size, 1))
        if self.restricted or self.earlier is not None:
            return pull
        mode = system.predictor(system.coefficients(self.y[:, None]))[:, 0]
        remainder = system.remainder[: self.y.size]
        for _ in range(PULL_STEPS):
            mean = mode + remainder @ (system.covariance @ pull)[:, 0]
            pull = (remainder.T @ self._log_det_slope(mean))[:, None]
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

    def _score_through_mode(self, variates: Floats, fitted: Floats) -> Floats:
        if not self.restricted:
            fitted = self._moved_by(self.system.weight[:, None] * variates)
        return self._log_det_slope(self.mean) @ (variates - fitted)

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
            lambda eta: -rows.family.link_slopes(rows.raw, rows.weight, eta)[1],
            self.eta,
            INFORMATION_STEP * rows.family.scale,
        )
        moved = self._moved_by(self._log_det_slope(self.mean)[:, None])[:size, 0]
        remainder = system.remainder[:size]
        bend = -system.given_beta[:size] * second / 2 - first * moved
        hessian = (remainder.T * bend) @ remainder
        for k, column in enumerate(remainder.T):
            hessian[k] -= (first * system.variance_slopes(first * column)) @ remainder / 2
        return inverse(inverse(system.covariance) - hessian)

    def family_slopes(self) -> tuple[Floats, Floats]:
        """In the family's parameters: the criterion's gradient, and its curvature along each."""
        if not self.family.size:
            return super().family_slopes()
        rows, eta, size = self.rows, self.eta, self.offset.size
        variance = self._score_variances[:size]

        def criterion(phi: Floats) -> float:
            family = rows.family.at(phi)
            bend = family.link_slopes(rows.raw, rows.weight, eta)[1]
            return np.sum(family.link_log_density(rows.raw, rows.weight, eta) + variance * bend / 2)

        def slopes(phi: Floats) -> Floats:
            found = rows.family.at(phi).link_slopes(rows.raw, rows.weight, eta)[0]
            return np.pad(found, (0, self.y.size - size))

        def along(axis: Floats) -> tuple[Floats, Floats]:
            return differences(
                lambda x: np.array(criterion(self.family + x * axis)), np.zeros(()), PARAMETER_STEP
            )

        gradient, bend = np.array([along(axis) for axis in np.eye(self.family.size)]).T
        gradient += self._log_det_slope(self.mean) @ self._moved_by(
            central_differences(slopes, self.family).T
        )
        gradient -= (self.family - rows.family.phi) / PARAMETER_SD**2
        return gradient, np.maximum(-bend, 0) + PARAMETER_SD**-2

    def skew_shift(self) -> Coefficients:
        """The coefficients' posterior mean less their mode, to the first order."""
        slopes = self._log_det_slope(self.mean)[:, None]
        return self.system.solve(self.design.z_t @ slopes, self.design.x.T @ slopes)

    def log_likelihood(self) -> float:
        """Less the terms that do not depend on the fit."""
        records = self.records
        density = records.family.link_log_density(records.raw, records.weight, self.eta)
        return float(density.sum() + self.log_prior_and_volume())
