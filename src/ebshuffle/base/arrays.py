"""Turn what users pass into checked arrays and numbers."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .alignment import is_row_numbers, refuse_misaligned
from .errors import InputError, UnitError, quote
from .labels import canonical

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Labels: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

LARGEST_COUNT = 2.0**53  # past this a float no longer holds every whole number


@dataclass(frozen=True)
class Ordering:
    """The type of a column whose labels have an order, as an ordered categorical's has."""

    categories: list[Any]
    ordered: bool = True

    def __str__(self) -> str:
        return "category"


@dataclass(frozen=True)
class Named:
    """A column with a name and perhaps an index, as a pandas Series has."""

    name: str
    values: Any
    index: Any = None
    dtype: str | Ordering = ""  # "category" if the values are labels, however they look
    levels: list[Any] | None = None  # if the values are places in these, with −1 for missing

    def take(self, rows: Ints | slice) -> Named:
        return Named(self.name, self.values[rows], None, self.dtype, self.levels)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Labels:
        if self.levels is not None:
            return as_labels(self.name, [*self.levels, None])[self.values]
        return as_labels(self.name, self.values)

    def __len__(self) -> int:
        return len(self.values)


def is_missing(value: object) -> bool:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | np.floating) and math.isnan(value)


def _as_array(argument: str, values: Any) -> NDArray[Any]:
    if isinstance(values, Mapping):
        values = list(values.values())
    elif isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.array(None), values.data)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{argument} must be one column, not rows of unequal length") from None
    if array.ndim > 1:
        raise InputError(f"{argument} must be one column, but has shape {array.shape}")
    return array


def as_numbers(argument: str, values: Any) -> Floats:
    """A float copy, of no dimension for a scalar, with NaN for missing entries."""
    array = _as_array(argument, values)
    if array.dtype.kind in "biuf":
        return array.astype(np.float64)
    out = np.empty(array.shape)
    for unit, value in enumerate(array.reshape(-1).tolist()):
        try:
            out.flat[unit] = np.nan if is_missing(value) else float(value)
        except (TypeError, ValueError, OverflowError):
            raise UnitError(argument, unit, f"{quote(value)} is not a number") from None
    return out


def as_labels(argument: str, values: Any) -> Labels:
    """One label per unit, as given. A list of tuples makes each tuple one label."""
    if isinstance(values, list | tuple) or getattr(values, "nlevels", 1) > 1:
        return np.fromiter(values, dtype=object, count=len(values))
    array = _as_array(argument, values)
    if array.ndim == 0:
        raise InputError(f"{argument} must hold one label per unit, not {quote(values)}")
    return array


def factorise(argument: str, labels: Labels) -> tuple[Ints, list[Any]]:
    """Number the labels in order of first appearance. A missing label is an error.

    Labels that are the same text are one, under the spelling that comes first.
    """
    if labels.dtype.kind == "M":
        labels = np.where(np.isnat(labels), np.array(None), np.datetime_as_string(labels, "auto"))
    if labels.dtype.kind in "iu":
        return _factorise_integers(labels)
    entries = labels.tolist()
    try:
        seen = {name: code for code, name in enumerate(dict.fromkeys(entries))}
    except TypeError:
        raise InputError(f"{argument} must hold text, numbers or tuples of them") from None
    codes = np.fromiter(map(seen.__getitem__, entries), np.int64, len(entries))
    for name, code in seen.items():
        if is_missing(name):
            raise UnitError(argument, int(np.argmax(codes == code)), "the label is missing")
    names = list(seen)
    same: dict[Any, int] = {}
    merged = np.array([same.setdefault(canonical(name), len(same)) for name in names], np.int64)
    if len(same) == len(names):
        return codes, names
    return merged[codes], [names[first] for first in np.unique(merged, return_index=True)[1]]


def _factorise_integers(labels: Ints) -> tuple[Ints, list[Any]]:
    """Labels that are small enough to be places in a table need no sorting."""
    small = labels.size and labels.min() >= 0 and labels.max() < 4 * labels.size
    places = labels if small else np.unique(labels, return_inverse=True)[1]
    first = np.full(int(places.max(initial=0)) + 1, labels.size)
    np.minimum.at(first, places, np.arange(labels.size))
    first = np.sort(first[first < labels.size])
    numbers = np.empty(int(places.max(initial=0)) + 1, np.int64)
    numbers[places[first]] = np.arange(first.size)
    return numbers[places], labels[first].tolist()


def of_rows(table: Floats, index: Ints | slice) -> Floats:
    """``table[..., index]``, but not transposed in memory, which would make its sums slow."""
    if isinstance(index, slice) or table.ndim == 1:
        return table[..., index]
    return table.take(np.flatnonzero(index) if index.dtype == bool else index, axis=-1)


