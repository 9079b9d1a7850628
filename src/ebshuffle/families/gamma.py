"""x ~ Gamma with mean θ and known shape."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats, Ints
from ..base.errors import plural
from .data import WIDEST_RATIO, Data, typical
from .distributions import TINY, InverseGammaDistribution
from .links import LOG, exp
from .model import Model, Pair, Slopes
from .observations import Observations
from .repeats import without_zeros
from .rising import LARGEST_TAME_COUNT, log_rising

SMALL_SHAPE, FEW_UNITS = 4.0, 10
WIDE = 0.7  # the variance of log θ that an inverse gamma of shape 2 has, about


def _point(t: float, w: float, theta: float) -> float:
    return w * (math.log(t / theta) + 1 - t / theta) if theta > 0 else -math.inf


class GammaModel(Model):
    """t ~ Gamma(w, w/θ). A component is inverse gamma with the shape 1/h² + 1 and mean e^z."""

    quantity = "mean"
    weight_name = "shape"
    bounds = (0.0, math.inf)
    link = LOG
    variance_terms = (0.0, 0.0, 1.0)
    distribution = InverseGammaDistribution()
    largest_bandwidth = 2.5
    tail_bandwidth = 0.9
    point = staticmethod(_point)

    def peak(self, t: Floats, w: Floats) -> Floats:
        return w * np.log(w) - w - special.gammaln(w) - np.log(t)

    def link_log_density(self, t: Floats, w: Floats, eta: Floats) -> Floats:
        return -w * (eta + t * exp(-eta))

    def link_slopes(self, t: Floats, w: Floats, eta: Floats) -> Pair:
        ratio = w * t * exp(-eta)
        return ratio - w, -ratio

    def link_summary(self, t: Floats, w: Floats) -> Pair:
        return np.log(t), 1 / w

    def log_marginal(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Floats:
        constant = log_rising(prior + 1, w) - w * np.log(prior)
        return constant - w * z - (prior + 1 + w) * np.log1p(w * t / (prior * exp(z)))

    def marginal_slopes(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Slopes:
        share, total = w * t / (w * t + prior * exp(z)), prior + 1 + w
        return self.log_marginal(t, w, z, prior), total * share - w, total * share * (share - 1)

    def largest_variance(self, t: Floats, w: Floats, mean: Floats) -> Floats:
        return mean * mean / np.maximum(w - 1, 1e-100)

    def stabilise(self, theta: Floats) -> Floats:
        return np.log(theta)

    def restore(self, z: Floats) -> Floats:
        return np.exp(z)

    def own(self, t: Floats, w: Floats) -> Pair:
        return w, w * t

    def tails(self, t: Floats, w: Floats, theta: Any) -> Pair:
        return special.gammainc(w, w * t / theta), special.gammaincc(w, w * t / theta)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return np.maximum(rng.gamma(w, theta / w), TINY)

    def thin(self, t: Floats, w: Floats, share: float, rng: np.random.Generator) -> Pair:
        part = np.maximum(rng.beta(w * share, w * (1 - share)), 1e-30)
        return t * part / share, w * share

    def tame(self, t: Floats, w: Floats) -> Floats:
        return np.minimum(w, LARGEST_TAME_COUNT)


class Gamma(Data):
    """Positive values with known shape: xᵢ is gamma with mean θᵢ and variance θᵢ²/shapeᵢ.

    :param values: one for each unit, such as a mean waiting time.
    :param shape: their shapes, such as the number of waits in each mean; or one for all.
    :param labels: the units' names.

    >>> eb.Gamma([3.1, 0.8, 5.5], [4, 9, 2])
    <Gamma: 3 units>
    """

    _source = "Gamma(values, shape)"

    def __init__(self, values: Any, shape: Any, *, labels: Any = None) -> None:
        columns = Columns(labels, values=values, shape=shape)
        self._read(columns, columns.positive("values"), "values", "shape", 1.0)

    @classmethod
    def from_variances(cls, variances: Any, df: Any, *, labels: Any = None) -> Gamma:
        """Sample variances of normal data. θ is the true variance.

        :param variances: one for each unit. A zero counts as half the smallest that is not.
        :param df: their degrees of freedom, or one number. Zero marks a unit with no information.

        >>> eb.Gamma.from_variances([1.2, 0.4, 9.0], df=4)
        <Gamma: 3 units>
        """
        data, columns = cls.__new__(cls), Columns(labels, variances=variances, df=df)
        x, df = columns.non_negative("variances"), columns["df"]
        x, zeros = without_zeros(x, (df > 0) & ~np.isnan(x), "variance")
        data._read(columns, np.where((df == 0) & (x == 0), np.nan, x), "variances", "df", 0.5)
        data._source = "Gamma.from_variances(variances, df)"
        if zeros:
            data._remarks = (
                f"{plural(zeros, 'variance')} of zero taken as rounded, and raised to half of the "
                "smallest other one.",
            )
        return data

    def _wider(self, units: Ints) -> Observations | None:
        """An inverse gamma with a mean is never wide on the log scale, as a lognormal can be.

        That matters for small shapes, unless there are enough units to rule a wide spread out.
        """
        rows = self._rows("this").take(units)
        if np.median(rows.weight) >= SMALL_SHAPE:
            return None
        logs = np.log(rows.raw * rows.weight) - special.digamma(rows.weight)
        spread = logs.var() - special.polygamma(1, rows.weight).mean()
        return rows.linked() if units.size <= FEW_UNITS or spread > WIDE else None

    def _read(self, columns: Columns, x: Floats, values: str, shape: str, factor: float) -> None:
        weight = columns.non_negative(shape) * factor
        extreme = (weight > 0) & ((weight < 1e-3) | (weight > 1e30))
        columns.refuse(shape, extreme, "gives a shape outside 0.001 to 1e30")
        self._scale = typical(x, (x > 0) & (weight > 0), 1.0)
        self._log_jacobian = -math.log(self._scale)
        apart = np.abs(np.log(x) + self._log_jacobian) > math.log(WIDEST_RATIO)
        columns.refuse(
            values, apart & (weight > 0), "differs from the median by a factor above 1e60"
        )
        self._hold(GammaModel(), x, np.where(np.isnan(x) & (weight > 0), np.nan, weight), columns)
