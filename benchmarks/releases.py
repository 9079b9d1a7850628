"""The plain default's speed beside another version's: the first run, and once compiled.

python -m benchmarks.releases FOLDER

FOLDER is that version's src, as from: git worktree add ../old COMMIT
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import ebshuffle as eb

from .speed import CASES, simulate
from .tables import show
from .timing import command, fit_with_intervals, timed

SIZES = list(itertools.product(("normal", "binomial"), (12, 40, 1000, 100_000, 10**6)))


def seconds(family, p):
    tables = [simulate(*case, p, 0, family)[2] for case in CASES]
    repeats = 50 if p <= 1000 else 5
    return np.mean([timed(partial(fit_with_intervals, data), repeats)[0] for data in tables])


def measured(source):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.csv").write_text("x,n\n0,47\n18,148\n8,119\n46,810\n8,211\n31,215\n")
        words = "fit", Path(folder, "in.csv"), "--successes", "x", "--trials", "n"
        first = command(*words, PYTHONPATH=source, NUMBA_CACHE_DIR=folder)[0]
    line = [sys.executable, "-m", "benchmarks.releases"]
    done = subprocess.run(line, env=os.environ | {"PYTHONPATH": source}, capture_output=True)
    return [first, *json.loads(done.stdout)]


def main(other):
    here = str(Path(eb.__file__).parent.parent)
    ours, theirs = np.min([[measured(here), measured(other)] for _ in range(2)], axis=0)
    names = ["the first run, 6 units", *(f"{family}, {p:,} units" for family, p in SIZES)]
    rows = zip(names, ours, theirs, ours / theirs, strict=True)
    show("Seconds, with intervals", ["fit", "this version", "the other", "ratio"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    if sys.argv[1:]:
        main(sys.argv[1])
    else:
        print(json.dumps([seconds(*size) for size in SIZES]))
