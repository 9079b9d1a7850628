"""Work on long arrays in chunks, on all cores."""

from __future__ import annotations

import collections
import contextvars
import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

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


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneThread:
    """The limit is global, so the first call to begin sets it and the last to end lifts it."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.limit: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.limit = _thread_pools().limit(limits=1, user_api="blas")
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limit.restore_original_limits()


one_blas_thread = _OneThread()


def in_chunks(work: Callable[[slice], Result], size: int, chunk: int = CHUNK) -> list[Result]:
    """Call ``work`` on consecutive slices. They do not depend on the cores, so nor do results."""
    slices = [slice(start, min(start + chunk, size)) for start in range(0, size, chunk)]
    if len(slices) < 2 or _cores() < 2:
        return [work(part) for part in slices]
    found, waiting = dict[int, Result](), collections.deque(enumerate(slices))

    def take_turns() -> None:
        try:
            while turn := _next_of(waiting):
                found[turn[0]] = work(turn[1])
        finally:
            waiting.clear()  # after an error, the others stop too

    helpers = min(_cores(), len(slices)) - 1
    # BLAS's threads would fight these for the cores. The context carries NumPy's error settings and
    # the progress bar into the threads.
    with one_blas_thread, ThreadPoolExecutor(helpers) as pool:
        futures = [pool.submit(contextvars.copy_context().run, take_turns) for _ in range(helpers)]
        take_turns()
        for future in futures:
            future.result()
    return [found[k] for k in range(len(slices))]


def _next_of(waiting: collections.deque[tuple[int, slice]]) -> tuple[int, slice] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def filled(work: Callable[[slice], Floats], size: int) -> Floats:
    """``work`` on each chunk, as one array. Its temporaries are then never as long as that."""
    if size <= CHUNK:
        return work(slice(size))
    out = np.empty(size)
    in_chunks(lambda part: np.copyto(out[part], work(part)), size)
    return out
