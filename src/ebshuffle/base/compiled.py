"""Compile hot loops with numba, cached on disk wherever a folder is writable."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from . import progress

Function = TypeVar("Function", bound=Callable[..., Any])

HEAD_START = 0.04  # seconds in which a small file is read, or refused, without a wait for numba


def _cached(decorator: Callable[..., Any], function: Any, *args: Any, **options: Any) -> Any:
    try:
        return decorator(*args, cache=True, **options)(function)
    except (RuntimeError, OSError):  # numba found nowhere to write: compile in every process
        return decorator(*args, **options)(function)


def jit(function: Function) -> Function:
    """Compile on first call. No fast-math: with it, fresh and cached code round differently."""
    return cast(Function, _cached(numba.njit, function, nogil=True, error_model="numpy"))


def inlined(function: Function) -> Function:
    """A scalar function whose body goes into its callers' loops, which can then be vectorised."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))


@functools.cache
def pointer(function: Callable[..., Any], signature: str) -> Any:
    """A function that compiled code can take as an argument without being recompiled for it."""
    return _cached(numba.cfunc, function, signature, error_model="numpy")


@functools.cache
def ufunc(function: Callable[..., Any], signature: str) -> Any:
    """A scalar function, broadcast over arrays."""
    return _cached(numba.vectorize, function, [signature]).ufunc


@jit
def _nothing() -> None:
    pass


@contextmanager
def starting_meanwhile() -> Iterator[None]:
    """Let numba set itself up on another core, if the block is slow and leaves Python idle.

    That takes a third of a second at the first call of compiled code, even from the cache.
    """
    starter = threading.Timer(HEAD_START, _nothing)
    starter.start()
    try:
        yield
    finally:
        starter.cancel()
        starter.join()


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        progress.compiling(+1)

    def on_end(self, _: Any) -> None:
        progress.compiling(-1)


event.register("numba:compile", _Announcer())
