"""What a part of a formula can be worth: R's kinds of value, each with its own missing one.

Numbers are an array with NaN where one is missing. It has no dimension for a constant, one for a
value in each record, and two for a basis. A constant text is a str, and c(...) is a tuple.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, quote
from ..terms.levels import Levels

TRUTHS = {"true": 1.0, "false": 0.0}


class Refusal(InputError):
    """Why a sign or a function cannot take its operands. Its caller says where it stands."""


@dataclass(frozen=True)
class Logical:
    values: Floats  # 1, 0 or NaN

    @classmethod
    def of(cls, truth: Any, missing: Any = False) -> Logical:
        return cls(np.where(missing, np.nan, truth))


@dataclass(frozen=True)
class Categories:
    codes: Ints  # −1 where it is missing
    names: list[Any]  # the reference comes first
    is_factor: bool = False  # whether it is more than text, so that its levels have numbers
    ordered: bool = False

    def each(self, values: Sequence[Any], missing: Any = np.nan) -> Any:
        """For each record, the value of its level."""
        return np.array([*values, missing])[self.codes]

    def sorted(self, names: Sequence[Any] = ()) -> Categories:
        """With the levels in this order, or else in that of the alphabet or of their values."""
        order = Levels(np.arange(len(self.names)), self.names).in_order(list(names))
        return replace(self, codes=self.each(order.codes.tolist(), -1), names=order.names)

    def among(self, known: Sequence[Any], spelled: Sequence[Any] | None = None) -> Categories:
        """With the known levels first, and then any others. ``spelled`` renames its own levels."""
        number = {name: code for code, name in enumerate(known)}
        codes = [number.setdefault(name, len(number)) for name in spelled or self.names]
        return replace(self, codes=self.each(codes, -1), names=list(number))

    def take(self, rows: Ints) -> Categories:
        return replace(self, codes=self.codes[rows])

    def present(self) -> Ints:
        """The levels that some record has."""
        return np.flatnonzero(np.bincount(self.codes + 1, minlength=len(self.names) + 1)[1:])


Value: TypeAlias = Floats | Logical | Categories | str | tuple[Any, ...]
Variable: TypeAlias = Floats | Logical | Categories  # with an entry for each record


def varies(value: Variable) -> bool:
    """Whether it has an entry for each record, and is not one constant."""
    if isinstance(value, Categories):
        return True
    return (value.values if isinstance(value, Logical) else value).ndim > 0


def is_missing(variable: Variable) -> Mask:
    if isinstance(variable, Categories):
        return variable.codes < 0
    missing = np.isnan(variable.values if isinstance(variable, Logical) else variable)
    return missing if missing.ndim < 2 else np.asarray(missing.any(axis=1))


def taken(variable: Variable, rows: Ints) -> Variable:
    if isinstance(variable, Categories):
        return variable.take(rows)
    return Logical(variable.values[rows]) if isinstance(variable, Logical) else variable[rows]


def numbers(value: Value) -> Floats:
    """One number, or one for each record. TRUE is 1, also where a file spelled it as text."""
    if isinstance(value, Logical):
        return value.values
    if isinstance(value, Categories):
        truths = [TRUTHS.get(str(name).lower()) for name in value.names]
        if None in truths:
            example = quote(value.names[truths.index(None)])
            raise Refusal(f"it must hold numbers, but holds categories such as {example}")
        return value.each(truths)
    if isinstance(value, str):
        raise Refusal(f"it needs a number, not the text {quote(value)}")
    if isinstance(value, tuple):
        if len(value) > 1:
            raise Refusal("it needs one number, or one for each record, not a list of them")
        return numbers(value[0] if isinstance(value[0], str) else np.asarray(value[0], float))
    if value.ndim > 1:
        raise Refusal("a basis has several columns, so it can only be a term")
    return value


def per_record(value: Value) -> Floats:
    if (found := numbers(value)).ndim == 0:
        raise Refusal("its first argument must be a column")
    return found


def listed(what: str, value: Value) -> list[Any]:
    """The entries of a constant: numbers, truths or texts."""
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, str):
        return [value]
    if varies(value):
        raise Refusal(f"{what} must be given in the formula, not by a column")
    number = float(numbers(value))
    return [bool(number) if isinstance(value, Logical) and number in (0, 1) else number]


def listed_numbers(what: str, value: Value) -> Floats:
    entries = listed(what, value)
    if any(isinstance(entry, str) or np.isnan(entry) for entry in entries):
        raise Refusal(f"{what} must be numbers")
    return np.array(entries, float)


def setting(what: str, value: Value, least: float = -np.inf, most: float = np.inf) -> float:
    """One finite number."""
    found = listed_numbers(what, value)
    if found.size > 1 or not np.isfinite(found[0]):
        raise Refusal(f"{what} must be one finite number")
    if not least <= found[0] <= most:
        raise Refusal(f"{what} must be from {least:g} to {most:g}, not {quote(float(found[0]))}")
    return float(found[0])


def count(what: str, value: Value, least: int, most: int) -> int:
    if not (found := setting(what, value, least, most)).is_integer():
        raise Refusal(f"{what} must be a whole number, not {quote(found)}")
    return int(found)


def switch(what: str, value: Value) -> bool:
    if listed(what, value) not in ([True], [False]):
        raise Refusal(f"{what} must be TRUE or FALSE")
    return bool(listed(what, value)[0])


YES, NO = Logical(np.array(1.0)), Logical(np.array(0.0))
