"""Positive values with a constant coefficient of variation, whose shape is learned."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from .gamma import GammaLikelihood
from .likelihood import Pair
from .links import LOG, exp
from .named import NamedFamily
from .records import FamilyParameter


class GammaRecords(NamedFamily):
    """A record of weight w has the mean μ = exp(η) and the shape wk, as the mean of w values has:

    log f = wk log(wk y/μ) − wk y/μ − log Γ(wk) − log y.
    """

    link, canonical, sufficient = LOG, GammaLikelihood(), True

    def __init__(self, shape: float = 1.0) -> None:
        self.parameters = (FamilyParameter("shape", shape, LOG),)

    @property
    def shape(self) -> float:
        return self.present_values[0]

    def link_log_density(self, y: Floats, weight: Floats, eta: Floats) -> Floats:
        return self.shape * weight * _closeness(y, eta)

    def log_normaliser(self, y: Floats, weight: Floats) -> float:
        seen = weight > 0
        shapes = self.shape * weight[seen]
        if not shapes.size or np.ptp(shapes):
            return float(self.canonical.peak(y[seen], shapes).sum())
        peak = self.canonical.peak(np.ones(1), shapes[:1])[0]
        return float(shapes.size * peak - np.log(y[seen]).sum())

    def parameter_score(self, y: Floats, weight: Floats, eta: Floats) -> Floats:
        return np.array([self.shape * weight @ _closeness(y, eta)])

    def link_slopes(self, y: Floats, weight: Floats, eta: Floats) -> Pair:
        return self.canonical.link_slopes(y, self.shape * weight, eta)

    def information_slope(
        self, y: Floats, weight: Floats, eta: Floats, information: Floats
    ) -> Floats:
        return -information

    def first_predictors(self, y: Floats, weight: Floats, usual: Floats) -> Floats:
        """Newton's method overshoots from above, where the log-density is nearly straight."""
        return np.log(y)

    def usual_detail(self, sizes: Floats) -> None:
        return None

    def canonical_records(self, y: Floats, weight: Floats) -> Pair:
        return y, self.shape * weight

    def tails(self, y: Floats, weight: Floats, eta: Floats) -> Pair:
        return self.canonical.tails(y, self.shape * weight, exp(eta))

    def cumulants(self, y: Floats, eta: Floats) -> Pair:
        mean = exp(eta)
        return mean**2 / self.shape, 2 * mean**3 / self.shape**2


def _closeness(y: Floats, eta: Floats) -> Floats:
    """log r + 1 − r for r = y/μ, which is at most 0."""
    log_ratio = np.log(y) - eta
    return log_ratio + 1 - exp(log_ratio)
