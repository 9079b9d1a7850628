"""Speed and memory beside another version's: the first run, and each kind of fit once compiled.

python -m benchmarks.releases FOLDER [PART OF A FIT'S NAME ...]

FOLDER is that version's src, as from: git worktree add ../old COMMIT
A shared machine's speed drifts, so the versions take turns at each fit, and the least time counts.
Memory is the peak of what Python and NumPy allocate during the fit.
"""

import itertools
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
SECONDS, FEWEST_TURNS = 1.5, 3  # for each fit, of both versions together


def plain(family, p):
    tables = [simulate(*case, p, 0, family)[2] for case in CASES]

    def work():
        for data in tables:
            fit_with_intervals(data)

    return work


def listed(case, p):
    rows = case.tables(np.random.default_rng(0), p)[0]
    return lambda: case.fit(rows).interval()


FITS = {f"{family}, four shapes; {p:,} units": partial(plain, family, p) for family, p in SIZES}
for case, p in itertools.product(LISTED, (63, 10_003)):
    FITS[f"{case}; {p:,} units"] = partial(listed, case, p)


def serve():
    """Answer a fit's name with its MiB the first time, and then with its seconds."""
    current = work = None
    for line in sys.stdin:
        if (name := line.strip()) == current:
            print(timed(work, 1)[0], flush=True)
            continue
        current, work = name, FITS[name]()
        work()
        tracemalloc.start()
        work()
        print(tracemalloc.get_traced_memory()[1] / 2**20, flush=True)
        tracemalloc.stop()


def first_run(source):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.csv").write_text("x,n\n0,47\n18,148\n8,119\n46,810\n8,211\n31,215\n")
        words = "fit", Path(folder, "in.csv"), "--successes", "x", "--trials", "n"
        return command(*words, PYTHONPATH=source, NUMBA_CACHE_DIR=folder)[0]


def compared(name, servers):
    def ask(server):
        print(name, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    memory, turns = [ask(server) for server in servers], []
    while len(turns) < FEWEST_TURNS or np.sum(turns) < SECONDS:
        turns.append([ask(server) for server in servers])
    seconds = np.min(turns, axis=0)
    return [name, seconds[0], seconds[0] / seconds[1], memory[0], memory[0] / memory[1]]


def main(other, *parts):
    sources = str(Path(eb.__file__).parent.parent), other
    line, pipes = [sys.executable, "-m", "benchmarks.releases"], subprocess.PIPE
    servers = [
        subprocess.Popen(
            line, stdin=pipes, stdout=pipes, text=True, env=os.environ | {"PYTHONPATH": x}
        )
        for x in sources
    ]
    names = [name for name in FITS if not parts or any(part in name for part in parts)]
    header = ["fit", "seconds", "÷ the other's", "MiB", "÷ the other's"]
    show("With intervals", header, (compared(name, servers) for name in names))
    for server in servers:
        server.communicate()
    if not parts:
        ours, theirs = np.min([list(map(first_run, sources)) for _ in range(3)], axis=0)
        show("The first run", header[:3], [["6 units", ours, ours / theirs]])


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    if sys.argv[1:]:
        main(*sys.argv[1:])
    else:
        serve()
