"""x ~ Gamma with mean θ and known shape."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats, Ints
from ..base.errors import plural
from ..integration.observations import Observations
from ..likelihoods.gamma import GammaLikelihood
from .data import WIDEST_RATIO, Data, typical
from .repeats import without_zeros

SMALL_SHAPE, FEW_UNITS = 4.0, 10
WIDE = 0.7  # the variance of log θ that an inverse gamma of shape 2 has, about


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
        self._hold(
            GammaLikelihood(), x, np.where(np.isnan(x) & (weight > 0), np.nan, weight), columns
        )
