"""Time and memory up to ten million units, the command's overhead, and the cost of binning."""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl

import ebshuffle as eb
from ebshuffle.reduction import block

from .speed import CASES, fit_with_intervals, in_turn, simulate, timed
from .tables import show


def seconds_and_memory(shape, errors, p):
    """Runs in a fresh process, whose peak includes Python, the libraries and the data."""
    fit_with_intervals(simulate(shape, errors, 20_000)[2])
    _, se, data = simulate(shape, errors, p)
    x = data.raw
    del data
    seconds = timed(lambda: len(fit_with_intervals(eb.Normal(x, se))), 5)[0]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def growth(shape, errors):
    row = [shape, errors]
    for p in 10**5, 10**6, 10**7:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            row += pool.apply(seconds_and_memory, (shape, errors, p))
    return row


def command(*words):
    line = [sys.executable, "-m", "ebshuffle", *map(str, words)]
    return lambda: subprocess.run(line, capture_output=True, check=True)


def command_and_fit(p, shape, errors):
    _, se, data = simulate(shape, errors, p)
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        pl.DataFrame({"id": np.arange(p), "x": data.raw, "se": se}).write_csv(source)
        whole, fit = in_turn(
            command("fit", source, "--id", "id", "--estimate", "x", "--se", "se", "-o", target),
            lambda: fit_with_intervals(eb.Normal(data.raw, se)),
            repeats=7,
        )
    return f"fit, {p:,} rows, {shape}, {errors}", whole, fit, whole - 2 * fit


def command_times():
    yield "--help", timed(command("--help"), 7)[0], "", ""
    yield command_and_fit(12, "heavy", "unequal")
    for case in CASES:
        yield command_and_fit(10**6, *case)


def moved_by_binning(family, shape, errors, seed):
    """Distance from the unbinned fit, in each unit's standard errors."""
    data = simulate(shape, errors, 20_000, seed, family)[2]
    fit = eb.fit(data)
    # A gamma value that fell near zero by chance has a tiny standard error of its own.
    binned, se = fit.estimate, np.maximum(eb.fit(data, method="mle").sd, fit.sd)
    with mock.patch.multiple(block, BIN_ABOVE=10**9, INTERPOLATE_ABOVE=10**9):
        moved = np.abs(eb.fit(data).estimate - binned) / se
    extremes = np.argsort(data.raw)[[0, 1, 2, -3, -2, -1]]
    return np.sqrt(np.mean(moved**2)), moved[extremes].max()


def binning(*case):
    rms, extremes = np.array([moved_by_binning(*case, seed) for seed in range(3)]).T
    return *case, rms.mean(), rms.max(), extremes.max()


def main():
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    header = [
        "shape",
        "errors",
        *(f"{p}, {u}" for p in ("10⁵", "10⁶", "10⁷") for u in ("s", "GiB")),
    ]
    show("The default fit with intervals", header, (growth(*case) for case in CASES), 2)
    header = ["call", "seconds", "the fit alone", "beyond twice the fit"]
    show("The command", header, command_times(), 2)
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
