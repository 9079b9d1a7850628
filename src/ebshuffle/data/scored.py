"""Records with what their case mix adds, from which any value of θ gives their distribution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..base.arrays import Floats
from .regression import Regression

if TYPE_CHECKING:
    from .case_mix import CaseMix
    from .dataset import Dataset


@dataclass(frozen=True)
class Scored:
    """A record's linear predictor is its unit's level plus its score."""

    regression: Regression  # with the family as it was fitted
    score: Floats
    mix: CaseMix
    level: tuple[Floats, Floats] | None = None  # each unit's mean and variance, if they were fitted
    excess: Floats | float = 0.0  # the error variance of a unit's mean score, over its own

    def predictors(self, data: Dataset, theta: Floats) -> Floats:
        """If the units had these true values, on the data's inner scale."""
        shift, unit = self.mix.inner_scale(data)
        return (shift + unit * self.mix.link.finite(theta, 100))[self.regression.codes] + self.score
