"""Several outcomes beside mashr, on simulated rows; and the time and memory of large tables.

MASHR=RSCRIPT python -m benchmarks.outcomes [error|rewritten|predict|speed|size]

RSCRIPT is that of an R with mashr, such as conda-forge's r-mashr.
"""

import os
import sys

import numpy as np
import pandas as pd

import ebshuffle as eb

from .peers import in_r
from .tables import in_parallel, show
from .timing import alone, fit_with_intervals, timed

MASHR = """
suppressMessages(library(mashr)); y <- as.matrix(d)
timed({
  data <- mash_set_data(y, y * 0 + 1)
  strong <- get_significant_results(mash_1by1(data), 0.05)
  learned <- if (length(strong) > ncol(y) + 5)
    cov_ed(data, cov_pca(data, max(2, min(3, ncol(y))), subset = strong), subset = strong)
  fit <- mash(data, c(cov_canonical(data), learned), verbose = FALSE)
})
out <- data.frame(mean = c(t(get_pm(fit))), lfsr = c(t(get_lfsr(fit))))
"""
SHAPES = "mashr's", "two factors", "dense"


def simulate(shape, size, width, rng):
    own, common = rng.normal(size=(size, width)), rng.normal(size=(size, 1))
    if shape == "mashr's":  # null, shared, independent, or in the first outcome alone
        kinds = np.array([0 * own, common + 0 * own, own, own * (np.arange(width) == 0)])
        theta = 2 * kinds[rng.choice(4, size, p=[0.55, 0.15, 0.15, 0.15]), np.arange(size)]
    elif shape == "two factors":
        theta = (
            2
            * common
            * np.vstack([np.zeros(width), rng.normal(size=(2, width))])[rng.integers(3, size=size)]
        )
    elif shape == "one factor":
        theta = 0.8 * common + 0.4 * own
    elif shape == "dense":
        theta = 0.5 + common + 0.5 * own
    else:
        theta = 3 * own * (rng.random(own.shape) < 0.2) if shape == "independent, sparse" else own
    return theta, rng.normal(theta)


def scores(theta, mean, lfsr):
    right = np.sign(mean) == np.sign(theta.ravel())
    return np.mean((mean - theta.ravel()) ** 2), np.sum((lfsr < 0.05) & right)


def mashr(y):
    return in_r(MASHR, pd.DataFrame(y), os.environ.get("MASHR", "Rscript"))


def ours(y):
    fit = eb.fit(eb.Normal(y, 1), around=0, progress=False)
    return fit.estimate.ravel(), fit.lfsr().ravel(), fit.sd


def beside_mashr(case, rng):
    found = np.zeros((2, 2))
    for _ in range(4 if case[1] <= 100 else 1):
        theta, y = simulate(*case, rng)
        found += scores(theta, *ours(y)[:2]), scores(theta, *mashr(y)[0].to_numpy().T)
    return found[0] / found[1]


def beside_strata(case, rng):
    errors = np.zeros(2)
    for _ in range(40 if case[1] <= 100 else 4):
        theta, y = simulate(*case, rng)
        apart = eb.fit(eb.Normal(y.ravel(), 1), group=eb.Strata(np.arange(y.size) % y.shape[1]))
        errors += [
            np.mean((fit.estimate.ravel() - theta.ravel()) ** 2)
            for fit in (eb.fit(eb.Normal(y, 1)), apart)
        ]
    return errors[0] / errors[1]


REWRITINGS = {
    "two reversed": [-1, -1, 1, 1],
    "one × 1,000": [1000, 1, 1, 1],
    "one × 3": [3, 1, 1, 1],
}


