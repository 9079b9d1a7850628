"""Sites for records: link(μ) = offset + Xβ + Zu. The records are the first rows of their design.

Normal records are their own sites, and the effect that each has to itself is its residual. Others
go by `laplace` or by `propagation`, and this has what those two share.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Floats
from ..integration.rows import Rows
from ..likelihoods.records import RecordLikelihood
from .criteria import Start
from .design import Design
from .fitting import Scales
from .reml import Sweep
from .state import FamilyCurvature, State

FLAT = 1e10  # times the records' variance, for a flat prior on a coefficient
WEAK, WEAKER = 100.0, 1e4  # the same on a log or logit scale: in the default, and in "mixed"
FARTHEST = 30.0  # from the origin, of a linear predictor that is still taken as it is
MOST_FINAL_STEPS = 30
PARAMETER_STEP = 1e-3  # of the differences that give the curvature in a family's parameter
PARAMETER_SD = 10.0  # of its weak prior, which keeps it finite where the data set no bound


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

    @property
    def y(self) -> Floats:
        return self.records.raw - self.offset - self.origin

    @cached_property
    def scales(self) -> Scales:
        spread = float(np.var(y := self.y))
        return Scales(spread, 1e-10 * spread, FLAT * float(np.mean(y**2)), spread**0.5, 1e-10)

    def bounded(self, design: Design, start: Start) -> Start:
        """The residual is that of a record of weight 1, and begins with half the variance."""
        usual = self.records.weight.mean()
        start.at[design.per_row] = np.log(self.scales.spread * usual / 2)
        start.low[design.per_row] += np.log(usual)
        return _held(start, [design.power])

    def first_state(self, design: Design, parameters: Floats) -> State:
        padding, known = (0, design.known.size - self.offset.size), design.known
        scale = np.where(known, np.pad(self.records.weight, padding), 1) ** -0.5
        y, noise = np.pad(self.y, padding), np.where(known, 0, np.inf)
        return State(design, parameters, y, noise, self.scales.vague, record_scale=scale)

    def finished(self, state: State) -> State:
        return state

    def log_likelihood(self, state: State) -> float:
        return state.log_likelihood()


@dataclass(frozen=True)
class RecordState(State, ABC):
    """Of records that are not normal."""

    rows: Rows = field(kw_only=True)
    offset: Floats = field(kw_only=True)  # with the origin in it

    @cached_property
    def records(self) -> Rows:
        """With the family at its present parameters."""
        return replace(self.rows, family=self.rows.family.at(self.family))

    @property
    def eta(self) -> Floats:
        return self.offset + self.mean[: self.offset.size]

    @abstractmethod
    def _family_score(self, family: Any) -> Floats:
        """The slopes in the family's parameters of the likelihood's terms that have η in them."""

    def family_gradient(self) -> Floats:
        if not self.family.size:
            return self.family
        rows, family = self.records, self.rows.family.at(self.family)
        assert isinstance(family, RecordLikelihood)
        prior = (self.rows.family.phi - self.family) / PARAMETER_SD**2
        return (
            self._family_score(family) + family.normaliser_score(rows.outcome, rows.weight) + prior
        )

    def family_curvature(self) -> FamilyCurvature:
        """That of the records' log-density, as the coefficients follow the parameters. Thresholds
        or a baseline hazard would otherwise take many steps, each undone by the intercept's."""
        rows, design, system, eta = self.records, self.design, self.system, self.eta
        if not self.family.size:
            return super().family_curvature()

        def score(family: Any, at: Floats) -> Floats:
            about = rows.outcome, rows.weight
            return family.parameter_score(*about, at) + family.normaliser_score(*about)

        slope, start = rows.link_slopes(eta)[0], score(rows.family, eta)
        pulls, moves = np.zeros((2, self.family.size, self.y.size))
        matrix = np.empty(2 * [self.family.size])
        for k, axis in enumerate(PARAMETER_STEP * np.eye(self.family.size)):
            family = self.rows.family.at(self.family + axis)
            pulls[k, : eta.size] = replace(rows, family=family).link_slopes(eta)[0] - slope
            pull = pulls[k, :, None]
            moves[k] = system.predictor(system.solve(design.z_t @ pull, design.x.T @ pull))[:, 0]
            matrix[k] = start - score(family, eta + moves[k, : eta.size])
        values, axes = np.linalg.eigh((matrix + matrix.T) / (2 * PARAMETER_STEP))
        matrix = (axes * (np.abs(values) + PARAMETER_SD**-2)) @ axes.T
        return FamilyCurvature(matrix, pulls / PARAMETER_STEP, moves / PARAMETER_STEP)

    def _log_normaliser(self) -> float:
        return self.records.family.log_normaliser(self.records.outcome, self.records.weight)


@dataclass(frozen=True)
class LinkedRecords(ABC):
    records: Rows
    offset: Floats
    origin: float
    classical: bool  # whether β is maximised over, as in lme4, and not integrated out
    on_link_scale = True
    kind_of_state: ClassVar[type[RecordState]]

    @property
    def scales(self) -> Scales:
        unit = self.records.family.scale
        vague = (WEAKER if self.classical else WEAK) * unit**2
        return Scales(unit**2, 1e-10 * unit**2, vague, unit, 1e-5)

    def bounded(self, design: Design, start: Start) -> Start:
        return _held(start, [design.per_row, design.power])

    def first_state(self, design: Design, parameters: Floats) -> State:
        records, offset = self.records, self.offset + self.origin
        with np.errstate(all="ignore"):
            eta = records.family.first_predictors(records.raw, records.weight, offset)
        eta = np.where(np.isfinite(eta) & (records.weight > 0), eta, offset)
        sites = working_responses(records, offset, eta, design.known.size)
        about: dict[str, Any] = {
            "rows": records,
            "offset": offset,
            "restricted": not self.classical,
        }
        family = records.family.phi
        return self.kind_of_state(
            design, parameters, *sites, self.scales.vague, False, family=family, **about
        )

    @property
    def sweep(self) -> Sweep:
        return self._sweep

    @abstractmethod
    def _sweep(self, state: State) -> tuple[Floats, Floats]: ...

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


def slope_and_information(records: Rows, eta: Floats) -> tuple[Floats, Floats]:
    """ℓ′, and W = −ℓ″.

    Where a heavy-tailed density is not concave, W is what holds a step to a few of its scales.
    """
    family = records.family
    slope, bend = records.link_slopes(eta)
    least = (
        1e-12 if family.concave else np.abs(slope) / (3 * family.scale) + 1e-12 / family.scale**2
    )
    return slope, np.maximum(-bend, least)


def working_responses(
    records: Rows, offset: Floats, eta: Floats, size: int
) -> tuple[Floats, Floats]:
    """η + ℓ′/W with the variance 1/W, as in iteratively reweighted least squares."""
    slope, information = slope_and_information(records, eta)
    return padded_sites(records, eta - offset + slope / information, information, size)


def padded_sites(records: Rows, y: Floats, information: Floats, size: int) -> tuple[Floats, Floats]:
    """The y and the noise of so many rows of the design."""
    noise, padding = np.where(records.weight > 0, 1 / information, np.inf), (0, size - y.size)
    return np.pad(y, padding), np.pad(noise, padding, constant_values=np.inf)
