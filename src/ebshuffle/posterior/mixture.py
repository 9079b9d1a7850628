"""For each of many rows, a mixture of a few distributions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints, of_rows
from ..base.compiled import jit
from ..base.roots import increasing_roots
from ..base.threads import in_chunks
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import Link
from .merging import merged, merged_by_class

CHUNK = 2048
DRAW_CHUNK = 1 << 15  # draws × rows made at once


@dataclass(frozen=True)
class Mixtures:
    """Row i's components are those from ``starts[i]`` up to ``starts[i + 1]``.

    They are distributions of ``family`` for link(θ).
    """

    family: Likelihood
    link: Link
    centre: Floats  # the mean and variance of link(θ)
    spread: Floats
    starts: Ints
    components: Floats  # 3 by many: weight, mean, variance
    null: Floats | None = None  # 2 by rows: the prior's atom's mass, just below it and just above

    @classmethod
    def condense(
        cls,
        family: Likelihood,
        link: Link,
        weight: Floats,
        mean: Floats,
        variance: Floats,
        *,
        by_class: bool = False,
    ) -> Mixtures:
        """From tables of parts by components by rows. Like ones merge, keeping their moments."""
        shape, rows = (
            np.broadcast_shapes(weight.shape, mean.shape, variance.shape),
            weight.shape[-1],
        )
        tables = (x if x.shape == shape else x + np.zeros(shape) for x in (weight, mean, variance))
        weight, mean, variance = (np.ascontiguousarray(x).reshape(-1, rows) for x in tables)
        if by_class:
            return cls(family, link, *merged_by_class(weight, mean, variance))
        return cls(family, link, *merged(weight, mean, variance, family.bounds))

    @classmethod
    def normal(cls, family: Likelihood, link: Link, mean: Floats, variance: Floats) -> Mixtures:
        """One component for each row."""
        variance = np.maximum(variance, 1e-300)
        components = np.array([np.ones(mean.size), mean, variance])
        return cls(family, link, mean, variance, np.arange(mean.size + 1), components)

    def shifted(self, by: Floats) -> Mixtures:
        components = self.components.copy()
        components[1] += np.repeat(by, np.diff(self.starts))
        return replace(self, centre=self.centre + by, components=components)

    def moved(self, pivot: Floats, factor: Floats, added: Floats) -> Mixtures:
        """The posterior of pivot + factor × (link(θ) − pivot) + noise of the variance ``added``."""
        weight, mean, variance = self.components
        at, times, more = (np.repeat(x, np.diff(self.starts)) for x in (pivot, factor, added))
        return replace(
            self,
            centre=pivot + factor * (self.centre - pivot),
            spread=factor**2 * self.spread + added,
            components=np.array([weight, at + times * (mean - at), times**2 * variance + more]),
        )

    @classmethod
    def stack(cls, parts: list[Mixtures]) -> Mixtures:
        if len(parts) == 1:
            return parts[0]
        names = "centre", "spread", "components", *(["null"] if parts[0].null is not None else [])
        joined = {n: np.concatenate([getattr(p, n) for p in parts], axis=-1) for n in names}
        sizes = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return replace(parts[0], starts=np.cumsum(sizes), **joined)  # type: ignore[arg-type]

    @classmethod
    def average(cls, parts: list[Mixtures]) -> Mixtures:
        """Row by row, of equally likely ones."""
        family, link = parts[0].family, parts[0].link

        def work(at: slice) -> Mixtures:
            weight, mean, variance = np.hstack([part._padded(at) for part in parts])
            return cls(family, link, *merged(weight, mean, variance, family.bounds, narrowest=0.0))

        return cls.stack(in_chunks(work, parts[0].centre.size, CHUNK // 4))

    def _padded(self, rows: slice) -> Floats:
        """3 by components by rows. A row with fewer has its last again, without weight."""
        first, stop = self.starts[:-1][rows], self.starts[1:][rows]
        places = first + np.arange((stop - first).max())[:, None]
        table = self.components.take(np.minimum(places, stop - 1), axis=1)
        table[0] *= places < stop
        return table

    def take(self, rows: Ints) -> Mixtures:
        index, first, _ = self._components_of(rows)
        return replace(
            self,
            centre=self.centre[rows],
            spread=self.spread[rows],
            starts=np.append(first, index.size),
            components=of_rows(self.components, index),
            null=None if self.null is None else self.null[:, rows],
        )

    def _components_of(self, rows: Ints) -> tuple[Ints, Ints, Ints]:
        """Their places, end to end; where each row's begin among those; and how many it has."""
        starts = self.starts[rows]
        sizes = self.starts[rows + 1] - starts
        first = sizes.cumsum() - sizes
        index = (starts - first).repeat(sizes)
        return index + np.arange(index.size), first, sizes

    def scaled(self, factor: float) -> Mixtures:
        """The posterior of factor × θ, for a link that is the identity or a log."""
        scale, shift = self.link.rescaling(factor)
        weight, mean, variance = self.components
        return replace(
            self,
            centre=self.centre * scale + shift,
            spread=self.spread * scale**2,
            components=np.array([weight, mean * scale + shift, variance * scale**2]),
        )

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance of θ."""
        mean, variance = self.centre, self.family.marginal_variance(self.centre, self.spread)
        if not self.link.is_identity:
            weight, first = self.components[0], self.starts[:-1]
            means, variances = self.link.moments(*self.components[1:])
            mean = np.add.reduceat(weight * means, first)
            gaps = means - np.repeat(mean, np.diff(self.starts))
            variance = np.add.reduceat(weight * (variances + gaps**2), first)
        return mean, variance

    def below(self, rows: Ints, x: Floats) -> Floats:
        """Pr(link(θ) ≤ x) for each of these rows, at an x of its own."""
        (a, b), (index, first, sizes) = self.parameters, self._components_of(rows)
        below = self.family.distribution.near_cdf(a[index], b[index], x.repeat(sizes))
        return np.minimum(np.add.reduceat(self.components[0][index] * below, first), 1.0)

    @cached_property
    def parameters(self) -> tuple[Floats, Floats]:
        return self.family.posterior(*self.components[1:])

    def cdf(self, x: float) -> Floats:
        def work(part: slice) -> Floats:
            rows = np.arange(part.start, part.stop)
            return self.below(rows, np.full(rows.size, self.link(np.float64(x))))

        return np.concatenate(in_chunks(work, self.centre.size, 8 * CHUNK))

    def quantile(self, share: float) -> Floats:
        found = in_chunks(lambda part: self._quantile(part, share), self.centre.size, CHUNK)
        return self.link.inverse(np.concatenate(found))

    def _line(self, part: slice) -> tuple[Floats, Floats]:
        """Roughly the mean and sd, where the distribution's support is the whole line."""
        line, mean, sd = self.family.distribution.link, self.centre[part], self.spread[part] ** 0.5
        centre = line(mean)
        step = np.minimum(line(mean + sd) - centre, centre - line(mean - sd))
        return centre, np.maximum(step, 1e-15 * np.abs(centre) + 1e-300)

    def _quantile(self, part: slice, share: float) -> Floats:
        """Solve probit(F) = probit(share) along that line, where it is near linear."""
        distribution, target = self.family.distribution, special.ndtri(share)
        centre, step = self._line(part)

        def miss(rows: Ints, y: Floats) -> Floats:
            below = self.below(part.start + rows, distribution.unlink(y))
            return special.ndtri(np.minimum(np.maximum(below, 1e-300), 1 - 1e-16)) - target

        return distribution.unlink(increasing_roots(miss, centre + target * step, step))

    def draw_linked(
        self, n: int, rng: np.random.Generator, correlation: Floats, common: Floats
    ) -> Floats:
        """Draws of link(θ) that have each row's ``correlation`` with standard normal ``common``.

        Each picks a component, and then has the score ρ·common + √(1 − ρ²)·own in it. That is
        standard normal for any ρ, so each row keeps exactly its distribution. With ρ = correlation
        × the row's sd / the component's sd, ``common`` moves all of a row's components alike.
        """
        size, draws = self.centre.size, np.empty((n, self.centre.size))
        correlation, common = correlation + np.zeros(size), np.broadcast_to(common, draws.shape)
        tables = self.starts, self.components[0], *self.parameters, self._sd_ratios
        step = max(DRAW_CHUNK // size, 1)
        for start in range(0, n, step):
            shared = common[start : start + step]
            uniform, scores = (
                rng.random(shared.shape, np.float32),
                rng.standard_normal(shared.shape),
            )
            a, b, rho = picked = np.empty((3, *shared.shape))
            _pick(*tables, correlation, uniform, scores, picked)
            scores += rho * shared
            draws[start : start + step] = self.family.distribution.coupled(a, b, scores, rng)
        return draws

    @cached_property
    def _sd_ratios(self) -> Floats:
        return np.sqrt(self.spread.repeat(np.diff(self.starts)) / self.components[2])


@jit
def _pick(
    starts: Ints,
    weight: Floats,
    a: Floats,
    b: Floats,
    sd_ratios: Floats,
    correlation: Floats,
    uniform: Floats,
    scores: Floats,
    picked: Floats,
) -> None:
    """Fill ``picked`` with a component's parameters and ρ, and scale the scores by √(1 − ρ²)."""
    for d in range(scores.shape[0]):
        for i in range(scores.shape[1]):
            k, left = starts[i], uniform[d, i] - weight[starts[i]]
            while left >= 0 and k < starts[i + 1] - 1:
                k += 1
                left -= weight[k]
            rho = min(correlation[i] * sd_ratios[k], 1.0)  # a component has no more to share
            picked[0, d, i], picked[1, d, i], picked[2, d, i] = a[k], b[k], rho
            scores[d, i] *= math.sqrt(1 - rho * rho)