def rewritten(case, rng):
    """The error when the outcomes are written in other ways, and that of "mixed", over the error of
    the table as it was. Each cell has its own se."""
    shape, size, around, correlation = case
    matrix, errors = correlation + (1 - correlation) * np.eye(4), np.zeros(len(REWRITINGS) + 2)
    for _ in range(40):
        theta, se = simulate(shape, size, 4, rng)[0], rng.uniform(0.5, 1.5, (size, 4))
        y = theta + se * rng.multivariate_normal(np.zeros(4), matrix, size)
        ways = [(times, {"around": around}) for times in ([1] * 4, *REWRITINGS.values())]
        for k, (times, known) in enumerate([*ways, ([1] * 4, {"method": "mixed"})]):
            signs = np.outer(np.sign(times), np.sign(times))
            group = eb.Joint(correlation=matrix * signs if correlation else None)
            fit = eb.fit(eb.Normal(y * times, se * np.abs(times)), group=group, **known)
            errors[k] += np.mean((fit.estimate / times - theta) ** 2)
    return errors[1:] / errors[0]


def beside_a_refit(case, rng):
    """How far predictions for 30 new units are from a fit that has them, in its sds."""
    shape, size, around = case
    gaps = []
    for _ in range(5):
        y = simulate(shape, size + 30, 4, rng)[1]
        old, whole = (eb.fit(eb.Normal(x, 1), around=around, progress=False) for x in (y[:size], y))
        gaps.append(
            (old.predict(eb.Normal(y[size:], 1)).estimate - whole.estimate[size:]) / whole.sd[size:]
        )
    return np.sqrt(np.mean(np.square(gaps))), np.mean(np.abs(gaps) > 0.15), np.abs(gaps).max()


def seconds(size, width):
    y = simulate("mashr's", size, width, np.random.default_rng(0))[1]
    return timed(lambda: fit_with_intervals(eb.Normal(y, 1)), 1)[0]


def main(parts):
    if "error" in parts:
        cases = [(s, *n) for s in SHAPES for n in ((100, 2), (100, 10), (1000, 5), (1000, 30))]
        rows = [
            [*case, *x] for case, x in zip(cases, in_parallel(beside_mashr, cases), strict=True)
        ]
        show("Over mashr's", ["shape", "units", "outcomes", "error", "true signs"], rows)
        cases = [
            (s, *n)
            for s in ("independent", "independent, sparse")
            for n in ((100, 3), (100, 10), (2000, 5))
        ]
        rows = [
            [*case, x] for case, x in zip(cases, in_parallel(beside_strata, cases), strict=True)
        ]
        show("Over Strata's", ["shape", "units", "outcomes", "error"], rows)
    if "rewritten" in parts:
        cases = [("one factor", n, None, r) for n, r in ((80, 0), (80, 0.5), (25, 0))]
        cases += [("mashr's", 80, 0, r) for r in (0, 0.5)]
        rows = [[*case, *x] for case, x in zip(cases, in_parallel(rewritten, cases), strict=True)]
        header = ["shape", "units", "around", "errors' correlation", *REWRITINGS, "mixed"]
        show("Error over that of the table as it was", header, rows)
    if "predict" in parts:
        kinds = (
            ("one factor", None),
            ("mashr's", 0),
            ("two factors", None),
            ("independent, sparse", None),
        )
        cases = [(shape, n, around) for shape, around in kinds for n in (5000, 20_000)]
        found = in_parallel(beside_a_refit, cases)
        rows = [[*case, *x] for case, x in zip(cases, found, strict=True)]
        show("Beside a refit", ["shape", "units", "around", "rms", "over 0.15", "most"], rows)
    if "speed" in parts:
        theta, y = simulate("mashr's", 20_000, 10, np.random.default_rng(0))
        (time, found), (theirs, their_time) = timed(lambda: ours(y)), mashr(y)
        ratios = np.divide(scores(theta, *found[:2]), scores(theta, *theirs.to_numpy().T))
        header = ["ours, s", "mashr, s", "times as fast", "error ÷ its", "true signs ÷ its"]
        show("20,000 units by 10", header, [[time, their_time, their_time / time, *ratios]])
    if "size" in parts:
        show("A million units by 5", ["seconds", "GiB"], [alone(seconds, 1_000_000, 5)])


if __name__ == "__main__":
    main(sys.argv[1:] or ["error", "rewritten", "predict", "speed", "size"])
