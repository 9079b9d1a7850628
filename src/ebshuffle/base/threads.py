"""Work on long arrays in chunks, on all cores."""

from __future__ import annotations

import contextvars
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def _cores() -> int:
    """joblib and Dask set the variable in their workers, which then do not fight for cores."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdecimal() and int(limit) > 0:
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_chunks(work: Callable[[slice], Result], size: int, chunk: int) -> list[Result]:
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
