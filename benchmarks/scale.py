"""Time and memory up to ten million units, with other kinds of noise, and the cost of binning."""

import warnings
from unittest import mock

import numpy as np

import ebshuffle as eb
from ebshuffle.reduction import block

from .speed import CASES, simulate
from .tables import show
from .timing import alone, fit_with_intervals, timed

REPEATS = 9
KINDS = [("plain", 10**5), ("plain", 10**6), ("plain", 10**7), ("4 degrees of freedom", 10**5)]
KINDS += [("ten normal records a unit", 10**5), ("ten lognormal records a unit", 10**5)]


def seconds(kind, p):
    (theta, se, data), rng = simulate("heavy", "unequal", p), np.random.default_rng(0)
    x = data.raw
    del data
    if "records" not in kind:
        df = None if kind == "plain" else 4
        se = se if df is None else se * np.sqrt(rng.chisquare(df, p) / df)
        return timed(lambda: len(fit_with_intervals(eb.Normal(x, se, df=df))), REPEATS)[0]
    units = rng.permutation(10 * p) // 10
    y = theta[units] + (rng.lognormal if "lognormal" in kind else rng.normal)(size=units.size)
    return timed(lambda: len(fit_with_intervals(eb.Normal.from_samples(y, units))), REPEATS)[0]


def moved_by_binning(family, shape, errors, seed):
    """Distance from the unbinned fit, in each unit's standard errors."""
    data = simulate(shape, errors, 20_000, seed, family)[2]
    fit = eb.fit(data)
    # A gamma value that fell near zero by chance has a tiny standard error of its own.
    binned, se = fit.estimate, np.maximum(eb.fit(data, method="mle").sd, fit.sd)
    with mock.patch.multiple(block, BIN_ABOVE=10**9, COARSE_ABOVE=10**9, INTERPOLATE_ABOVE=10**9):
        moved = np.abs(eb.fit(data).estimate - binned) / se
    extremes = np.argsort(data.raw)[[0, 1, 2, -3, -2, -1]]
    return np.sqrt(np.mean(moved**2)), moved[extremes].max()


def binning(*case):
    rms, extremes = np.array([moved_by_binning(*case, seed) for seed in range(3)]).T
    return *case, rms.mean(), rms.max(), extremes.max()


def main():
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    found = {case: alone(seconds, *case) for case in KINDS}
    rows = ([k, f"{p:,}", s, s / found["plain", p][0], gib] for (k, p), (s, gib) in found.items())
    show("The default fit with intervals", ["data", "units", "seconds", "÷ plain", "GiB"], rows, 2)
    cases = [("normal", *case) for case in CASES]
    cases += [(family, "heavy", "unequal") for family in ("binomial", "poisson", "gamma")]
    header = [
        "family",
        "shape",
        "errors",
        "mean RMS",
        "largest RMS",
        "largest move of the six extremes",
    ]
    show("Binning, on three tables of 20,000 units", header, (binning(*case) for case in cases), 4)


if __name__ == "__main__":
    main()
