"""Ordered levels, by the cumulative logit."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from .binomial import BinomialLikelihood
from .likelihood import Pair
from .links import LOG, LOGIT, AveragedLogit, Link
from .named import NamedFamily
from .records import FamilyParameter

REACH = 100.0  # in η, past which the odds would overflow
WIDE = 2.0  # a variance of η, past which Gauss–Hermite quadrature is too coarse

Rated = tuple[Floats, Ints]  # each record's score, as a share of the range, and its level


@dataclass(frozen=True)
class Scale:
    """The levels in order, with their scores."""

    names: list[Any]
    scores: Floats
    used: Ints  # those that some fitted record had

    @property
    def low(self) -> float:
        return float(self.scores[self.used[0]])

    @property
    def span(self) -> float:
        return float(self.scores[self.used[-1]]) - self.low

    @property
    def shares(self) -> Floats:
        """The used levels' scores, from 0 to 1."""
        return (self.scores[self.used] - self.low) / self.span


class Ordinal(NamedFamily):
    """logit Pr(Y ≤ k) = cₖ − η. With the odds L = exp(cₖ₋₁ − η) and U = exp(η − cₖ), level k has

        Pr(Y = k) = (1 − LU)/((1 + L)(1 + U)).

    The parameters are the gaps between the thresholds c. The middle one is held, and the design's
    intercept moves them all. The outcome is the score, so the link is that of the mean score.
    """

    canonical, quantity, has_intercept = BinomialLikelihood(), "mean score", False

    def __init__(self, rating: Scale, cuts: Floats) -> None:
        self.rating, held = rating, int(np.abs(cuts).argmin())
        steps = np.tri(cuts.size, cuts.size - 1, -1)
        self._held, self._steps = cuts[held], steps - steps[held]
        self.parameters = tuple(FamilyParameter("gap", gap, LOG) for gap in np.diff(cuts))
        self._link: Link | None = None

    @classmethod
    def of(cls, rating: Scale, totals: Floats) -> Ordinal:
        """With the thresholds of a whole table, whose used levels have these weights."""
        return cls(rating, special.logit(np.cumsum(totals)[:-1] / totals.sum()))

    @property
    def cuts(self) -> Floats:
        return self._held + self._steps @ np.array(self.present_values)

    @property
    def link(self) -> Link:  # type: ignore[override]
        if self._link is None:
            self._link = AveragedLogit.of(-self.cuts, np.diff(self.rating.shares))
        return self._link

    @property
    def step(self) -> float:
        return float(np.diff(self.rating.shares).min())

    def at(self, phi: Floats) -> Self:
        other = super().at(phi)
        other._link = None
        return other

    def _odds(self, level: Ints, eta: Floats) -> Pair:
        cuts, odds = self.cuts, np.exp(np.clip(eta, -REACH, REACH))
        return np.append(0, np.exp(cuts))[level] / odds, np.append(np.exp(-cuts), 0)[level] * odds

    def _beyond(self, level: Ints, eta: Floats) -> Pair:
        """Pr(Y < y) and Pr(Y > y)."""
        lower, upper = self._odds(level, eta)
        return lower / (1 + lower), upper / (1 + upper)

    def link_log_density(self, y: Rated, weight: Floats, eta: Floats) -> Floats:
        lower, upper = self._odds(y[1], eta)
        widths = np.pad(-np.expm1(-np.array(self.present_values)), 1, constant_values=1)
        return weight * np.log(widths[y[1]] / ((1 + lower) * (1 + upper)))

    def link_slopes(self, y: Rated, weight: Floats, eta: Floats) -> Pair:
        below, above = self._beyond(y[1], eta)
        return weight * (below - above), weight * (below * (below - 1) + above * (above - 1))

    def parameter_score(self, y: Rated, weight: Floats, eta: Floats) -> Floats:
        gaps, size = np.array(self.present_values), self.rating.used.size
        below, above, totals = (
            np.bincount(y[1], weight * x, size) for x in (*self._beyond(y[1], eta), 1)
        )
        return gaps * ((above[:-1] - below[1:]) @ self._steps + totals[1:-1] / np.expm1(gaps))

    def normaliser_score(self, y: Rated, weight: Floats) -> Floats:
        return np.zeros(len(self.parameters))

    def link_summary(self, y: Floats, weight: Floats) -> Pair:
        """The thresholds begin as those of the whole table, whose η is then 0."""
        return np.zeros(y.size), 1 / weight

    def chances(self, eta: Floats, variance: Floats) -> Floats:
        """Records by all the levels, where η is normal."""
        gaps, wide = eta[:, None] - self.cuts, variance > WIDE
        above = LOGIT.moments(gaps, variance[:, None])[0]
        # Beside a wide normal the logistic curve is a step, so the sum goes over its variable.
        sd, noise = np.sqrt(variance[wide, None]), np.linspace(-20, 20, 41)
        shares = special.softmax(-2 * np.log(np.cosh(noise / 2)))
        above[wide] = sum(
            p * special.ndtr((gaps[wide] - x) / sd) for p, x in zip(shares, noise, strict=True)
        )
        found = np.zeros((len(above), len(self.rating.names)))
        ends = np.pad(above, [(0, 0), (1, 1)], constant_values=(1, 0))
        found[:, self.rating.used] = np.maximum(-np.diff(ends, axis=1), 0)
        return found

    def tails(self, y: Rated, weight: Floats, eta: Floats) -> Pair:
        below, above = self._beyond(y[1], eta)
        return 1 - above, 1 - below

    def cumulants(self, y: Rated, eta: Floats) -> Pair:
        shares, moments = self.rating.shares, np.zeros((3, eta.size))
        steps = np.diff(shares ** np.arange(1, 4)[:, None])
        for cut, step in zip(self.cuts, steps.T, strict=True):
            moments += step[:, None] * special.expit(eta - cut)
        mean, second, third = moments
        variance = np.maximum(second - mean**2, 1e-300)
        return variance, third - mean * (3 * variance + mean**2)

    @property
    def names(self) -> list[str]:
        """Of the thresholds."""
        names = [_written(self.rating.names[k]) for k in self.rating.used]
        return [f"{low}|{high}" for low, high in pairwise(names)]


def _written(name: Any) -> str:
    return f"{name:.10g}" if isinstance(name, float) else str(name)
