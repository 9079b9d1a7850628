"""A table's columns, as a formula reads them: as numbers, truths, dates or labels."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import arrays
from ..base.alignment import refuse_misaligned
from ..base.arrays import Floats, Ints, Labels, Named, as_labels, as_numbers, factorise
from ..base.dates import as_days, day_comes_first, holds_dates
from ..base.errors import InputError, UnitError, quote
from ..terms.covariates import is_categorical
from .values import TRUTHS, Categories, Logical, Variable


def table_columns(table: Any) -> dict[str, Any]:
    """By name, without reading any. The named levels of a frame's index are columns too."""
    if hasattr(table, "collect"):
        table = table.collect()
    if isinstance(table, Mapping):
        return {str(name): values for name, values in table.items()}
    if not hasattr(table, "columns"):
        raise InputError(f"table must be a pandas or polars frame, or a dict, not {quote(table)}")
    found = {str(name): table[name] for name in getattr(table, "column_names", table.columns)}
    for place, name in enumerate(getattr(getattr(table, "index", None), "names", ())):
        if name is not None and str(name) not in found:
            found[str(name)] = table.index.get_level_values(place).to_series(index=table.index)
    return found


def common_size(columns: dict[str, Any]) -> int:
    """The number of records, once the columns are known to list the same ones."""
    for name, values in columns.items():
        if not hasattr(values, "__len__") or isinstance(values, str) or np.isscalar(values):
            raise InputError(f"{name} must hold a value for each record, not {quote(values)}")
    sizes = {name: len(values) for name, values in columns.items()}
    if len(set(sizes.values())) > 1:
        lengths = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
        raise InputError(f"the lengths differ: {lengths}")
    if not any(sizes.values()):
        raise InputError("the table has no rows")
    refuse_misaligned(columns)
    return max(sizes.values())


def read_labels(name: str, values: Any) -> Categories:
    """In the order of a categorical's levels, or else sorted. Empty text is missing."""
    dtype = getattr(values, "dtype", None)
    is_enum = str(dtype).startswith("Enum")
    declared = list(dtype.categories) if is_enum or hasattr(dtype, "ordered") else None  # type: ignore[union-attr]
    if isinstance(values, Named) and values.levels is not None:
        found = _of_codes(name, values.values, values.levels)
    else:
        found = _distinct(name, as_labels(name, values))
    if declared is None:
        return found.sorted()
    in_order = is_enum or bool(dtype.ordered)  # type: ignore[union-attr]
    levels = _distinct(name, as_labels(name, declared)).names
    return replace(found.among(levels), is_factor=True, ordered=in_order)


def _of_codes(name: str, codes: Ints, levels: list[Any]) -> Categories:
    """Those of the levels that occur."""
    present = Categories(codes, levels).present()
    found, renumbered = (
        _distinct(name, as_labels(name, levels)[present]),
        np.full(len(levels) + 1, -1),
    )
    renumbered[present] = found.codes
    return Categories(renumbered[codes], found.names)


def _distinct(name: str, array: Labels) -> Categories:
    if array.dtype.kind in "iu":
        return Categories(*factorise(name, array))
    if array.dtype.kind in "Mm":  # finer units would be listed as plain integers
        array = array.astype(f"{array.dtype.kind}8[us]")
    seen: dict[Any, int] = {}
    try:
        codes = np.array([seen.setdefault(x, len(seen)) for x in array.tolist()], np.int64)
    except TypeError:
        raise InputError(f"{name} must hold text, numbers or tuples of them") from None
    entries = [x.item() if isinstance(x, np.generic) else x for x in seen]
    present = [k for k, x in enumerate(entries) if not (arrays.is_missing(x) or x == "")]
    renumbered = np.full(len(entries), -1)
    renumbered[present], names = factorise(name, as_labels(name, [entries[k] for k in present]))
    return Categories(renumbered[codes], names)


@dataclass(frozen=True)
class Reading:
    """What a fitted column held. The same column of a new table is read as that."""

    kind: str  # "numbers", "truths", "dates", "durations" or "labels"
    day_first: bool | None = None  # for dates that came as text

    @classmethod
    def of(cls, name: str, values: Any) -> Reading:
        if is_categorical(values):
            return cls("labels")
        array = as_labels(name, values)
        if array.dtype.kind in "biufmM":
            kinds = {"b": "truths", "M": "dates", "m": "durations"}
            return cls(kinds.get(array.dtype.kind, "numbers"))
        entries = array.tolist()
        if holds_dates(array):
            is_text = any(isinstance(entry, str) for entry in entries)
            return cls("dates", day_comes_first(name, entries) if is_text else None)
        types = {type(entry) for entry in entries if not arrays.is_missing(entry)}
        if types and types <= {bool, np.bool_}:
            return cls("truths")
        numeric = not types or any(issubclass(one, numbers.Number | np.bool_) for one in types)
        return cls("numbers" if numeric else "labels")

    def read(self, name: str, values: Any) -> Variable:
        array = as_labels(name, values)
        if self.kind == "truths":
            return Logical(_truths(name, array))
        if self.kind == "dates" or (self.kind == "durations" and array.dtype.kind == "m"):
            return as_days(name, array, self.day_first)
        if array.dtype.kind in "Mmc":
            raise InputError(f"{quote(name)} must hold real numbers, not {array.dtype}")
        column = as_numbers(name, array)
        for row in np.flatnonzero(np.isinf(column))[:1].tolist():
            raise UnitError(name, row, f"{quote(column[row])} is not finite")
        return column


def _truths(name: str, array: Labels) -> Floats:
    """A new table may have them as 0 and 1, or as text."""
    if array.dtype.kind == "b":
        return array.astype(np.float64)
    found = _distinct(name, array)
    truths = [1.0 * x if x in (0, 1) else TRUTHS.get(str(x).lower()) for x in found.names]
    if None in truths:
        code = truths.index(None)
        problem = f"{quote(found.names[code])} is neither true nor false, as it was in the fit"
        raise UnitError(name, int(np.argmax(found.codes == code)), problem)
    return found.each(truths)
