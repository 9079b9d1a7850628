"""Work on long arrays in chunks, on all cores."""

from __future__ import annotations

import contextvars
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .arrays import Floats

Result = TypeVar("Result")

CHUNK = 1 << 16  # elements: a few arrays of this length stay in a core's cache


def _cores() -> int:
    """joblib and Dask set the variable in their workers, which then do not fight for cores."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdecimal() and int(limit) > 0:
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_chunks(work: Callable[[slice], Result], size: int, chunk: int = CHUNK) -> list[Result]:
    """Call ``work`` on consecutive slices. They do not depend on the cores, so nor do results."""
    slices = [slice(start, min(start + chunk, size)) for start in range(0, size, chunk)]
    if len(slices) < 2 or _cores() < 2:
        return [work(part) for part in slices]
    pool = ThreadPoolExecutor(_cores())
    try:
        # The context carries NumPy's error settings and the progress bar into the threads.
        futures = [pool.submit(contextvars.copy_context().run, work, part) for part in slices]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def filled(work: Callable[[slice], Floats], size: int) -> Floats:
    """``work`` on each chunk, as one array. Its temporaries are then never as long as that."""
    if size <= CHUNK:
        return work(slice(size))
    out = np.empty(size)
    in_chunks(lambda part: np.copyto(out[part], work(part)), size)
    return out
