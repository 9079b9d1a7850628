"""The population of a forecast or a contrast. It has no prior of its own, so it is the distribution
of the units' true values under their joint posterior."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.arrays import Floats
from ..effects.intervals import spread_with_draws
from ..effects.table import REST, Effects
from ..effects.wald import Wald
from ..likelihoods.links import Link
from ..likelihoods.normal import GAUSSIAN, LINKED
from ..posterior.table import Posterior
from ..priors.flat import Flat
from .pooled import at_centre
from .results import Population

DRAWN_VALUES, FEWEST_DRAWS, MOST_DRAWS = 2e6, 100, 4000
SLICES = 400  # of the drawn values in order, each of which is one component


@dataclass(frozen=True)
class Derived:
    link: Link
    average: float  # of the units' estimates
    size: float
    slices: Flat
    by_draw: Floats  # over the units: the mean of θ, and the mean and the sd of link(θ)

    @classmethod
    def of(cls, posterior: Posterior, estimate: Floats, link: Link) -> Derived:
        seen, rng = ~np.isnan(estimate), np.random.default_rng(0)
        draws = int(np.clip(DRAWN_VALUES / seen.size, FEWEST_DRAWS, MOST_DRAWS))
        step, by_draw, kept = int(np.clip(DRAWN_VALUES / seen.size, 1, draws)), [], []
        for _ in range(0, draws, step):
            values = posterior.draw(step, rng)[:, seen]
            linked = link.finite(values, 300)
            by_draw.append([values.mean(axis=1), linked.mean(axis=1), linked.std(axis=1)])
            kept.append(rng.choice(linked.ravel(), linked.size * step // draws, replace=False))
        parts = np.array_split(np.sort(np.concatenate(kept)), SLICES)
        moments = np.array([[part.size, part.mean(), part.var()] for part in parts]).T
        family, kind = GAUSSIAN if link.is_identity else LINKED, np.full(SLICES, "value")
        slices = Flat(family, link, kind, moments[0] / moments[0].sum(), *moments[1:])
        return cls(
            link, float(estimate[seen].mean()), float(seen.sum()), slices, np.hstack(by_draw)
        )

    def distribution(self) -> Flat:
        return self.slices

    @property
    def _centre(self) -> Wald:
        means = self.by_draw[1]
        return Wald.single(self.average if self.link.is_identity else means.mean(), means.std())

    def _pooled(self, level: float) -> Floats:
        ends = np.quantile(self.by_draw[0], [(1 - level) / 2, (1 + level) / 2])
        return np.append(self.average, ends)

    def population(self) -> Population:
        by_centre, variance = self.link.is_identity, float(np.mean(self.by_draw[2] ** 2))
        pooled = partial(at_centre, self.link, self._centre) if by_centre else self._pooled
        return Population(pooled, self.slices, variance, variance)

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        sd = self.population().variance ** 0.5
        return [Effects.intercept(self._centre), spread_with_draws(REST, sd, self.by_draw[2])]
