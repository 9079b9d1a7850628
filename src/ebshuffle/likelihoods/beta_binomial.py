"""Successes whose probability varies from record to record, by a beta distribution."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .binomial import BinomialLikelihood
from .likelihood import Pair, events
from .links import LOG, LOGIT
from .named import NamedFamily
from .records import FamilyParameter
from .rising import rising_slopes

LEAST_SHARE = 0.1  # of the expected information, that a far record keeps where ℓ is not concave
REACH = 100.0  # in η, past which a or b would lose its digits
SUMMED_UP_TO = 100  # trials; with more, the tails are those of the beta with the same variance


class BetaBinomial(NamedFamily):
    """x successes in n trials, with the mean probability μ and the precision φ. With a = φμ and
    b = φ(1 − μ), f = C(n, x) B(a + x, b + n − x)/B(a, b), and the variance is that of the binomial
    times 1 + (n − 1)/(φ + 1).

    As for binomial records, the outcome is x/n, and the weight is n times the record's own.
    """

    link, canonical, counts = LOGIT, BinomialLikelihood(), True

    def __init__(self, precision: float = 10.0) -> None:
        self.parameters = (FamilyParameter("precision", precision, LOG),)

    @property
    def precision(self) -> float:
        return self.present_values[0]

    def _shapes(self, eta: Floats) -> Pair:
        odds = np.exp(np.clip(eta, -REACH, REACH))
        b = self.precision / (1 + odds)
        return b * odds, b

    def _rising(self, y: Pair, a: Floats, b: Floats) -> Pair:
        return rising_slopes(a, y[0] * y[1]), rising_slopes(b, (1 - y[0]) * y[1])

    def _inflation(self, trials: Floats) -> Floats:
        return 1 + (trials - 1) / (self.precision + 1)

    def link_log_density(self, y: Pair, weight: Floats, eta: Floats) -> Floats:
        hits, misses = self._rising(y, *self._shapes(eta))
        return weight * ((hits[0] + misses[0]) / y[1] - np.log(self.precision))

    def log_normaliser(self, y: Pair, weight: Floats) -> float:
        rising = rising_slopes(np.array(self.precision), y[1])[0]
        return float(weight @ (np.log(self.precision) - rising / y[1]))

    def link_slopes(self, y: Pair, weight: Floats, eta: Floats) -> Pair:
        a, b = self._shapes(eta)
        (hits, misses), stretch = self._rising(y, a, b), a * b / self.precision
        slope = (hits[1] - misses[1]) * stretch
        bend = (hits[2] + misses[2]) * stretch**2 + slope * (b - a) / self.precision
        least = LEAST_SHARE * stretch / (self.precision * self._inflation(y[1]))
        return weight * slope / y[1], weight * np.minimum(bend / y[1], -least)

    def tails(self, y: Pair, weight: Floats, eta: Floats) -> Pair:
        (a, b), hits, trials = self._shapes(eta), events(*y), y[1]
        # The beta of (x + ½)/(n + 1) that has this record's variance.
        size = (trials + 1) / (self._inflation(trials) * self.precision)
        ends = np.array([hits + 1, hits]) / (trials + 1)
        lower, below = special.betainc(a * size, b * size, ends)
        few = np.flatnonzero(trials <= SUMMED_UP_TO)
        below[few], lower[few] = _summed(hits[few], trials[few], a[few], b[few])
        return lower, 1 - below

    def cumulants(self, y: Pair, eta: Floats) -> Pair:
        mean, trials = special.expit(eta), y[1]
        variance = mean * (1 - mean) * self._inflation(trials)
        skew = (1 - 2 * mean) * (self.precision + 2 * trials) / (self.precision + 2)
        return variance, variance * skew


def _summed(hits: Floats, trials: Floats, a: Floats, b: Floats) -> Pair:
    """Pr(X < x) and Pr(X ≤ x), by the ratio of each probability to the one before."""
    chance = np.exp(special.betaln(a, b + trials) - special.betaln(a, b))
    below = np.zeros(hits.size)
    for k in range(int(hits.max(initial=0))):
        going = k < hits
        below += going * chance
        left = np.maximum(trials - k, 1)
        chance *= np.where(going, left * (a + k) / ((k + 1) * (b + left - 1)), 1)
    return below, np.minimum(below + chance, 1)
