"""x ~ Poisson(exposure × θ)."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats
from ..base.compiled import jit
from .data import WIDEST_RATIO, Data, typical
from .laws import GammaLaw, Law
from .model import Model
from .rising import LARGEST_TAME_COUNT, add_rising


def _point(t: float, w: float, theta: float) -> float:
    if t == 0 or w == 0:
        return -w * theta
    return w * (t * math.log(theta / t) + t - theta) if theta > 0 else -math.inf


@jit
def negative_binomial(x: Floats, gain: Floats, z: float, prior: float, out: Floats) -> None:
    shape, slope = prior * z * z / 4, prior * z / 2
    for i in range(x.size):
        out[0, i] = -gain[i] * shape
        out[1, i] = -gain[i] * slope
        out[2, i] = -gain[i] * (prior / 2)
    add_rising(shape, slope, prior / 2, x, out)


def _scatter(x: Floats, gain: Floats, z: float, prior: float, out: Floats) -> None:
    negative_binomial(x, gain, z, prior, out)


class PoissonModel(Model):
    quantity = "rate"
    bounds = (0.0, math.inf)
    variance_terms = (0.0, 1.0, 0.0)
    law: ClassVar[Law] = GammaLaw()
    point = staticmethod(_point)
    scatter = staticmethod(_scatter)

    def peak(self, t: Floats, w: Floats) -> Floats:
        x = t * w
        return special.xlogy(x, x) - x - special.gammaln(x + 1)

    def scatter_inputs(self, t: Floats, w: Floats, prior: float) -> tuple[Floats, Floats]:
        return t * w, np.log1p(w / prior)

    def scatter_constant(self, t: Floats, w: Floats, prior: float) -> Floats:
        return -t * w * np.log(w + prior)

    def stabilise(self, theta: Floats) -> Floats:
        return 2 * np.sqrt(theta)

    def restore(self, z: Floats) -> Floats:
        return z * z / 4

    def own(self, t: Floats, w: Floats) -> tuple[Floats, Floats]:
        return t * w + 0.5, w

    def tails(self, t: Floats, w: Floats, theta: Any) -> tuple[Floats, Floats]:
        x, mean = np.rint(t * w), theta * w
        return special.gammaincc(x + 1, mean), np.where(x > 0, special.gammainc(x, mean), 1.0)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(theta * w) / w

    def thin(
        self, t: Floats, w: Floats, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        return rng.binomial(np.rint(t * w).astype(np.int64), share) / (w * share), w * share

    def tame(self, t: Floats, w: Floats) -> Floats:
        return w / np.maximum(1, t * w / LARGEST_TAME_COUNT)


class Poisson(Data):
    """Counts of events: xᵢ ~ Poisson(exposureᵢ × θᵢ). θ is the rate per unit of exposure."""

    _source = "Poisson(counts, exposure)"

    def __init__(self, counts: Any, exposure: Any = 1, *, labels: Any = None) -> None:
        columns = Columns(labels, counts=counts, exposure=exposure)
        x, size = columns.counts("counts"), columns.non_negative("exposure")
        columns.refuse("exposure", (size == 0) & (x > 0), "is impossible with {counts} events")
        used = ~np.isnan(x) & (size > 0)
        self._scale = 1 / typical(size, used, 1.0)
        with np.errstate(invalid="ignore", over="ignore"):
            weight, rate = np.where(np.isnan(x), np.nan, size * self._scale), x / size
        apart = (weight > WIDEST_RATIO) | (weight < 1 / WIDEST_RATIO) | np.isinf(rate)
        columns.refuse("exposure", used & apart, "differs from the median by a factor above 1e60")
        self._hold(PoissonModel(), rate, weight, columns.labels)
