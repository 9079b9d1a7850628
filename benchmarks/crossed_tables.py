"""Simulated records of two or more terms that cross."""

import numpy as np
import pandas as pd
from scipy.special import expit

FORMULA = "y ~ x + (1 | a) + (1 | b)"
SDS = {"a": 0.7, "b": 0.5}
SHAPES = "even", "uneven", "chain", "islands"


def levels(shape, first, second, size, rng):
    """Each record's two levels.

    Uneven levels have lognormal shares, so that some have one record and some thousands. In a chain
    a level meets only its neighbours. Islands are ten groups, which one record in 500 leaves.
    """
    if shape == "uneven":
        shares = (rng.lognormal(0, 1.5, count) for count in (first, second))
        a, b = (rng.choice(one.size, size, p=one / one.sum()) for one in shares)
    else:
        a, b = rng.integers(first, size=size), rng.integers(second, size=size)
    if shape == "chain":
        b = np.minimum(a * second // first + rng.integers(3, size=size), second - 1)
    if shape == "islands":
        b = np.where(rng.random(size) < 0.002, b, np.minimum(b - b % 10 + a % 10, second - 1))
    return a, b


def simulate(shape, first, second, size, family, rng):
    """The table, with each record's true linear predictor; and the true effects of a."""
    a, b = levels(shape, first, second, size, rng)
    own, x = rng.normal(0, SDS["a"], first), rng.normal(size=size)
    eta = own[a] + rng.normal(0, SDS["b"], second)[b] + 0.5 * x
    y = rng.normal(eta) if family == "normal" else 1 * (rng.random(size) < expit(eta))
    return pd.DataFrame({"y": y, "x": x, "a": a, "b": b, "eta": eta}), own
