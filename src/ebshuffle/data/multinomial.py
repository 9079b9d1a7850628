"""x ~ Multinomial(n, θ)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats, Ints, Mask
from ..base.errors import InputError
from ..integration.observations import Observations
from ..likelihoods.multinomial import MultinomialLikelihood
from ..likelihoods.truncated import (
    TOO_FEW_ZEROS,
    ZeroTruncatedPoisson,
    unseen_mass_if_too_few_zeros,
)
from .data import Data


class Multinomial(Data):
    """Counts of n draws over the listed categories, zeros included. θ sums to one.

    :param counts: one for each category. If some categories are not listed, use `species`.
    :param labels: their names.

    >>> eb.Multinomial({"the": 7, "cat": 2, "emu": 0, "sat": 1}).raw
    array([0.7, 0.2, 0. , 0.1])
    """

    _source = "Multinomial(counts)"
    _more_methods = ("good-turing", "pseudocount")

    def __init__(self, counts: Any, *, labels: Any = None) -> None:
        columns = Columns(labels, counts=counts)
        x = columns.counts("counts")
        draws = np.nansum(x)
        if draws == 0:
            raise InputError("counts are all zero: there are no draws")
        self._hold(MultinomialLikelihood(), x / draws, np.full(x.shape, draws), columns)

    def _bounds(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _normaliser(self, values: Floats) -> Any:
        return 1 / np.nansum(values, axis=-1, keepdims=values.ndim > 1)

    def _like(self, fitted: Data) -> Self:
        raise InputError("new categories would change every share, so fit them all together")

    def _set_aside(self, units: Ints) -> tuple[Observations, Mask, Floats, str] | None:
        rows = self._rows("this").take(units)
        if (
            mass := unseen_mass_if_too_few_zeros(np.rint(rows.raw * rows.weight), rows.count)
        ) is None:
            return None
        zero = rows.raw == 0
        seen = replace(rows.take(np.flatnonzero(~zero)), family=ZeroTruncatedPoisson())
        return seen, zero, np.full(zero.sum(), mass / zero.sum()), TOO_FEW_ZEROS

    def _log_constant(self) -> float:
        draws = np.nanmax(self._units.weight)
        total = draws * np.log(draws) - draws - special.gammaln(draws + 1)
        return super()._log_constant() - float(total)
