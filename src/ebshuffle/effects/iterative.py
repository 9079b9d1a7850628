"""Solve with A = M + C by conjugate gradients, where terms cross and a factor would be dense.

The first group is eliminated exactly. That leaves the others with S = M₂ + C₂₂ − C₂₁M₁⁻¹C₁₂,
which is never formed. M₂ is its preconditioner, and a close one if each level meets many others.
"""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np
from scipy import linalg

from ..base import progress
from ..base.arrays import Floats
from ..base.lanes import WIDEST, padded
from .factor import Accuracy, Factor
from .krylov import Steps, conjugate_gradients
from .sampled_inverse import SampledInverse
from .split import Split, Within

ROUGH, FINE = 1e-4, 1e-7  # of the first residual: while the variances are fitted, and afterwards
WELL_POSED, ROUNDING = 0.01, 1e-13  # a slowest mode below which those fall with it; and their least
DRAWN = 0.1  # the length of a draw's residual, which starts with 1 in each direction
SD_ERROR = 0.01  # the relative standard error of the least accurate sds, that is aimed at
MOST_DRAWS, MOST_WORK = 512, 2e9  # behind them; and draws × entries


class IterativeFactor(Factor):
    def __init__(self, split: Split, entries: Floats) -> None:
        self.split, self.entries, self.between = split, entries, split.between(entries)
        self.first, self.rest = (Within(x, entries) for x in (split.groups[:1], split.groups[1:]))
        self.top, self.bottom = (self.between.take(one.run) for one in (self.first, self.rest))
        self.is_refined, self.converged = False, True

    def _lifted(self, rest: Floats) -> Floats:
        """With the first group at its mean given the others: −M₁⁻¹C₁₂ times them."""
        found = np.empty((self.split.order.size, rest.shape[1]))
        found[self.rest.run] = rest
        np.negative(
            self.first.solve(self.top.times(found)),
            out=found[self.first.run],
        )
        return found

    def _excess(self, rest: Floats) -> Floats:
        return self.bottom.times(self._lifted(rest))

    def _iterate(self, right: Floats, share: float = 0.0, length: float = 0.0) -> Steps:
        found = conjugate_gradients(self._excess, self.rest.solve, right, share, length)
        self.converged &= found.converged
        return found

    def _solve(self, right: Floats) -> Floats:
        alone = np.zeros(right.shape)
        alone[self.first.run] = self.first.solve(right[self.first.run])
        left = right[self.rest.run] - self.bottom.times(alone)
        share = (FINE if self.is_refined else ROUGH) * min(self._slowest_mode / WELL_POSED, 1)
        return alone + self._lifted(self._iterate(left, share=max(share, ROUNDING)).solution)

    @cached_property
    def _slowest_mode(self) -> float:
        """About the least eigenvalue of M⁻¹A. Crossed effects' means can trade places with only the
        prior to hold them, so a solve must be the more accurate, the more exact the records are."""
        whole, within = self.split.sums_by_effect(self.entries)
        return float(linalg.eigvalsh(whole, within)[0])

    def _draw(self, normal: Floats) -> tuple[Floats, Floats, Steps]:
        """Draws with the covariance A⁻¹, and those with M⁻¹ that they began as."""
        apart = np.vstack([one.draw(normal[one.run]) for one in (self.first, self.rest)])
        steps = self._iterate(self.rest.times(apart[self.rest.run]), length=DRAWN)
        draws = self._lifted(steps.draws())
        draws[self.first.run] += apart[self.first.run]
        return draws, apart, steps

    def solve(self, right: Floats) -> Floats:
        found = np.empty(right.shape)
        for some in _batches(right):
            solved = self._solve(padded(right[self.split.order, some]))
            found[self.split.order, some] = solved[:, : some.stop - some.start]
        return found

    def draw(self, normal: Floats) -> Floats:
        found = np.empty(normal.shape)
        for some in _batches(normal):
            drawn = self._draw(padded(normal[:, some]))[0]
            found[self.split.order, some] = drawn[:, : some.stop - some.start]
        return found

    def _fixed_draws(self, batch: int) -> tuple[Floats, Floats, Steps]:
        """They begin as the same signs for any entries, so that results are smooth in those."""
        size = self.split.order.size
        bits = np.frombuffer(np.random.default_rng(batch).bytes(size * WIDEST // 8), np.uint8)
        return self._draw(2.0 * np.unpackbits(bits).reshape(size, WIDEST) - 1)

    @cached_property
    def _first_draws(self) -> tuple[Floats, Floats, Floats]:
        draws, apart, steps = self._fixed_draws(0)
        return draws, apart, steps.log_det_ratios()

    def log_det(self) -> float:
        return self.first.log_det() + self.rest.log_det() + float(self._first_draws[2].mean())

    @cached_property
    def _inverse(self) -> tuple[Floats, float]:
        """With the error of its sds."""
        found = SampledInverse(self.split, self.entries, self.between, (self.first, self.rest))
        if self.is_refined or self._slowest_mode < ROUGH:  # its draws would then swamp the others
            sums = 1.0 * (self.split.effect[:, None] == np.unique(self.split.effect)[:WIDEST])
            found.take_as_known(sums, self._solve(padded(sums))[:, : sums.shape[1]])
        found.add(*self._first_draws[:2])
        most = min(MOST_DRAWS, MOST_WORK / self.entries.size) * self.is_refined
        for batch in progress.steps(range(1, int(most // WIDEST))):
            if found.sd_error() < SD_ERROR:
                break
            found.add(*self._fixed_draws(batch)[:2])
        return found.entries(), found.sd_error() if self.is_refined else np.nan

    def inverse_entries(self) -> Floats:
        return self._inverse[0]

    def refined(self) -> Factor:
        found = copy.copy(self)
        vars(found).pop("_inverse", None)
        found.is_refined = True
        return found

    @property
    def accuracy(self) -> Accuracy:
        of_log_det = float(self._first_draws[2].std(ddof=1) / WIDEST**0.5)
        return Accuracy(self._inverse[1], self.converged, of_log_det)


def _batches(columns: Floats) -> list[slice]:
    width = columns.shape[1]
    return [slice(start, min(start + WIDEST, width)) for start in range(0, width, WIDEST)]
