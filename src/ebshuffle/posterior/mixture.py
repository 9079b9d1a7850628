"""For each of many rows, a mixture of a few conjugate distributions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..base.threads import in_chunks
from ..families.model import Model

NEGLIGIBLE = 1e-7  # a component of less weight is left out of quantiles and tail probabilities
PLACES, WIDTHS = 7, 3  # components merge within these many classes of mean and of sd
CHUNK = 1024


@dataclass(frozen=True)
class Mixtures:
    """Row i's components are those from ``starts[i]`` up to ``starts[i + 1]``."""

    model: Model
    mean: Floats
    variance: Floats
    starts: Ints
    components: Floats  # 3 by many: weight, mean, variance

    @classmethod
    def condense(cls, model: Model, weight: Floats, mean: Floats, variance: Floats) -> Mixtures:
        """From rows-by-components tables, merging like components so that their moments hold."""
        return cls(model, *_condense(weight, mean, variance))

    @classmethod
    def stack(cls, parts: list[Mixtures]) -> Mixtures:
        sizes = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return cls(
            parts[0].model,
            np.concatenate([part.mean for part in parts]),
            np.concatenate([part.variance for part in parts]),
            np.cumsum(sizes),
            np.concatenate([part.components for part in parts], axis=1),
        )

    def normalised(self, factor: float) -> Mixtures:
        """Rates as shares of their total. A share cannot vary much if it is nearly the whole."""
        return replace(
            self,
            mean=self.mean * factor,
            variance=self.variance * factor**2 * np.maximum(1 - self.mean * factor, 1e-16),
            components=self.components * np.array([[1], [factor], [factor**2]]),
        )

    def _cdf(self, rows: Ints, x: Floats) -> Floats:
        sizes = self.starts[rows + 1] - self.starts[rows]
        first = np.cumsum(sizes) - sizes
        index = np.arange(sizes.sum()) + np.repeat(self.starts[rows] - first, sizes)
        weight, mean, variance = self.components[:, index]
        below = self.model.law.cdf(*self.model.posterior(mean, variance), np.repeat(x, sizes))
        return np.minimum(np.add.reduceat(weight * below, first), 1.0)

    def cdf(self, x: float) -> Floats:
        def work(part: slice) -> Floats:
            rows = np.arange(part.start, part.stop)
            return self._cdf(rows, np.full(rows.size, x))

        return np.concatenate(in_chunks(work, self.mean.size, 8 * CHUNK))

    def quantile(self, share: float) -> Floats:
        return np.concatenate(in_chunks(lambda s: self._quantile(s, share), self.mean.size, CHUNK))

    def _quantile(self, part: slice, share: float) -> Floats:
        """A bracketed secant search for probit(F) along the link scale, where it is near linear."""
        law, target = self.model.law, special.ndtri(share)
        rows = np.arange(part.start, part.stop)
        centre = law.link(self.mean[part])
        spread = np.sqrt(self.variance[part])
        step = np.minimum(
            law.link(self.mean[part] + spread) - centre, centre - law.link(self.mean[part] - spread)
        )
        step = np.maximum(step, 1e-15 * np.abs(centre) + 1e-300)
        y, slope = centre + target * step, 1 / step
        low, high = np.full(rows.size, -np.inf), np.full(rows.size, np.inf)
        last_y = last_miss = y
        out = np.empty(rows.size)
        for turn in range(80):
            below = np.clip(self._cdf(rows, law.unlink(y)), 1e-300, 1 - 1e-16)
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
        return law.unlink(out)


@jit
def _condense(
    weight: Floats, mean: Floats, variance: Floats
) -> tuple[Floats, Floats, Ints, Floats]:
    rows, size = weight.shape
    centre, spread = np.zeros(rows), np.zeros(rows)
    starts = np.zeros(rows + 1, np.int64)
    kept = np.empty((3, rows * PLACES * WIDTHS))
    slots = np.zeros((PLACES * WIDTHS, 4))
    count = 0
    for i in range(rows):
        heaviest = 0
        for j in range(size):
            heaviest = j if weight[i, j] > weight[i, heaviest] else heaviest
        for j in range(size):
            centre[i] += weight[i, j] * (mean[i, j] - mean[i, heaviest])
        centre[i] += mean[i, heaviest]
        for j in range(size):
            spread[i] += weight[i, j] * (variance[i, j] + (mean[i, j] - centre[i]) ** 2)
        sd = spread[i] ** 0.5
        for j in range(size):
            if weight[i, j] > NEGLIGIBLE:
                gap = mean[i, j] - centre[i]
                far = (abs(gap) > 0.4 * sd) + (abs(gap) > 1.2 * sd) + (abs(gap) > 2.5 * sd)
                wide = (variance[i, j] > 0.2 * spread[i]) + (variance[i, j] > 1.3 * spread[i])
                slot = (3 + far if gap > 0 else 3 - far) * WIDTHS + wide
                if slots[slot, 0] == 0:
                    slots[slot, 3] = mean[i, j]
                gap = mean[i, j] - slots[slot, 3]
                slots[slot, 0] += weight[i, j]
                slots[slot, 1] += weight[i, j] * gap
                slots[slot, 2] += weight[i, j] * (variance[i, j] + gap * gap)
        total = 0.0
        for slot in range(PLACES * WIDTHS):
            total += slots[slot, 0]
        for slot in range(PLACES * WIDTHS):
            if slots[slot, 0] > 0:
                gap = slots[slot, 1] / slots[slot, 0]
                kept[0, count] = slots[slot, 0] / total
                kept[1, count] = slots[slot, 3] + gap
                kept[2, count] = slots[slot, 2] / slots[slot, 0] - gap * gap
                slots[slot, 0] = slots[slot, 1] = slots[slot, 2] = 0.0
                count += 1
        starts[i + 1] = count
    return centre, spread, starts, kept[:, :count].copy()
