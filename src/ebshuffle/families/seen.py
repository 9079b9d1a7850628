"""Counts given that they are not zero: the likelihood when the number of categories is unknown."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Floats
from .multinomial import MultinomialModel
from .poisson import negative_binomial
from .rows import Rows

SURE = 3.5  # standard errors by which the zeros must fall short
TOO_FEW_ZEROS = (
    "Fewer categories are unseen than random draws would leave, as when the list comes from a "
    "larger sample. The fit used the seen categories, and the unseen share Turing's estimate."
)


def _scatter(x: Floats, gain: Floats, z: float, prior: float, out: Floats) -> None:
    negative_binomial(x, gain, z, prior, out)
    for i in range(x.size):
        scale = prior * gain[i]
        rate = scale * z * z / 4  # −log Pr(0)
        if rate < 40:
            odds = 1 / math.expm1(rate)
            out[0, i] -= math.log(-math.expm1(-rate))
            out[1, i] -= odds * scale * z / 2
            out[2, i] += odds * (1 + odds) * (scale * z / 2) ** 2 - odds * scale / 2


class SeenModel(MultinomialModel):
    scatter = staticmethod(_scatter)


def unseen_mass_if_too_few_zeros(rows: Rows) -> float | None:
    """Turing's N₁/n, if these multinomial rows have fewer zeros than random draws can leave.

    Any set of probabilities gives E N₀ ≥ (E N₁)²/(2 E N₂). A list compiled from the data and some
    more, such as a book's vocabulary, breaks that, and its zeros would then distort the fit.
    """
    counts = np.rint(rows.raw * rows.weight)
    zeros, once, twice = (rows.count[counts == r].sum() for r in range(3))
    if min(zeros, once, twice) == 0:
        return None
    shortfall = math.log(once**2 / (2 * twice * zeros))
    if shortfall < SURE * math.sqrt(1 / zeros + 4 / once + 1 / twice):
        return None
    return float(once / rows.weight[0])
