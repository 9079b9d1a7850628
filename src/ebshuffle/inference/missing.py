"""A vector θ in which missing units keep their places, and NumPy's functions leave them out.

A plain masked array does that for its own methods, but ``np.median``, ``np.quantile``, ``np.dot``
and many more read through the mask.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats

# These answer with places, or with an entry for each place, so the holes must stay where they are.
BY_PLACE = ("argmax", "argmin", "argsort", "around", "round", "clip", "copy", "cumsum", "cumprod",
            "diff", "reshape", "ravel", "squeeze", "take", "where", "nonzero", "shape", "ndim",
            "size", "concatenate", "append", "stack", "hstack", "vstack", "column_stack",
            "transpose", "zeros_like", "ones_like", "empty_like", "outer", "repeat",
            "isclose")  # fmt: skip
MOVES = ("roll", "flip", "delete", "split", "array_split", "tile", "atleast_1d", "atleast_2d",
         "expand_dims", "full_like")  # fmt: skip


class WithMissing(np.ma.MaskedArray):
    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = function.__name__
        if name in BY_PLACE or name in MOVES:
            own = getattr(np.ma, name, function) if name in BY_PLACE else function
            return _masked(own(*_each(args, _plain), **_each(kwargs, _plain)))
        if name in ("flatnonzero", "argwhere"):
            return function(np.asarray(np.ma.filled(args[0], 0)))
        if name in ("nanargmax", "nanargmin", "nan_to_num", "nancumsum"):
            return function(*_each(args, _with_nan), **kwargs)
        if self.ndim > 1:
            own = getattr(np.ma, name, None)
            own = own or getattr(np, f"nan{name}", function)
            plain = _plain if hasattr(np.ma, name) else _with_nan
            return _masked(own(*_each(args, plain), **_each(kwargs, plain)))
        hidden = np.zeros(self.size, bool)

        def note(array: Any) -> None:
            if array.shape == self.shape:
                np.logical_or(hidden, np.ma.getmaskarray(array), out=hidden)

        def shorten(array: Any) -> Any:
            if name == "dot" and array.ndim == 2:
                return np.compress(~hidden, array, axis=int(array is args[0]))
            if array.shape == self.shape:
                return np.ma.getdata(array)[~hidden].view(np.ndarray)
            return array.compressed().view(np.ndarray) if np.ma.isMA(array) else array

        _each((args, kwargs), note)
        if "weights" in kwargs and kwargs["weights"] is not None:
            kwargs = kwargs | {"weights": np.asanyarray(kwargs["weights"])}
        if name in ("quantile", "percentile", "nanquantile", "nanpercentile", "histogram"):
            weights = {k: shorten(v) for k, v in kwargs.items() if k == "weights" and v is not None}
            return function(shorten(args[0]), *args[1:], **(kwargs | weights))
        found = function(*_each(args, shorten), **_each(kwargs, shorten))
        if name == "argpartition":
            return np.flatnonzero(~hidden)[found]
        if name in ("digitize", "select", "interp", "isin") and np.size(found) == (~hidden).sum():
            whole = np.ma.masked_all(self.size, np.asarray(found).dtype)
            whole[~hidden] = found
            return _masked(whole)
        return found

    def __matmul__(self, other: Any) -> Any:
        return np.ma.filled(self, 0).view(np.ndarray) @ np.asarray(np.ma.filled(other, 0))

    def __rmatmul__(self, other: Any) -> Any:
        return np.asarray(np.ma.filled(other, 0)) @ np.ma.filled(self, 0).view(np.ndarray)


def _each(arguments: Any, change: Any) -> Any:
    """The arguments with every array among them changed."""
    if isinstance(arguments, dict):
        return {name: _each(value, change) for name, value in arguments.items()}
    if isinstance(arguments, list | tuple):
        return type(arguments)(_each(value, change) for value in arguments)
    if type(arguments).__name__ == "Series":
        arguments = np.asarray(arguments)
    return change(arguments) if isinstance(arguments, np.ndarray) else arguments


def _plain(array: Any) -> Any:
    return (
        np.ma.MaskedArray(np.asarray(array), array.mask)
        if isinstance(array, WithMissing)
        else array
    )


def _with_nan(array: Any) -> Any:
    return np.asarray(np.ma.filled(array, np.nan))


def _masked(result: Any) -> Any:
    if isinstance(result, list):
        return list(map(_masked, result))
    if isinstance(result, np.ma.MaskedArray) and result.ndim:
        return WithMissing(np.asarray(result), result.mask)
    return result


def with_missing(theta: Floats) -> WithMissing:
    return WithMissing(theta, np.isnan(theta))
