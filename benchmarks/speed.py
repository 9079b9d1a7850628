"""The default fit with intervals beside mixsqp (Debian's r-cran-mixsqp), and across families."""

import itertools
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import ebshuffle as eb

from .grid import FAMILIES, SHAPES
from .tables import show

CASES = list(itertools.product(("sparse", "heavy"), ("equal", "unequal")))
TABLES = {1000: 5, 100_000: 1}  # tables averaged at each size


def simulate(shape, errors, p, seed=0, family="normal"):
    rng = np.random.default_rng([seed, p])
    to_theta, draw = FAMILIES[family]
    theta = to_theta(SHAPES[shape](p, rng))
    se = rng.uniform(0.5, 2, p) if errors == "unequal" else np.ones(p)
    return theta, se, draw(theta, se, rng)


def timed(work, repeats=3):
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def fit_with_intervals(data):
    fit = eb.fit(data, progress=False)
    return fit.estimate, fit.sd, fit.interval()


def has_mixsqp():
    command = ["Rscript", "-e", "library(mixsqp)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def mixsqp(x, se, theta):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        pl.DataFrame({"x": x, "se": se, "theta": theta}).write_csv(path)
        command = ["Rscript", Path(__file__).with_name("mixsqp.R"), path]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()[-2:]]


def beside_mixsqp(p, shape, errors):
    found = []
    for seed in range(TABLES[p]):
        theta, se, data = simulate(shape, errors, p, seed)
        seconds, result = timed(lambda: fit_with_intervals(eb.Normal(data.raw, se)))  # noqa: B023
        found.append([seconds, np.mean((result[0] - theta) ** 2), *mixsqp(data.raw, se, theta)])
    ours, our_error, theirs, their_error = np.mean(found, axis=0)
    return [f"{p:,}", shape, errors, ours, theirs, round(theirs / ours), our_error, their_error]


def in_turn(*works, repeats=5):
    """Each one's median seconds. They take turns, so that a busy spell slows all alike."""
    return np.median([[timed(work, 1)[0] for work in works] for _ in range(repeats)], axis=0)


def across_families(p, shape, errors):
    seconds = []
    for seed in range(5):
        tables = [simulate(shape, errors, p, seed, f)[2] for f in ("normal", "binomial", "poisson")]
        seconds.append(in_turn(*(partial(fit_with_intervals, data) for data in tables)))
    normal, binomial, poisson = np.transpose(seconds)
    ratios = [f(other / normal) for other in (binomial, poisson) for f in (np.median, np.max)]
    return [f"{p:,}", shape, errors, np.median(normal), *ratios]


def main():
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    cases = [(p, *case) for p in TABLES for case in CASES]
    header = ["units", "shape", "errors", "normal, s"]
    header += ["binomial ÷ normal", "largest", "Poisson ÷ normal", "largest"]
    show(
        "Across families, the median of five tables",
        header,
        itertools.starmap(across_families, cases),
    )
    if not has_mixsqp():
        print("\nSkipped the comparison: it needs R with the package mixsqp.")
        return
    header = [*header[:3], "ours, s", "mixsqp, s", "times as fast", "our error", "its error"]
    show("Beside mixsqp", header, itertools.starmap(beside_mixsqp, cases), 4)


if __name__ == "__main__":
    main()
