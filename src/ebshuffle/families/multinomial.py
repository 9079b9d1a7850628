"""x ~ Multinomial(n, θ): Poisson counts with exposure n, conditioned on their total."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats
from ..base.errors import InputError
from .binomial import BinomialModel
from .data import Data
from .laws import BetaLaw, GammaLaw
from .poisson import PoissonModel


class MultinomialModel(PoissonModel):
    """Fitted as Poisson rates. One category against the rest is binomial, or beta."""

    quantity = "probability"
    law = BetaLaw()
    rows_before_binning = 0.3  # so many distinct counts span a wide range, and need many values

    def posterior(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        # Normalising gammas of one rate gives a Dirichlet with their shapes.
        shape, rate = GammaLaw().from_moments(mean, variance)
        return shape, np.maximum((1 - mean) * rate, 0.05)

    def own(self, t: Floats, w: Floats) -> tuple[Floats, Floats]:
        return BinomialModel().own(t, w)

    def tails(self, t: Floats, w: Floats, theta: Any) -> tuple[Floats, Floats]:
        return BinomialModel().tails(t, w, theta)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return rng.multinomial(round(w[0]), theta / theta.sum()) / w

    def thin(
        self, t: Floats, w: Floats, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        part = rng.binomial(np.rint(t * w).astype(np.int64), share)
        return part / max(part.sum(), 1), np.full(t.shape, float(part.sum()))


class Multinomial(Data):
    """Counts of n draws over the listed categories, zeros included. θ sums to one."""

    _source = "Multinomial(counts)"
    _sums_to_one = True

    def __init__(self, counts: Any, *, labels: Any = None) -> None:
        columns = Columns(labels, counts=counts)
        x = columns.counts("counts")
        draws = np.nansum(x)
        if draws == 0:
            raise InputError("counts are all zero: there are no draws")
        self._hold(MultinomialModel(), x / draws, np.full(x.shape, draws), columns.labels)

    def _log_constant(self) -> float:
        draws = np.nanmax(self._units.weight)
        total = draws * np.log(draws) - draws - special.gammaln(draws + 1)
        return super()._log_constant() - float(total)
