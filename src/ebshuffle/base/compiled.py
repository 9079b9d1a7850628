"""Compile hot loops with numba, cached on disk wherever a folder is writable."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

from . import progress

Function = TypeVar("Function", bound=Callable[..., Any])
INCLUDED = "likelihoods", "integration"  # whose functions and constants compiled code takes in


@functools.cache
def _sources() -> str:
    """A digest of every source that compiled code can come from."""
    digest, package = hashlib.sha256(), Path(__file__).parent.parent
    for path in sorted(package.rglob("*.py")):
        if b"compiled import" in (text := path.read_bytes()) or path.parent.name in INCLUDED:
            digest.update(text)
    return digest.hexdigest()


class _Cache(caching.FunctionCache):
    """numba's own cache looks only at a function's file, not at those of the functions that it
    calls; and it fails if its files are damaged or cannot be written. This one compiles afresh."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _sources(), self._impl.locator.get_source_stamp()

    def _save_overload(self, sig: Any, data: Any) -> None:
        """The key goes in with the code. numba writes its index first, so after a failed write the
        index would point at whatever an earlier source left in that file."""
        if self._enabled and self._impl.check_cachable(data):
            self._impl.locator.ensure_cache_path()
            key = self._index_key(sig, data.codegen)
            self._cache_file.save(key, (key, self._impl.reduce(data)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            target_context.refresh()
            key = self._index_key(sig, target_context.codegen())
            stored = self._cache_file.load(key) if self._enabled else None
            if stored is None or stored[0] != key:
                return None
            return self._impl.rebuild(target_context, stored[1])
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def jit(function: Function) -> Function:
    """Compile on first call. No fast-math: with it, fresh and cached code round differently."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    if compiled is not function:  # it is, if NUMBA_DISABLE_JIT is set
        with suppress(RuntimeError, OSError):  # nowhere to write: compile in every process
            compiled._cache = _Cache(function)
    return cast(Function, compiled)


@functools.cache
def pointer(function: Callable[..., Any], signature: str) -> Any:
    """A function that compiled code can take as an argument without being recompiled for it."""
    return numba.cfunc(signature, error_model="numpy")(function)


@functools.cache
def ufunc(function: Callable[..., Any], signature: str) -> Any:
    """A scalar function, broadcast over arrays."""
    made = numba.vectorize(function)
    with suppress(RuntimeError, OSError):
        made._dispatcher.cache = _Cache(function)
    made.add(signature)
    return made.ufunc


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        progress.compiling(+1)

    def on_end(self, _: Any) -> None:
        progress.compiling(-1)


event.register("numba:compile", _Announcer())