def members(codes: Ints, size: int) -> list[Ints]:
    """The positions holding each code, in input order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes, minlength=size))[:-1])


def name_of(column: Any) -> str | None:
    name = getattr(column, "name", None)
    return name if isinstance(name, str) and name else None


class Columns:
    """Numeric arguments of equal length, with the units' labels for error messages."""

    def __init__(self, labels: Any, **arguments: Any) -> None:
        arrays = {name: as_numbers(name, values) for name, values in arguments.items()}
        sizes = {name: array.size for name, array in arrays.items() if array.ndim}
        self.index = refuse_misaligned(arguments)
        if not isinstance(labels, Mapping):
            refuse_misaligned(arguments | {"labels": labels})
        if labels is None and self.index is not None and not is_row_numbers(self.index):
            labels = self.index
        self.labels = None if labels is None else as_labels("labels", labels)
        base = arguments.get("trials", arguments.get("exposure"))
        self.nouns = name_of(next(iter(arguments.values()))), name_of(labels), name_of(base)
        if self.labels is not None:
            sizes["labels"] = self.labels.size
        if len(set(sizes.values())) > 1:
            lengths = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
            raise InputError(f"the lengths differ: {lengths}")
        size = next(iter(sizes.values()), 1)
        if size == 0:
            raise InputError(f"{next(iter(arrays))} is empty: there are no units")
        self._arrays = {k: a if a.ndim else np.full(size, a) for k, a in arrays.items()}

    def __contains__(self, argument: str) -> bool:
        return argument in self._arrays

    def __getitem__(self, argument: str) -> Floats:
        return self._arrays[argument]

    def refuse(self, argument: str, bad: Mask, problem: str) -> None:
        """Raise for the first bad unit. ``problem`` may name other arguments in braces."""
        if bad.any():
            unit = int(bad.argmax())
            shown = {name: quote(float(array[unit])) for name, array in self._arrays.items()}
            label = None if self.labels is None else self.labels[unit]
            raise UnitError(argument, unit, f"{shown[argument]} {problem.format(**shown)}", label)

    def name(self, units: Mask) -> str:
        """How many these are, and the first of them, for a warning."""
        first = int(units.argmax())
        which = f"unit {first + 1:,}" if self.labels is None else quote(self.labels[first])
        return f"{which} and {units.sum() - 1:,} more" if units.sum() > 1 else which

    def finite(self, argument: str) -> Floats:
        self.refuse(argument, np.isinf(self[argument]), "is not finite")
        return self[argument]

    def non_negative(self, argument: str) -> Floats:
        self.refuse(argument, self[argument] < 0, "is negative")
        return self.finite(argument)

    def positive(self, argument: str) -> Floats:
        self.refuse(argument, self[argument] <= 0, "is not positive")
        return self.finite(argument)

    def counts(self, argument: str) -> Floats:
        values = self.non_negative(argument)
        whole = np.rint(values)
        # Counts rebuilt from a rate, such as 0.07 × 100, miss the whole number in the last digit.
        fraction = np.abs(values - whole) > 1e-13 * values
        self.refuse(argument, fraction, "is not a whole number; counts are needed")
        self.refuse(argument, values > LARGEST_COUNT, "is above the largest count, 2^53")
        return whole + 0.0


def number(argument: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{argument} must be a finite number, not {quote(value)}")
    return float(value)


def fraction(argument: str, value: Any) -> float:
    if not 0 < number(argument, value) < 1:
        raise InputError(f"{argument} must lie strictly between 0 and 1, not {quote(value)}")
    return float(value)


def whole(argument: str, value: Any, least: int = 1) -> int:
    if not number(argument, value).is_integer() or value < least:
        raise InputError(f"{argument} must be a whole number from {least}, not {quote(value)}")
    return int(value)


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        message = f"rng must be a non-negative seed or a NumPy Generator, not {quote(rng)}"
        raise InputError(message) from None


def weighted_median(values: Floats, weights: Floats) -> float:
    """Midway between the lower and the upper one, so that it changes sign with the values."""
    return (weighted_quantile(values, weights, 0.5) - weighted_quantile(-values, weights, 0.5)) / 2


def weighted_quantile(values: Floats, weights: Floats, share: float) -> float:
    order = values.argsort()
    total = weights[order].cumsum()
    # The nudge keeps rounding error from deciding a share that falls exactly between two values.
    return float(values[order[total.searchsorted(share * total[-1] * (1 - 1e-9))]])
