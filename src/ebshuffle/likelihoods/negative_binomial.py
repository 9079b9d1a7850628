"""Counts whose variance is μ + μ²/size."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .likelihood import Pair, events
from .links import LOG, exp
from .named import NamedFamily
from .poisson import PoissonLikelihood
from .records import FamilyParameter
from .rising import log_rising


class NegativeBinomial(NamedFamily):
    """A count x with the exposure e has the mean μ = e·exp(η). With the size k,

        log f = log Γ(k + x) − log Γ(k) − x log k + x log μ − (k + x) log(1 + μ/k) − log x!

    As for Poisson records, the outcome is x/e, and the weight is e times the record's own.
    """

    link, canonical, counts = LOG, PoissonLikelihood(), True

    def __init__(self, size: float = 2.0) -> None:
        self.parameters = (FamilyParameter("size", size, LOG),)

    @property
    def size(self) -> float:
        return self.present_values[0]

    def link_log_density(self, y: Pair, weight: Floats, eta: Floats) -> Floats:
        rate, share = y[0], y[1] / self.size
        return weight * (rate * eta - (1 / share + rate) * np.log1p(share * exp(eta)))

    def log_normaliser(self, y: Pair, weight: Floats) -> float:
        count = y[0] * y[1]
        return float(weight / y[1] @ (log_rising(self.size, count) - count * np.log(self.size)))

    def link_slopes(self, y: Pair, weight: Floats, eta: Floats) -> Pair:
        (rate, exposure), mean = y, exp(eta)
        damping = 1 / (1 + exposure * mean / self.size)
        bend = -weight * (mean * damping) * (1 + exposure * rate / self.size) * damping
        return weight * (rate - mean) * damping, bend

    def first_predictors(self, y: Floats, weight: Floats, usual: Floats) -> Floats:
        """Newton's method overshoots from above, where the log-density is nearly straight."""
        return self.link_summary(y, weight)[0]

    def tails(self, y: Pair, weight: Floats, eta: Floats) -> Pair:
        count, mean = events(*y), y[1] * exp(eta)
        share = mean / (mean + self.size)
        upper = np.where(count > 0, special.betainc(count, self.size, share), 1.0)
        return special.betaincc(count + 1, self.size, share), upper

    def cumulants(self, y: Pair, eta: Floats) -> Pair:
        mean = exp(eta)
        excess = y[1] * mean / self.size
        return mean * (1 + excess), mean * (1 + excess) * (1 + 2 * excess)
