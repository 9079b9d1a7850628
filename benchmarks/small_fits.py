"""Many small fits: milliseconds for each, as strata, from the command and in the encoder."""

import itertools
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import ebshuffle as eb
from ebshuffle.sklearn import ShuffleEncoder

from .tables import show
from .timing import command, fit_with_intervals, timed

FITS = 500
FLAGS = {
    "normal": ("--estimate", "x", "--se", "se"),
    "binomial": ("--successes", "y", "--trials", "n"),
}


def simulate(p, rng):
    z, se = rng.normal(size=FITS * p), rng.uniform(0.5, 1.5, FITS * p)
    table = pd.DataFrame({"group": np.arange(z.size) // p, "x": rng.normal(z, se), "se": se})
    n = rng.integers(10, 60, z.size)
    return table.assign(n=n, y=rng.binomial(n, expit(0.4 * z - 1)))


def strata(family, table):
    data = eb.Normal(table.x, table.se) if family == "normal" else eb.Binomial(table.y, table.n)
    return timed(lambda: fit_with_intervals(data, group=eb.Strata(table.group)))[0] / FITS


def by(family, table):
    """Beyond the time that the command takes for a single group."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in table[table.group == 0], table:
            rows.to_csv(path := Path(folder, "in.csv"), index=False)
            runs = [command("fit", path, "--by", "group", *FLAGS[family])[0] for _ in range(2)]
            seconds.append(min(runs))
    return (seconds[1] - seconds[0]) / (FITS - 1)


def encoder(family, p, rng, columns=50):
    """Each column of p categories is a fit, with twenty records a category."""
    x = rng.integers(p, size=(20 * p, columns))
    y = rng.normal(0, 0.4, p)[x[:, 0]] + rng.normal(size=len(x))
    y = y if family == "normal" else y > 0.5
    return timed(lambda: ShuffleEncoder().fit(x, y))[0] / columns


def milliseconds(family, p):
    table = simulate(p, rng := np.random.default_rng(0))
    seconds = strata(family, table), by(family, table), encoder(family, p, rng)
    return [family, str(p), *(1000 * s for s in seconds)]


def main():
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    rows = itertools.starmap(milliseconds, itertools.product(FLAGS, (12, 40, 100)))
    show("Milliseconds a fit", ["family", "units", "`Strata`", "`--by`", "encoder"], rows, 1)


if __name__ == "__main__":
    main()
