"""The default fit with intervals, beside mixsqp (Debian's r-cran-mixsqp)."""

import itertools
import warnings

import numpy as np
import pandas as pd

import ebshuffle as eb

from .grid import FAMILIES, SHAPES
from .peers import in_r, r_blas
from .tables import show
from .timing import fit_with_intervals, timed

CASES = list(itertools.product(("sparse", "heavy"), ("equal", "unequal")))
TABLES = {1000: 5, 100_000: 2}  # at each size, for each case
# Posterior means under the NPMLE on a 300-point grid.
MIXSQP = """
library(mixsqp); set.seed(1)
out <- timed({
  grid <- seq(min(d$x), max(d$x), length.out = 300)
  density <- dnorm(outer(d$x, grid, "-") / d$se)
  weights <- mixsqp(density, control = list(verbose = FALSE))$x
  data.frame(estimate = drop(density %*% (weights * grid)) / drop(density %*% weights))
})
"""


def simulate(shape, errors, p, seed=0, family="normal"):
    rng = np.random.default_rng([seed, p])
    to_theta, draw = FAMILIES[family]
    theta = to_theta(SHAPES[shape](p, rng))
    se = rng.uniform(0.5, 2, p) if errors == "unequal" else np.ones(p)
    return theta, se, draw(theta, se, rng)


def one_table(theta, se, data):
    seconds, result = timed(lambda: fit_with_intervals(eb.Normal(data.raw, se)), 5)
    out, theirs = in_r(MIXSQP, pd.DataFrame({"x": data.raw, "se": se}))
    return seconds, theirs, *(np.mean((e - theta) ** 2) for e in (result[0], out.estimate))


def beside_mixsqp(p, shape, errors):
    found = [one_table(*simulate(shape, errors, p, seed)) for seed in range(TABLES[p])]
    ours, theirs, our_error, their_error = np.mean(found, axis=0)
    return [f"{p:,}", shape, errors, ours, theirs, round(theirs / ours), our_error / their_error]


def main():
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    cases = [(p, *case) for p in TABLES for case in CASES]
    header = ["units", "shape", "errors", "ours, s", "mixsqp, s", "times as fast", "error ÷ its"]
    show(f"Beside mixsqp. R's BLAS is {r_blas()}", header, itertools.starmap(beside_mixsqp, cases))


if __name__ == "__main__":
    main()
