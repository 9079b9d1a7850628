"""Counts given that they are not zero: the likelihood when the number of categories is unknown."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Floats
from .binomial import BinomialLikelihood
from .likelihood import Slopes
from .multinomial import MultinomialLikelihood
from .rising import log_rising


class ZeroTruncatedPoisson(MultinomialLikelihood):
    """The negative binomial marginal over 1 − Pr(0), where −log Pr(0) = log(1 + w h²) z²/(4h²)."""

    def log_marginal(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Floats:
        rate = prior * np.log1p(w / prior) * z * z / 4
        return super().log_marginal(t, w, z, prior) - np.log(-np.expm1(-rate))

    def marginal_slopes(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Slopes:
        value, slope, bend = super().marginal_slopes(t, w, z, prior)
        half = prior * np.log1p(w / prior) / 2
        odds = 1 / np.expm1(np.minimum(half * z * z / 2, 100))
        value = value + np.log1p(odds)
        return value, slope - odds * half * z, bend + odds * ((1 + odds) * (half * z) ** 2 - half)


class ZeroTruncatedBinomial(BinomialLikelihood):
    """The beta-binomial marginal over 1 − Pr(0), for the sampling units that hold a species."""

    rows_before_binning = MultinomialLikelihood.rows_before_binning

    def _log_seen(self, w: Floats, z: Floats, prior: Floats) -> Floats:
        a, b = prior * np.sin(z / 2) ** 2, prior * np.cos(z / 2) ** 2
        return np.log(np.maximum(-np.expm1(log_rising(b, a) - log_rising(b + w, a)), 1e-300))

    def log_marginal(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Floats:
        return super().log_marginal(t, w, z, prior) - self._log_seen(w[:1], z, prior)

    def marginal_slopes(self, t: Floats, w: Floats, z: Floats, prior: Floats) -> Slopes:
        """All species share w, so differences are cheap for the last term."""
        value, slope, bend = super().marginal_slopes(t, w, z, prior)
        step = 0.02 * np.minimum(z, np.pi - z)
        low, middle, high = (self._log_seen(w[:1], z + k * step, prior) for k in (-1, 0, 1))
        slope = slope - (high - low) / (2 * step)
        return value - middle, slope, bend - (high + low - 2 * middle) / step**2


SURE = 3.5  # standard errors by which the zeros must fall short
TOO_FEW_ZEROS = (
    "Fewer categories are unseen than random draws would leave, as when the list comes from a "
    "larger sample. The fit used the seen categories, and the unseen share Turing's estimate."
)


def unseen_mass_if_too_few_zeros(counts: Floats, frequency: Floats) -> float | None:
    """Turing's N₁/n, if these multinomial counts have fewer zeros than random draws can leave.

    Any set of probabilities gives E N₀ ≥ (E N₁)²/(2 E N₂). A list compiled from the data and some
    more, such as a book's vocabulary, breaks that, and its zeros would then distort the fit.
    """
    zeros, once, twice = (frequency[counts == r].sum() for r in range(3))
    if min(zeros, once, twice) == 0:
        return None
    shortfall = math.log(once**2 / (2 * twice * zeros))
    if shortfall < SURE * math.sqrt(1 / zeros + 4 / once + 1 / twice):
        return None
    return float(once / (counts @ frequency))
