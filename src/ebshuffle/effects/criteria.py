"""Where the parameters start, and what they maximise: REML alone, or with weak priors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base import tuning
from ..base.arrays import Floats
from ..terms.term import TermDesign
from .design import Design
from .reml import Criterion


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
    prior_sd = np.full(start.at.size, np.inf)
    prior_sd[design.power] = tuning.POWER_SD
    return Criterion(np.zeros(start.at.size), np.inf, start.low, start.high, tolerance, prior_sd)


def with_priors(design: Design, start: Start, scale: float) -> Criterion:
    """Each variance τ² has the prior τ^(2a) e^(−τ/scale), on the scale of its logarithm.

    a is OFF_ZERO for a term, twice that for covariates, and thrice for the units' own effects.
    """
    parts = [block.part for block in design.blocks]
    multiple = np.zeros(start.at.size)
    for block in design.blocks:
        regressors = block.penalty_rows is None and design.parts[block.part].covariate
        sharing = parts.count(block.part)  # a line's two walks share one power
        multiple[block.parameters] = (2 if regressors else 1) / sharing
    multiple[design.rest] = 3
    off_zero = tuning.OFF_ZERO * multiple * design.is_variance
    prior_sd = np.array([parameter.prior_sd for parameter in design.parameters])
    return Criterion(off_zero, scale, start.low, start.high, 0.01, prior_sd, tuning.REGRESSOR_DF)
