"""x ~ Gamma with mean θ and known shape."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Columns, Floats
from ..base.errors import plural
from ..likelihoods.gamma import GammaLikelihood
from .data import Data
from .dataset import WIDEST_RATIO, Dataset, typical
from .repeats import without_zeros


@dataclass(frozen=True, eq=False, kw_only=True)
class GammaDataset(Dataset):
    """Gamma data, whose small shapes need a stage of their own in the fit."""


class Gamma(Data):
    """Positive values with known shape: xᵢ is gamma with mean θᵢ and variance θᵢ²/shapeᵢ.

    :param values: one for each unit, such as a mean waiting time.
    :param shape: their shapes, such as the number of waits in each mean; or one for all.
    :param labels: the units' names.

    >>> eb.Gamma([3.1, 0.8, 5.5], [4, 9, 2])
    <Gamma: 3 units>
    """

    def __init__(self, values: Any, shape: Any, *, labels: Any = None) -> None:
        columns = Columns(labels, values=values, shape=shape)
        data = _read(columns, columns.positive("values"), "values", "shape", 1.0)
        self._dataset = replace(data, source="Gamma(values, shape)")

    @classmethod
    def from_variances(cls, variances: Any, df: Any, *, labels: Any = None) -> Gamma:
        """Sample variances of normal data. θ is the true variance.

        :param variances: one for each unit. A zero counts as half the smallest that is not.
        :param df: their degrees of freedom, or one number. Zero marks a unit with no information.

        >>> eb.Gamma.from_variances([1.2, 0.4, 9.0], df=4)
        <Gamma: 3 units>
        """
        columns = Columns(labels, variances=variances, df=df)
        x, df = columns.non_negative("variances"), columns["df"]
        x, zeros = without_zeros(x, (df > 0) & ~np.isnan(x), "variance")
        data = _read(columns, np.where((df == 0) & (x == 0), np.nan, x), "variances", "df", 0.5)
        if zeros:
            note = (
                f"{plural(zeros, 'variance')} of zero taken as rounded, and raised to half of the "
                "smallest other one."
            )
            data = replace(data, remarks=(note,))
        return cls._of(replace(data, source="Gamma.from_variances(variances, df)"))


def _read(columns: Columns, x: Floats, values: str, shape: str, factor: float) -> GammaDataset:
    weight = columns.non_negative(shape) * factor
    extreme = (weight > 0) & ((weight < 1e-3) | (weight > 1e30))
    columns.refuse(shape, extreme, "gives a shape outside 0.001 to 1e30")
    scale = typical(x, (x > 0) & (weight > 0), 1.0)
    apart = np.abs(np.log(x) - math.log(scale)) > math.log(WIDEST_RATIO)
    columns.refuse(values, apart & (weight > 0), "differs from the median by a factor above 1e60")
    weight = np.where(np.isnan(x) & (weight > 0), np.nan, weight)
    about = {"kind": "Gamma", "source": "", "scale": scale, "log_jacobian": -math.log(scale)}
    return GammaDataset.of(GammaLikelihood(), x, weight, columns, **about)
