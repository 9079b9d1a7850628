"""x ~ Multinomial(n, θ)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats
from ..base.errors import InputError
from ..likelihoods.multinomial import MultinomialLikelihood
from .data import Data
from .dataset import Dataset


class Multinomial(Data):
    """Counts of n draws over the listed categories, zeros included. θ sums to one.

    :param counts: one for each category. If some categories are not listed, use `species`.
    :param labels: their names.

    >>> eb.Multinomial({"the": 7, "cat": 2, "emu": 0, "sat": 1}).raw
    array([0.7, 0.2, 0. , 0.1])
    """

    def __init__(self, counts: Any, *, labels: Any = None) -> None:
        columns = Columns(labels, counts=counts)
        x = columns.counts("counts")
        draws = np.nansum(x)
        if draws == 0:
            raise InputError("counts are all zero: there are no draws")
        about = {"kind": "Multinomial", "source": "Multinomial(counts)"}
        weight = np.full(x.shape, draws)
        self._dataset = Shares.of(MultinomialLikelihood(), x / draws, weight, columns, **about)


@dataclass(frozen=True, eq=False, kw_only=True)
class Shares(Dataset):
    """Values that add up to one."""

    def bounds(self) -> tuple[float, float]:
        return 0.0, 1.0

    def normaliser(self, values: Floats) -> Any:
        return 1 / np.nansum(values, axis=-1, keepdims=values.ndim > 1)

    def on_scale_of(self, fitted: Dataset) -> Self:
        raise InputError("new categories would change every share, so fit them all together")

    def log_constant(self) -> float:
        draws = np.nanmax(self.units.weight)
        total = draws * np.log(draws) - draws - special.gammaln(draws + 1)
        return super().log_constant() - float(total)
