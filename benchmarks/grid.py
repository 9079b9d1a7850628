"""The simulation grid: shapes of true values, and data of each family drawn around them."""

import itertools
import warnings
import zlib

import numpy as np
from scipy.special import expit

import ebshuffle as eb

from .tables import show

SIZES = (12, 40, 200, 1000)
SHAPES = {
    "normal": lambda p, rng: rng.normal(0, 1, p),
    "wide": lambda p, rng: rng.normal(0, 2.5, p),
    "sparse": lambda p, rng: rng.normal(0, 3, p) * (np.arange(p) < max(1, p // 10)),
    "two-point": lambda p, rng: np.where(np.arange(p) % 2, 1.5, -1.5),
    "heavy": lambda p, rng: rng.standard_t(3, p),
    "equal": lambda p, rng: np.zeros(p),
    "skewed": lambda p, rng: rng.exponential(1.5, p),
}
ERRORS = ("equal", "unequal")


def _sizes(base, se):
    return np.ceil(base / se**2).astype(int)


# For each family: the shape → θ, and (θ, standard errors, rng) → data. The scales make one unit of
# the shape about one standard error.
FAMILIES = {
    "normal": (lambda z: z, lambda t, se, rng: eb.Normal(rng.normal(t, se), se)),
    "binomial": (
        lambda z: expit(-1 + 0.35 * z),
        lambda t, se, rng: eb.Binomial(rng.binomial(_sizes(40, se), t), _sizes(40, se)),
    ),
    "rare binomial": (
        lambda z: expit(-5.3 + 0.5 * z),
        lambda t, se, rng: eb.Binomial(rng.binomial(_sizes(200, se), t), _sizes(200, se)),
    ),
    "poisson": (
        lambda z: np.exp(0.35 * np.clip(z, -20, 20)),
        lambda t, se, rng: eb.Poisson(rng.poisson(t * 8 / se**2), 8 / se**2),
    ),
    "gamma": (
        lambda z: np.exp(0.45 * np.clip(z, -20, 20)),
        lambda t, se, rng: eb.Gamma(rng.gamma(5 / se**2, t * se**2 / 5), 5 / se**2),
    ),
}


def cells(shapes=SHAPES, sizes=SIZES):
    return list(itertools.product(shapes, sizes, ERRORS))


def simulate_cell(cell, rule, loss, repeats, family="normal"):
    """The losses of a rule in one cell. Every call sees the same data, in the same order."""
    shape, p, errors = cell
    to_theta, draw = FAMILIES[family]

    def quiet_rule(data):
        with warnings.catch_warnings(action="ignore", category=eb.ShuffleWarning):
            return rule(data)

    def simulate(theta, rng):
        return draw(theta, rng.uniform(0.5, 1.5, p) if errors == "unequal" else np.ones(p), rng)

    def prior(rng):
        return to_theta(SHAPES[shape](p, rng))

    seed = zlib.crc32(repr(cell).encode())
    return eb.bayes_risk(
        quiet_rule, prior, simulate, loss=loss, n=repeats, rng=seed, jobs=-1
    ).losses


def by_shape(title, grid, values, digits=3):
    """Print one value for each cell: a row for each shape, a column for each size and errors."""
    columns = list(dict.fromkeys(f"{p} {errors}" for _, p, errors in grid))
    rows = np.reshape(values, (-1, len(columns)))
    shapes = dict.fromkeys(shape for shape, _, _ in grid)
    show(
        title, ["shape", *columns], [[s, *row] for s, row in zip(shapes, rows, strict=True)], digits
    )
