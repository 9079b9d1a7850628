"""The shares of a multinomial: Poisson rates with exposure n, conditioned on their total."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats
from .binomial import BinomialLikelihood
from .distributions import BetaDistribution, Distribution, GammaDistribution
from .likelihood import Pair
from .poisson import PoissonLikelihood


class MultinomialLikelihood(PoissonLikelihood):
    """Fitted as Poisson rates. One category against the rest is binomial, or beta."""

    quantity = "probability"
    distribution = BetaDistribution()
    normalised = True
    rows_before_binning = 0.3  # so many distinct counts span a wide range, and need many values

    def posterior(self, mean: Floats, variance: Floats) -> Pair:
        # Normalising gammas of one rate gives a Dirichlet with their shapes.
        shape, rate = GammaDistribution().from_moments(mean, variance)
        return shape, np.maximum((1 - mean) * rate, 0.05)

    def drawn(self, mean: Floats, variance: Floats) -> tuple[Distribution, Floats, Floats]:
        """The rates, which have those betas once a whole draw is normalised."""
        rates = GammaDistribution()
        return rates, *rates.from_moments(mean, variance)

    def marginal_variance(self, mean: Floats, variance: Floats) -> Floats:
        """A share cannot vary much if it is nearly the whole."""
        return variance * np.maximum(1 - mean, 1e-16)

    def own(self, t: Floats, w: Floats) -> Pair:
        return BinomialLikelihood().own(t, w)

    def tails(self, t: Floats, w: Floats, theta: Any) -> Pair:
        return BinomialLikelihood().tails(t, w, theta)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return rng.multinomial(round(w[0]), theta / theta.sum()) / w

    def thin(self, t: Floats, w: Floats, share: float, rng: np.random.Generator) -> Pair:
        part = rng.binomial(np.rint(t * w).astype(np.int64), share)
        return part / max(part.sum(), 1), np.full(t.shape, float(part.sum()))
