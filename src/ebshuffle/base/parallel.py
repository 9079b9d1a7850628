"""Many independent tasks: in this process, in several through joblib, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from . import progress
from .arrays import whole
from .errors import InputError, quote
from .threads import one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_SECONDS = 10


def run_all(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    jobs: int = 1,
    scheduler: Any = None,
) -> list[Result]:
    """The results in order. ``jobs`` of −1 means every core, and ``scheduler`` is a Dask
    cluster's address or client."""
    task = functools.partial(_repeatably, work)
    if whole("jobs", jobs, -1) == 0:
        raise InputError("jobs must be a number of processes, or -1 for every core; not 0")
    results: Iterator[Result]
    if scheduler is not None:
        results = _on_dask(task, items, scheduler)
    elif jobs == 1 or len(items) < 2:
        results = map(task, items)
    else:
        from joblib import Parallel, delayed

        pool = Parallel(min(jobs, len(items)), return_as="generator", max_nbytes=None)
        results = pool(map(delayed(task), items))
    return list(progress.steps(results, len(items)))


def _repeatably(work: Callable[[Item], Result], item: Item) -> Result:
    """BLAS orders its sums by its number of threads, which would differ from place to place."""
    with one_blas_thread:
        return work(item)


def _connected(scheduler: Any) -> contextlib.AbstractContextManager[Any]:
    """A client that the user made is theirs to close."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs the extra: install ebshuffle[dask]") from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise InputError(f"the Dask client is {scheduler.status}")
        return contextlib.nullcontext(scheduler)
    if not isinstance(address := getattr(scheduler, "scheduler_address", scheduler), str):
        raise InputError(f"scheduler must be a Dask address or client, not {quote(scheduler)}")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answered at {quote(address)}") from None


def _on_dask(
    task: Callable[[Item], Result], items: Sequence[Item], scheduler: Any
) -> Iterator[Result]:
    with _connected(scheduler) as client:
        if not client.nthreads():
            where = client.scheduler.address
            print(
                f"The Dask scheduler at {where} has no workers; waiting for one.", file=sys.stderr
            )
        # Each item travels inside its task, so the scheduler can rerun what a lost worker held.
        futures = [client.submit(_Call(task, item), pure=False) for item in items]
        for future in futures:
            yield future.result()


class _Call:
    """Hides the item from Dask, which would search it for keys."""

    def __init__(self, task: Callable[[Any], Any], item: Any) -> None:
        self.task, self.item = task, item

    def __call__(self) -> Any:
        return self.task(self.item)
