"""The result of a match: a loss, a tie or a win for the competitor who comes first."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .ordinal import Ordinal, Scale

RESULTS, SCORES = ["loss", "tie", "win"], np.array([0, 0.5, 1])


class MatchResult(Ordinal):
    """logit Pr(win) = η − c and logit Pr(loss) = −η − c, as in Rao and Kupper (1967).

    Its one parameter is the gap 2c. Without ties there is none, as in Bradley and Terry's.
    """

    def __init__(self, cuts: Floats) -> None:
        used = np.arange(3) if cuts.size == 2 else np.array([0, 2])
        super().__init__(Scale(RESULTS, SCORES, used), cuts)
        self._held, self._steps = 0.0, self._steps - self._steps.mean(axis=0)

    @classmethod
    def with_ties(cls, share: float) -> MatchResult:
        """That has this share of them between equals."""
        cut = special.logit((1 + share) / 2)
        return cls(np.array([-cut, cut] if share else [0.0]))

    @property
    def has_ties(self) -> bool:
        return bool(self.parameters)
