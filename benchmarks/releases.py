"""Speed and memory beside another version's: the first run, and each kind of fit once compiled.

python -m benchmarks.releases FOLDER

FOLDER is that version's src, as from: git worktree add ../old COMMIT
Memory is the peak of what Python and NumPy allocate during the fit.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import ebshuffle as eb

from .cases import Case
from .speed import CASES, simulate
from .tables import show
from .timing import command, fit_with_intervals, timed

SIZES = list(itertools.product(("normal", "binomial"), (12, 40, 1000, 100_000, 10**6)))


KINDS = ["estimated errors", "poisson", "suppressed", "gamma", "two arms", "own likelihood"]
KINDS += ["normal records", "adjusted normal", "adjusted binary"]
FORMULAS = ["formula, no case mix", "formula, slopes", "formula, binary", "formula, counts"]
DESIGNS = ["around", "by precision", "strata", "nested", "crossed", "ordered", "map", "covariates"]
DESIGNS += ["joint", "panel"]
LISTED = [
    *(Case(kind, "plain", "smooth") for kind in KINDS + FORMULAS),
    *(Case(kind, design, "smooth") for design in DESIGNS for kind in ("normal", "binomial")),
    *(Case(kind, "nested", "smooth") for kind in ("adjusted normal", "adjusted binary")),
    *(Case(kind, "plain", "mixed") for kind in FORMULAS),
    *(Case("binomial", design, "mixed") for design in ("nested", "joint", "panel")),
    *(Case("binomial", "plain", method) for method in ("shuffle", "james-stein", "npmle")),
]
LISTED_SIZES = list(itertools.product(LISTED, (63, 20_003)))


def cost(work, repeats):
    """In seconds and in MiB."""
    seconds = timed(work, repeats)[0]
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def plain(family, p):
    tables = [simulate(*case, p, 0, family)[2] for case in CASES]
    costs = [cost(partial(fit_with_intervals, data), 20 if p <= 1000 else 3) for data in tables]
    return np.mean(costs, axis=0).tolist()


def listed(case, p):
    rows = case.tables(np.random.default_rng(0), p)[0]
    return cost(lambda: case.fit(rows).interval(), 5 if p <= 1000 else 1)


def measured(source):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.csv").write_text("x,n\n0,47\n18,148\n8,119\n46,810\n8,211\n31,215\n")
        words = "fit", Path(folder, "in.csv"), "--successes", "x", "--trials", "n"
        first = command(*words, PYTHONPATH=source, NUMBA_CACHE_DIR=folder)[0]
    line = [sys.executable, "-m", "benchmarks.releases"]
    done = subprocess.run(line, env=os.environ | {"PYTHONPATH": source}, capture_output=True)
    return [[first, np.nan], *json.loads(done.stdout)]


def main(other):
    here = str(Path(eb.__file__).parent.parent)
    ours, theirs = np.min([[measured(here), measured(other)] for _ in range(2)], axis=0)
    names = ["the first run, 6 units", *(f"{family}, {p:,} units" for family, p in SIZES)]
    names += [f"{case}; {p:,} units" for case, p in LISTED_SIZES]
    header = ["fit", "seconds", "÷ the other's", "MiB", "÷ the other's"]
    columns = np.stack([ours, ours / theirs], axis=2).reshape(-1, 4)
    show("With intervals", header, [[name, *row] for name, row in zip(names, columns, strict=True)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    if sys.argv[1:]:
        main(sys.argv[1])
    else:
        print(json.dumps([*(plain(*x) for x in SIZES), *(listed(*x) for x in LISTED_SIZES)]))
