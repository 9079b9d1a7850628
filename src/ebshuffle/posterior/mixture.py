"""For each of many rows, a mixture of a few distributions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..base.threads import in_chunks
from ..families.links import Link
from ..families.model import Model

NEGLIGIBLE = 1e-7  # a component of less weight is left out of quantiles and tail probabilities
PLACES, WIDTHS = 7, 3  # components merge within these many classes of mean and of sd
CHUNK = 2048


@dataclass(frozen=True)
class Mixtures:
    """Row i's components are those from ``starts[i]`` up to ``starts[i + 1]``.

    They are distributions of ``model`` for link(θ).
    """

    model: Model
    link: Link
    centre: Floats  # the mean and variance of link(θ)
    spread: Floats
    starts: Ints
    components: Floats  # 3 by many: weight, mean, variance
    null: Floats  # 2 by rows: the mass that the prior's atom gives, just below it and just above

    @classmethod
    def condense(
        cls, model: Model, link: Link, weight: Floats, mean: Floats, variance: Floats
    ) -> Mixtures:
        """From tables of parts by components by rows. Like ones merge, keeping their moments."""
        rows = weight.shape[-1]
        weight, mean, variance = np.broadcast_arrays(weight, mean, variance)
        weight, mean, variance = (x.reshape(-1, rows) for x in (weight, mean, variance))
        weight = weight / weight.sum(axis=0)
        # Moments are taken about the heaviest component, so that a far mean loses no digits.
        origin = mean[weight.argmax(axis=0), np.arange(rows)]
        gap = mean - origin
        shift = (weight * gap).sum(axis=0)
        gap -= shift
        squares = gap * gap
        spread = (weight * (variance + squares)).sum(axis=0)
        at = np.flatnonzero(weight > NEGLIGIBLE)
        row = at % rows
        weight, gap, variance, squares = (x.ravel()[at] for x in (weight, gap, variance, squares))
        scale = spread[row]
        far = np.searchsorted([0.16, 1.44, 6.25], squares / scale)
        wide = np.searchsorted([0.2, 1.3], variance / scale)
        slot = (row * PLACES + 3 + np.where(gap > 0, far, -far)) * WIDTHS + wide
        used = np.bincount(slot, minlength=rows * PLACES * WIDTHS) > 0
        slot, owner = (np.cumsum(used) - 1)[slot], np.flatnonzero(used) // (PLACES * WIDTHS)
        total = np.bincount(slot, weight)
        gap = mean.ravel()[at] - origin[row]
        middle = np.bincount(slot, weight * gap) / total
        within = np.bincount(slot, weight * (variance + (gap - middle[slot]) ** 2)) / total
        centre = origin + shift
        shares = total / np.bincount(owner, total)[owner]
        starts = np.searchsorted(owner, np.arange(rows + 1))
        components = np.array([shares, origin[owner] + middle, within])
        return cls(model, link, centre, spread, starts, components, np.zeros((2, rows)))

    @classmethod
    def stack(cls, parts: list[Mixtures]) -> Mixtures:
        if len(parts) == 1:
            return parts[0]
        names = "centre", "spread", "components", "null"
        joined = {n: np.concatenate([getattr(p, n) for p in parts], axis=-1) for n in names}
        sizes = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return replace(parts[0], starts=np.cumsum(sizes), **joined)  # type: ignore[arg-type]

    def take(self, rows: Ints) -> Mixtures:
        index, first = self._components_of(rows)
        return replace(
            self,
            centre=self.centre[rows],
            spread=self.spread[rows],
            starts=np.append(first, index.size),
            components=self.components[:, index],
            null=self.null[:, rows],
        )

    def _components_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """Their places, end to end, and where each row's begin among those."""
        sizes = self.starts[rows + 1] - self.starts[rows]
        first = np.cumsum(sizes) - sizes
        return np.arange(sizes.sum()) + np.repeat(self.starts[rows] - first, sizes), first

    def scaled(self, factor: float) -> Mixtures:
        """The posterior of factor × θ, for a link that is the identity or a log."""
        shift, scale = (0.0, factor) if self.link.name == "identity" else (np.log(factor), 1.0)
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
        mean, variance = self.centre, self.model.marginal_variance(self.centre, self.spread)
        if self.link.name != "identity":
            weight, first = self.components[0], self.starts[:-1]
            means, variances = self.link.moments(*self.components[1:])
            mean = np.add.reduceat(weight * means, first)
            gaps = means - np.repeat(mean, np.diff(self.starts))
            variance = np.add.reduceat(weight * (variances + gaps**2), first)
        return mean, variance

    def _cdf(self, rows: Ints, x: Floats) -> Floats:
        index, first = self._components_of(rows)
        a, b = (parameter[index] for parameter in self._parameters)
        below = self.model.distribution.cdf(a, b, np.repeat(x, np.diff(first, append=index.size)))
        return np.minimum(np.add.reduceat(self.components[0, index] * below, first), 1.0)

    @cached_property
    def _parameters(self) -> tuple[Floats, Floats]:
        return self.model.posterior(*self.components[1:])

    def cdf(self, x: float) -> Floats:
        def work(part: slice) -> Floats:
            rows = np.arange(part.start, part.stop)
            return self._cdf(rows, np.full(rows.size, self.link(np.float64(x))))

        return np.concatenate(in_chunks(work, self.centre.size, 8 * CHUNK))

    def quantile(self, share: float) -> Floats:
        found = in_chunks(lambda part: self._quantile(part, share), self.centre.size, CHUNK)
        return self.link.inverse(np.concatenate(found))

    def _line(self, part: slice) -> tuple[Floats, Floats]:
        """Roughly the mean and sd, where the distribution's support is the whole line."""
        line, mean, sd = self.model.distribution.link, self.centre[part], self.spread[part] ** 0.5
        centre = line(mean)
        step = np.minimum(line(mean + sd) - centre, centre - line(mean - sd))
        return centre, np.maximum(step, 1e-15 * np.abs(centre) + 1e-300)

    def _quantile(self, part: slice, share: float) -> Floats:
        """A bracketed secant search for probit(F) along that line, where it is near linear."""
        distribution, target = self.model.distribution, special.ndtri(share)
        rows, (centre, step) = np.arange(part.start, part.stop), self._line(part)
        y, slope = centre + target * step, 1 / step
        low, high = np.full(rows.size, -np.inf), np.full(rows.size, np.inf)
        last_y = last_miss = y
        out = np.empty(rows.size)
        for turn in range(80):
            below = np.clip(self._cdf(rows, distribution.unlink(y)), 1e-300, 1 - 1e-16)
            miss = special.ndtri(below) - target
            low, high = np.where(miss < 0, y, low), np.where(miss < 0, high, y)
            if turn:
                slope = (miss - last_miss) / (y - last_y)
            reach = step * 2.0**turn
            new = y - np.clip(miss / np.fmax(slope, 1e-300), -reach, reach)
            lost = ~((new > low) & (new < high)) | (turn > 8 and turn % 2 == 1)
            new = np.where(lost & np.isfinite(high - low), (low + high) / 2, new)
            done = (np.abs(miss) < 2e-4) | (new == y)
            out[rows - part.start] = np.where(done & lost, y, new)
            if done.all():
                break
            rows, last_y, last_miss, y, low, high, step = (
                array[~done] for array in (rows, y, miss, new, low, high, step)
            )
        return distribution.unlink(out)

    def draw(self, n: int, rng: np.random.Generator, correlation: Floats, common: Floats) -> Floats:
        """Draws that have each row's ``correlation`` with standard normal ``common`` ones."""
        distribution, size = self.model.distribution, self.centre.size
        first, last = self.starts[:-1], self.starts[1:] - 1
        left, pick = rng.random((n, size)), np.tile(first, (n, 1))
        for step in range((last - first).max()):
            left -= self.components[0, np.minimum(first + step, last)]
            pick += left > 0
        pick = np.minimum(pick, last)
        a, b = self._parameters
        own = distribution.link(distribution.draw(a[pick], b[pick], rng))
        centre, sd = self._line(slice(None))
        own = centre + np.sqrt(1 - correlation**2) * (own - centre) + (correlation * sd) * common
        return self.link.inverse(distribution.unlink(own))
