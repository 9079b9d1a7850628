"""The general path: any likelihood, smooth on a link's scale, by Gauss–Hermite quadrature."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self, cast

import numpy as np

from ..base.arrays import Floats
from ..likelihoods.likelihood import Slopes
from .observations import Observations, Update, normalise

NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum()) + NODES**2 / 2
POWERS = NODES ** np.arange(1, 4)[:, None]
MOST_STEPS = 8  # towards the mode; only a component far from the row's data needs more
LONGEST_STEP = 2.0  # in standard errors of the row, or else in units of the link
NEAR_MODE = 0.03  # a squared step, in posterior sds
LEAST_SPREAD = 0.01  # of the variance at the mode
LARGEST_SKEW = 1.0  # that two normal parts can have
WIDEST = 3.0  # the posterior variance on a log or logit scale that two normal parts can stand for
SLICES = np.linspace(-4.5, 4.5, 31)  # in posterior sds


class Quadrature(ABC):
    """`Observations` from a log-density in η, with normal components.

    The nodes are laid around the mode of each row's posterior under each component, so that
    neither a sharp likelihood nor a sharp component falls between them.
    """

    @property
    @abstractmethod
    def location(self) -> Floats: ...

    @property
    @abstractmethod
    def noise(self) -> Floats: ...

    @abstractmethod
    def log_density(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]: ...

    def linked(self) -> Self:
        return self

    def _integrate(self, centre: Floats, bandwidth: Floats) -> tuple[Floats, ...]:
        """The log marginal, and the posterior's mean less the centre, variance and skewness."""
        prior = 1 / bandwidth**2
        gap = (self.location - centre) / (1 + self.noise * prior)
        reach = LONGEST_STEP * np.maximum(np.sqrt(self.noise), 1)
        for _ in range(MOST_STEPS):
            slope, bend = self.derivatives(centre + gap)
            precision = prior + np.maximum(-bend, 0)
            step = np.clip((slope - prior * gap) / precision, -reach, reach)
            gap = gap + step
            if np.mean(step * step * precision > NEAR_MODE) < 0.02:
                break
        sd, nodes = 1 / np.sqrt(precision), NODES.reshape(-1, *[1] * gap.ndim)
        gaps = gap + sd * nodes
        table = self.log_density(centre + gaps) - (0.5 * prior) * gaps**2
        shares, value = normalise(table + LOG_WEIGHTS.reshape(nodes.shape), 0)
        first, second, third = np.tensordot(POWERS, shares, 1)
        spread = np.maximum(second - first**2, LEAST_SPREAD)
        skew = (third - first * (3 * second - 2 * first**2)) / (spread * np.sqrt(spread))
        return value + np.log(sd / bandwidth), gap + sd * first, spread / precision, skew

    def log_marginal(self, centre: Floats, bandwidth: Floats) -> Floats:
        return self._integrate(centre, bandwidth)[0]

    def slopes(self, centre: Floats, bandwidth: Floats) -> Slopes:
        """By Tweedie's formulas: (E η − centre)/h², and (Var η − h²)/h⁴."""
        value, gap, variance, _ = self._integrate(centre, bandwidth)
        prior = 1 / bandwidth**2
        return value, gap * prior, (variance * prior - 1) * prior

    def update(self, centre: Floats, bandwidth: Floats, error: Floats) -> Update:
        """Two normal parts, or a histogram where the posterior is very wide on a log or logit
        scale. If any is a histogram, the others are padded to its length with parts of no weight.
        """
        value, gap, variance, skew = self._integrate(centre, bandwidth)
        parts = _two_parts(centre + gap, variance, skew)
        wide = (variance > WIDEST) & np.isfinite(self.noise)
        if not cast(Observations, self).link.is_identity and wide.any():
            slices = self._slices(centre, bandwidth, gap, variance)
            blanks: tuple[Floats | float, ...] = -np.inf, centre + gap, variance
            padded = (
                np.concatenate([part, np.broadcast_to(blank, slices.mean[2:].shape)])
                for part, blank in zip(parts, blanks, strict=True)
            )
            parts = Update(*(np.where(wide, *pair) for pair in zip(slices, padded, strict=True)))
        room = np.maximum(self.noise - variance, 0)  # no wider than the row's own data
        added = np.minimum((variance / bandwidth**2) ** 2 * error, room)
        return Update(value + parts.log_density, parts.mean, parts.variance + added)

    def _slices(self, centre: Floats, bandwidth: Floats, gap: Floats, variance: Floats) -> Update:
        """The posterior as a histogram, with the log of each bar's share.

        A count of zero cuts a wide component off abruptly. Two normal parts would reach past that
        edge, where θ is exponentially large, and so overstate its mean many times.
        """
        gaps = gap + np.sqrt(variance) * SLICES.reshape(-1, *[1] * gap.ndim)
        table = self.log_density(centre + gaps) - 0.5 * (gaps / bandwidth) ** 2
        spread = variance * (SLICES[1] - SLICES[0]) ** 2 / 12
        return Update(table - normalise(table, 0)[1], centre + gaps, spread)


def _two_parts(mean: Floats, variance: Floats, skew: Floats) -> Update:
    """Two equally likely normal parts that have these three moments, with their log shares."""
    skew = np.clip(skew, -LARGEST_SKEW, LARGEST_SKEW)
    side = np.array([-1.0, 1.0]).reshape(-1, *[1] * mean.ndim)
    apart = 0.6 * np.sqrt(np.abs(skew)) + 1e-9
    spreads = variance * (1 - apart**2 + side * skew / (3 * apart))
    means = mean + side * apart * np.sqrt(variance)
    return Update(np.broadcast_to(-np.log(2), means.shape), means, spreads)
