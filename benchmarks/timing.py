"""Time and memory. Run these benchmarks on a machine that is otherwise idle."""

import contextlib
import multiprocessing
import os
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import psutil

import ebshuffle as eb


def timed(work, repeats=3):
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def fit_with_intervals(data, **known):
    fit = eb.fit(data, progress=False, **known)
    return fit.estimate, fit.sd, fit.interval()


def _peak(process):
    status = Path(f"/proc/{process}/status").read_text()
    return int(found[1]) / 2**20 if (found := re.search(r"VmHWM:\s*(\d+)", status)) else 0.0


def _measured(work, arguments):
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    return work(*arguments), _peak("self")


def alone(work, *arguments):
    """Its result in a fresh process, and that one's peak in GiB, libraries and data included."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measured, (work, arguments))


def command(*words, **environment):
    """The seconds of one run of ebshuffle, and the sum of its processes' peaks in GiB."""
    line, start = [sys.executable, "-m", "ebshuffle", *map(str, words)], time.perf_counter()
    quiet, peaks = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}, {}
    with psutil.Popen(line, env=os.environ | environment, **quiet) as process:
        while process.poll() is None:
            with contextlib.suppress(OSError, psutil.Error):
                for one in process, *process.children():
                    peaks[one.pid] = max(peaks.get(one.pid, 0), _peak(one.pid))
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"this failed: {' '.join(line)}")
    return time.perf_counter() - start, sum(peaks.values())
