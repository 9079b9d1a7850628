"""One candidate's values at one spread, and the prior over such candidates.

The prior's constants keep squared error low over ten shapes of normal data from 12 to 200 units,
and on real tables. The error is flat around them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...base.arrays import Floats
from .multiplicities import apportion

VALUE_BONUS = 1.7  # log odds for each further value, which offsets part of
BALANCE = 2.0  # the power of each value's share: a value that few units hold must earn more
TAIL_UNITS = 0.3  # pseudo-units in each tail: more protects extreme units, less shrinks harder
PLAIN_BONUS = -0.3  # log odds for a fit without tails: more distrusts a lone extreme unit
PLAIN_FADE = 600  # units for each further −1: a large table learns its tails, and has some


def tail_units(units: int) -> float:
    """Growing slowly, so that a large table explains its extremes by a tail, not by more values."""
    return TAIL_UNITS * math.sqrt(1 + units / 1000)


@dataclass(frozen=True)
class Placement:
    """Values located at one spread."""

    spread: float
    centres: Floats
    log_weights: Floats  # of the values, and then of the two tails
    log_density: Floats  # of each row
    loglik: float
    converged: bool
    units: int
    plain: bool = False  # whether no unit is one of a kind

    @cached_property
    def log_prior(self) -> float:
        values, tails = self.log_weights[:-2], self.log_weights[-2:]
        shares = values - np.logaddexp.reduce(values)
        strays = (
            PLAIN_BONUS - self.units / PLAIN_FADE
            if self.plain
            else tail_units(self.units) * tails.sum()
        )
        return float(strays + BALANCE * shares.sum() + VALUE_BONUS * values.size)

    @property
    def score(self) -> float:
        return self.loglik + self.log_prior

    @cached_property
    def held(self) -> Floats:
        """Whole multiplicities, which make this a shuffled model."""
        return apportion(special.softmax(self.log_weights[:-2]), self.units)
