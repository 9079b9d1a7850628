"""Columns pair by position, which is wrong if they carry labels that say otherwise."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .errors import InputError, quote


def own_labels(values: Any) -> Any:
    """The labels that a pandas column or a dict carries with it, if any."""
    if isinstance(values, Mapping):
        return list(values)
    index = getattr(values, "index", None)
    return None if callable(index) else index


def is_row_numbers(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex" and index.start == 0 and index.step == 1


def refuse_misaligned(columns: dict[str, Any]) -> Any:
    """Returns the first index. Indexes that share no label say nothing of each other."""
    carried = [(k, index) for k, v in columns.items() if (index := own_labels(v)) is not None]
    for place, (name, index) in enumerate(carried):
        for earlier, other in carried[:place]:
            refuse_conflict(earlier, other, name, index)
    return carried[0][1] if carried else None


def refuse_conflict(first: str, one: Any, second: str, other: Any) -> None:
    if one is other or len(one) != len(other) or (hasattr(one, "equals") and one.equals(other)):
        return
    left, right = list(one), list(other)
    if left == right or set(left).isdisjoint(right):
        return
    at = next(i for i, (a, b) in enumerate(zip(left, right, strict=True)) if a != b)
    how = "in different orders" if set(left) == set(right) else "with only some in common"
    raise InputError(
        f"{first} and {second} list their labels {how}: row {at} is {quote(left[at])} in one and "
        f"{quote(right[at])} in the other. Reindex one to the other, or pass arrays to pair them "
        "by position"
    )
