"""Where the parameters start, and what they maximise: REML alone, or with weak priors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base import tuning
from ..base.arrays import Floats
from ..terms.covariance import POWER
from ..terms.regressors import UNIT_MEANS
from ..terms.term import TermDesign
from .design import Design
from .reml import Criterion
from .state import State


class Start(NamedTuple):
    at: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, design: Design, spread: float, least: float, most: float) -> Start:
        """The blocks begin with equal shares of the variance ``spread``."""
        at = np.full(len(design.parameters), np.log(spread / (len(design.blocks) + 2)))
        for block in design.blocks:
            if block.penalty_rows is None:  # its coefficients share that
                at[block.parameters] -= np.log(block.penalty.shape[1])
        low, high = np.full(at.size, np.log(least)), np.full(at.size, np.log(most))
        for k, parameter in enumerate(design.parameters):
            if not parameter.is_variance:
                at[k], low[k], high[k] = parameter.start, parameter.low, parameter.high
        return cls(np.clip(at, low, high), low, high)

    def unpenalised(self, design: Design, parts: list[TermDesign]) -> Start:
        """With these parts' variances held at their highest."""
        at, low = self.at.copy(), self.low.copy()
        for block in design.blocks:
            if any(design.parts[block.part] is part for part in parts):
                at[block.parameters] = low[block.parameters] = self.high[block.parameters]
        return Start(at, low, self.high)


def without_priors(design: Design, start: Start, tolerance: float) -> Criterion:
    """Only a power of precision keeps its prior, since a small table may leave it unbounded."""
    prior_sd = np.array([p.prior_sd if p.name == POWER.name else np.inf for p in design.parameters])
    return Criterion(np.zeros(start.at.size), np.inf, start.low, start.high, tolerance, prior_sd)


def with_priors(state: State, start: Start, scale: float, tolerance: float) -> Criterion:
    """Each variance τ² has the prior τ^(2a) e^(−τ/scale), on the scale of its logarithm.

    a is OFF_ZERO for a term, twice that for covariates, and thrice for the own effects of units
    that are one row each. The residual of records has no prior. The units' means of the case mix
    have τ e^(−τ/scale), with a scale of their own. ``state`` has the first sites.
    """
    design = state.design
    parts = [block.part for block in design.blocks]
    off_zero, scales = np.zeros(start.at.size), np.full(start.at.size, float(scale))
    for block in design.blocks:
        part = design.parts[block.part]
        multiple = 2 if block.penalty_rows is None and part.has_coefficients else 1
        sharing = parts.count(block.part)  # a line's two walks share one power
        off_zero[block.parameters] = tuning.OFF_ZERO * multiple / sharing
        if part.name == UNIT_MEANS:
            off_zero[block.parameters] = 0.5
            scales[block.parameters] *= tuning.UNIT_MEAN_SCALE
    for place, power, own in _series_priors(state, scale):
        off_zero[place], scales[place] = power, own
    if state.record_scale is not None or any(part.is_of_units for part in design.parts):
        scales[design.per_row] = np.inf
    else:
        off_zero[design.per_row] = 3 * tuning.OFF_ZERO
    prior_sd = np.array([parameter.prior_sd for parameter in design.parameters])
    off_zero *= design.is_variance
    return Criterion(
        off_zero, scales, start.low, start.high, tolerance, prior_sd, tuning.REGRESSOR_DF
    )


def _series_priors(state: State, scale: float) -> list[tuple[int, float, float]]:
    """The place, power and scale of each variance of a panel's trend and shocks.

    A few periods say little of these, and a forecast rests on them. So each sd has a gamma prior
    that keeps it off zero, on the scale of the changes between the periods' mean estimates.
    """
    design = state.design
    blocks = [block for block in design.blocks if design.of_common_series[block.parameters].any()]
    if not blocks:
        return []
    # The first is the trend's random walk or the shocks, whose levels are the periods in order.
    weight, periods = 1 / (state.noise + scale**2), design.z[:, blocks[0].columns]
    totals = weight @ periods
    means = ((weight * state.y) @ periods)[totals > 0] / totals[totals > 0]
    change = np.sqrt(np.mean(np.diff(means) ** 2) + (tuning.LEAST_CHANGE * scale) ** 2)
    steps, found = means.size - 1, []
    for block in blocks:
        # The walk alone could make all of each change. Its steps' variances add up to 6τ².
        power, sd = tuning.SERIES_POWER, change * (steps / 6) ** 0.5
        if design.parts[block.part].role == "shocks":
            power, sd = 2 * tuning.SERIES_POWER, change / 2
        elif block.penalty_rows is None:  # the slope, on standardised time
            sd = tuning.SLOPE_SHARE * change * steps / 12**0.5
        elif block is not blocks[0]:  # the curve, which only a long series has
            power = tuning.OFF_ZERO
        found.append((block.parameters.start, power, sd))
    return found
