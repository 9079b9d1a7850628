"""Run cases on all cores, and print results as Markdown tables."""

import os
import warnings
import zlib

import numpy as np
from joblib import Parallel, delayed

import ebshuffle as eb


def show(title, header, rows, digits=3):
    def cell(value):
        return f"{value:.{digits}f}" if isinstance(value, float) else str(value)

    print(f"\n{title}\n\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)


def in_parallel(work, cases):
    """``work(case, rng)`` for each case, with a seed of its own and without the fits' warnings."""

    def run(case):
        seed = zlib.crc32(repr(case).encode()), int(os.environ.get("SEED", 0))
        with warnings.catch_warnings(action="ignore", category=eb.ShuffleWarning):
            return work(case, np.random.default_rng(seed))

    return np.array(Parallel(-1)(delayed(run)(case) for case in cases))
