"""Walk down a ladder of spreads, collecting fits with few and with many values at each."""

from __future__ import annotations

import itertools
import math

import numpy as np

from .ground import Ground
from .rung import WINDOW, Rung

RUNG_RATIO = 0.25  # a rung's height as a share of its spread,
RUNG_STEP = 0.15  # but at least this many standard errors
HEAVIEST_RUNG = 0.3  # a rung with more of the weight is cut in three
MOST_CUTS = 8
GIVE_UP = 25.0  # the walk stops once it has fallen this far below the best rung


class Ladder:
    def __init__(self, ground: Ground) -> None:
        self.ground = ground
        self.rungs: list[Rung] = []
        self._descend()
        self._ascend()
        self._refine()

    def _descend(self) -> None:
        bulk = self.ground.bulk
        high = min(2 * bulk.spread, self.ground.rows.model.largest_spread)
        stray = -math.log(self.ground.units + 1)
        starts = [(np.array([bulk.centre]), np.array([0.0, stray, stray]))]
        least = min(RUNG_STEP * bulk.se, high / 6.3)
        best = previous = -math.inf
        while high > 0:
            low = high - max(RUNG_RATIO * high, least, 1e-9 * bulk.spread)
            rung = Rung(self.ground, low if low > 0.51 * least else 0.0, high)
            rung.climb(starts)
            self.rungs.append(rung)
            if rung.score < min(best - GIVE_UP, previous) and rung.spread < bulk.spread / 2:
                break
            best, previous = max(best, rung.score), rung.score
            starts, high = rung.starts(), rung.low

    def _ascend(self) -> None:
        """Carry each good rung's best fit back up, in case the way down missed its like."""
        floor = max(rung.score for rung in self.rungs) - 2 * WINDOW
        for lower, upper in itertools.pairwise(self.rungs[::-1]):
            if lower.score > floor and lower.best.centres.size > 2:
                upper.climb([(lower.best.centres, lower.best.log_weights)])

    def _refine(self) -> None:
        """With many units the likelihood is sharper in the spread than the rungs are fine."""
        for _ in range(MOST_CUTS):
            scores = np.array([rung.score + rung.log_prior for rung in self.rungs])
            if 1 / np.exp(scores - scores.max()).sum() < HEAVIEST_RUNG:
                return
            heavy = self.rungs[int(scores.argmax())]
            third = (heavy.high - heavy.low) / 3
            for low, high in (heavy.low, heavy.low + third), (heavy.high - third, heavy.high):
                self.rungs.append(Rung(self.ground, low, high))
                self.rungs[-1].climb(heavy.starts())
            heavy.low, heavy.high = heavy.low + third, heavy.high - third
