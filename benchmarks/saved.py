"""Saved models: their size, the time to score one row, and the time from starting Python.

python -m benchmarks.saved [size] [score] [start FOLDER]

FOLDER is the src of a version that has no saved model, and so must refit.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import ebshuffle as eb

from .cases import Case
from .kinds import KINDS
from .tables import show
from .timing import timed

PLAIN = ["normal", "binomial", "poisson", "gamma", "two arms", "estimated errors"]
SCORED = [Case(kind, "plain", "smooth") for kind in PLAIN]
SCORED += [Case("two arms", "around", "smooth"), Case("binomial", "plain", "mixed")]
SCORED += [Case("normal", design, "smooth") for design in ("strata", "nested", "covariates")]
SCORED += [Case(kind, "plain", "smooth") for kind in ("adjusted normal", "formula, binary")]
CALLS, THREADS = 400, 4
ASK = "print(model.predict(eb.Normal([1.5], [1])).interval())"


def saved(fit, folder):
    fit.save(path := Path(folder, "model.json"))
    return path


def size(folder):
    rng = np.random.default_rng(0)

    def kilobytes(kind, units):
        z = rng.standard_t(4, units).clip(-5, 5)
        rows = KINDS[kind].rows(z, rng).assign(id=np.arange(units))
        return saved(eb.fit(KINDS[kind].data(rows)), folder).stat().st_size / 1e3

    rows = ([kind, *(kilobytes(kind, n) for n in (100, 10**4, 10**6))] for kind in PLAIN)
    show("kB, for a plain fit", ["data", "100 units", "10,000", "1,000,000"], rows)

    def by_formula(each):
        unit, x = np.repeat(np.arange(200), each), rng.normal(size=200 * each)
        y = rng.normal(rng.normal(size=200)[unit] + x)
        fit = eb.from_formula("y ~ x + (1 | unit)", {"y": y, "x": x, "unit": unit})
        return [200 * each, saved(fit, folder).stat().st_size / 1e3]

    show("A formula with 200 units", ["records", "kB"], map(by_formula, (5, 100, 5000)))


def score(folder):
    """Each call builds its data, and asks for the estimate and the interval."""

    def row(case):
        rows, new = case.tables(np.random.default_rng(0), 1000)
        model, one = eb.load(saved(case.fit(rows), folder)), new[new.id == new.id.iloc[0]]
        is_table = KINDS[case.kind].data is None

        class Columns(dict):
            __getattr__ = dict.__getitem__

        plain = Columns({name: column.to_numpy() for name, column in one.items()})
        given = one if case.design == "covariates" or "adjusted" in case.kind else plain

        def answer(_=None):
            found = case.predict(model, dict(plain) if is_table else given)
            return found.estimate, found.interval()

        alone = timed(answer, CALLS)[0]
        with ThreadPoolExecutor(THREADS) as pool:
            together = timed(lambda: list(pool.map(answer, range(CALLS))), 1)[0] / CALLS
        return [f"{case}", 1e3 * alone, 1e3 * together]

    header = ["model", "one thread", f"{THREADS} threads, for each call"]
    show("Milliseconds for one unit with its interval", header, map(row, SCORED))


def start(folder, other):
    rng = np.random.default_rng(0)
    se = rng.uniform(0.5, 2, 1000)
    np.save(Path(folder, "past.npy"), past := [rng.normal(rng.standard_t(4, se.size), se), se])
    saved(eb.fit(eb.Normal(*past)), folder)
    refit = "import numpy as np; model = eb.fit(eb.Normal(*np.load('past.npy')))"
    ours = str(Path(eb.__file__).parent.parent)
    ways = {"load": (ours, "model = eb.load('model.json')"), "refit": (ours, refit)}
    ways["refit, by the other version"] = os.path.abspath(other), refit

    def seconds(source, code):
        line = [sys.executable, "-c", f"import ebshuffle as eb; {code}; {ASK}"]
        begun, settings = time.perf_counter(), os.environ | {"PYTHONPATH": source}
        subprocess.run(line, cwd=folder, env=settings, check=True, capture_output=True)
        return time.perf_counter() - begun

    turns = np.min([[seconds(*way) for way in ways.values()] for _ in range(6)], axis=0)
    show("To the first answer", ["from 1,000 units", "seconds"], zip(ways, turns, strict=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for part in size, score:
            if part.__name__ in sys.argv:
                part(scratch)
        if "start" in sys.argv:
            start(scratch, sys.argv[-1])
