"""x ~ Gamma with mean θ and known shape."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..base import elementary
from ..base.arrays import Columns, Floats
from .data import WIDEST_RATIO, Data, typical
from .laws import TINY, InverseGammaLaw
from .model import Model
from .rising import LARGEST_TAME_COUNT, rising


def _point(t: float, w: float, theta: float) -> float:
    return w * (math.log(t / theta) + 1 - t / theta) if theta > 0 else -math.inf


def _scatter(t: Floats, w: Floats, z: float, prior: float, out: Floats) -> None:
    # θ is inverse gamma with shape prior + 1, which gives it the mean e^z.
    scale = prior * math.exp(z)
    for i in range(t.size):
        odds = w[i] * t[i] / scale
        total = prior + 1 + w[i]
        out[0, i] = -w[i] * z - total * elementary.log1p(odds)
        share = 1 / (1 + odds)
        out[1, i] = total * odds * share - w[i]
        out[2, i] = -total * odds * share * share


class GammaModel(Model):
    quantity = "mean"
    bounds = (0.0, math.inf)
    variance_terms = (0.0, 0.0, 1.0)
    law = InverseGammaLaw()
    largest_spread = 2.5
    tail_spread = 0.9
    point = staticmethod(_point)
    scatter = staticmethod(_scatter)

    def peak(self, t: Floats, w: Floats) -> Floats:
        return w * np.log(w) - w - special.gammaln(w) - np.log(t)

    def scatter_constant(self, t: Floats, w: Floats, prior: float) -> Floats:
        return rising(prior + 1, w) - w * math.log(prior)

    def stabilise(self, theta: Floats) -> Floats:
        return np.log(theta)

    def restore(self, z: Floats) -> Floats:
        return np.exp(z)

    def own(self, t: Floats, w: Floats) -> tuple[Floats, Floats]:
        return w, w * t

    def tails(self, t: Floats, w: Floats, theta: Any) -> tuple[Floats, Floats]:
        return special.gammainc(w, w * t / theta), special.gammaincc(w, w * t / theta)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return np.maximum(rng.gamma(w, theta / w), TINY)

    def thin(
        self, t: Floats, w: Floats, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        part = np.maximum(rng.beta(w * share, w * (1 - share)), 1e-30)
        return t * part / share, w * share

    def tame(self, t: Floats, w: Floats) -> Floats:
        return np.minimum(w, LARGEST_TAME_COUNT)


class Gamma(Data):
    """Positive values with known shape: xᵢ is gamma with mean θᵢ and variance θᵢ²/shapeᵢ."""

    _source = "Gamma(values, shape)"

    def __init__(self, values: Any, shape: Any, *, labels: Any = None) -> None:
        self._read(Columns(labels, values=values, shape=shape), "values", "shape", 1.0)

    @classmethod
    def from_variances(cls, variances: Any, df: Any, *, labels: Any = None) -> Gamma:
        """Sample variances of normal data on ``df`` degrees of freedom. θ is the true variance."""
        data = cls.__new__(cls)
        data._read(Columns(labels, variances=variances, df=df), "variances", "df", 0.5)
        data._source = "Gamma.from_variances(variances, df)"
        return data

    def _read(self, columns: Columns, values: str, shape: str, factor: float) -> None:
        x, weight = columns.positive(values), columns.non_negative(shape) * factor
        extreme = (weight > 0) & ((weight < 1e-3) | (weight > 1e30))
        columns.refuse(shape, extreme, "gives a shape outside 0.001 to 1e30")
        self._scale = typical(x, (x > 0) & (weight > 0), 1.0)
        self._log_jacobian = -math.log(self._scale)
        apart = np.abs(np.log(x) + self._log_jacobian) > math.log(WIDEST_RATIO)
        columns.refuse(values, apart, "differs from the median by a factor above 1e60")
        self._hold(GammaModel(), x, np.where(np.isnan(x), np.nan, weight), columns.labels)
