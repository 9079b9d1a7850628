"""A posterior with a mixture for each unit, and dependence through shared normal errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Floats
from .matching import QuantileMap
from .mixture import Mixtures

Shared = Callable[[int, np.random.Generator], Floats]  # standard normal: draws by units, or by 1
MOST_FOR_ALTERNATIVES = 5000  # units
MOST_SHARED = 0.995  # of a unit's variance


def one_error(n: int, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((n, 1))


@dataclass(frozen=True)
class Factored:
    """``mixtures`` alone say what each unit's distribution is. The rest gives the draws' copula."""

    mixtures: Mixtures
    shared_variance: Floats  # the part of each unit's, on the link's scale
    shared: Shared = one_error
    alternatives: Callable[[], list[Factored]] | None = None
    """Equally likely posteriors, each at one value of what was learned. Their average need only be
    roughly this one, since their draws are carried to it by their quantiles."""

    def or_any_of(self, alternatives: Callable[[], list[Factored]]) -> Factored:
        """A large table leaves little doubt about its spread, so its draws need none of them."""
        small = self.mixtures.centre.size <= MOST_FOR_ALTERNATIVES
        return replace(self, alternatives=alternatives) if small else self

    @cached_property
    def _alternatives(self) -> list[Factored]:
        return [] if self.alternatives is None else self.alternatives()

    @cached_property
    def _from_alternatives(self) -> QuantileMap:
        average = Mixtures.average([one.mixtures for one in self._alternatives])
        return QuantileMap.between(average, self.mixtures)

    def scaled(self, factor: float) -> Factored:
        return replace(self, mixtures=self.mixtures.scaled(factor), alternatives=None)

    def mean(self) -> Floats:
        return self.mixtures.moments[0].copy()

    def sd(self) -> Floats:
        return np.sqrt(self.mixtures.moments[1])

    def quantile(self, share: float) -> Floats:
        return self.mixtures.quantile(share)

    def above(self, x: float) -> Floats:
        return 1 - self.mixtures.cdf(x)

    def null(self) -> Floats | None:
        return self.mixtures.null

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.mixtures.link.inverse(self._draw_linked(n, rng))

    def _draw_linked(self, n: int, rng: np.random.Generator) -> Floats:
        if not self._alternatives:
            share = np.minimum(self.shared_variance / self.mixtures.spread, MOST_SHARED)
            return self.mixtures.draw_linked(n, rng, np.sqrt(share), self.shared(n, rng))
        chosen = rng.integers(len(self._alternatives), size=n)
        draws = np.empty((n, self.mixtures.centre.size))
        for k in np.unique(chosen):
            draws[chosen == k] = self._alternatives[k]._draw_linked(int((chosen == k).sum()), rng)
        return self._from_alternatives.apply(draws)
