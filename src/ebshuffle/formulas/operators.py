"""R's signs, inside a call such as I(...)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.errors import listing, quote
from .spellings import places
from .values import Categories, Logical, Refusal, Value, count, listed, listed_numbers, numbers

LONGEST_LIST = 1000
ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
ARITHMETIC |= {"%%": np.mod, "%/%": np.floor_divide}
COMPARISONS = {"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal}
COMPARISONS |= {">": np.greater, ">=": np.greater_equal}
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def unary(sign: str, operand: Value) -> Value:
    if sign != "!":
        return binary(sign, np.array(0.0), operand)
    return Logical.of(numbers(operand) == 0, np.isnan(numbers(operand)))


def binary(sign: str, left: Value, right: Value) -> Value:
    if sign in ARITHMETIC:
        return _arithmetic(sign, left, right)
    if sign in COMPARISONS:
        return _comparison(sign, left, right)
    if sign in ("&", "|"):
        return _connective(sign, left, right)
    if sign == "%in%":
        return _membership(left, listed("what follows %in%", right))
    if sign == ":":
        first, last = (count("each end of a:b", end, -(10**9), 10**9) for end in (left, right))
        if abs(last - first) >= LONGEST_LIST:
            raise Refusal(f"a list may have {LONGEST_LIST:,} entries")
        return tuple(np.linspace(first, last, abs(last - first) + 1).tolist())
    raise Refusal(f"{sign} is for single values in R; for columns, write {sign[0]}")


def _arithmetic(sign: str, left: Value, right: Value) -> Value:
    if not isinstance(left, tuple) and not isinstance(right, tuple):
        return np.asarray(ARITHMETIC[sign](numbers(left), numbers(right)))
    one, other = (listed_numbers("what is combined with a list", side) for side in (left, right))
    if 1 != one.size != other.size != 1:
        raise Refusal("the lists differ in length")
    return tuple(ARITHMETIC[sign](one, other).tolist())


def _connective(sign: str, left: Value, right: Value) -> Logical:
    """One side can decide though the other is missing: FALSE & NA is FALSE."""
    one, other = numbers(left), numbers(right)
    missing = np.isnan(one) | np.isnan(other)
    if sign == "&":
        false = (one == 0) | (other == 0)
        return Logical.of(~false, missing & ~false)
    true = (np.abs(one) > 0) | (np.abs(other) > 0)
    return Logical.of(true, missing & ~true)


def _comparison(sign: str, left: Value, right: Value) -> Logical:
    if isinstance(right, Categories) and not isinstance(left, Categories):
        return _comparison(MIRRORED.get(sign, sign), right, left)
    if isinstance(left, Categories):
        one, other = _level_numbers(sign, left, right)
    elif sign in ("==", "!=") and (isinstance(left, str) or isinstance(right, str)):
        text, value = (left, right) if isinstance(left, str) else (right, left)
        one, other = _membership(value, [text]).values + 0 * numbers(value), np.array(1.0)
    else:
        one, other = numbers(left), numbers(right)
    return Logical.of(COMPARISONS[sign](one, other), np.isnan(one) | np.isnan(other))


def _level_numbers(sign: str, left: Categories, right: Value) -> tuple[Any, Any]:
    """Both sides as the numbers of the left's levels."""
    if sign in MIRRORED and not left.ordered:
        raise Refusal(f"categories such as {listing(left.names, 2)} have no order, for {sign}")
    if isinstance(right, tuple) and len(right) > 1:
        raise Refusal("to compare with several values, write %in%")
    if isinstance(right, Logical) and right.values.ndim:
        return numbers(left), right.values
    others = right.names if isinstance(right, Categories) else listed("a level", right)
    found = places(left.names, others)
    if sign in MIRRORED and -1 in found:
        raise Refusal(f"{quote(others[found.index(-1)])} is none of {listing(left.names, 12)}")
    own = left.each(range(len(left.names)))
    return own, right.each(found) if isinstance(right, Categories) else np.array(found[0], float)


def _membership(value: Value, entries: list[Any]) -> Logical:
    """A missing value is in no list, as in R."""
    if isinstance(value, Categories):
        return Logical.of(np.isin(value.codes, [k for k in places(value.names, entries) if k >= 0]))
    distinct = np.unique(numbers(value))
    names = [
        bool(x) if isinstance(value, Logical) and x in (0, 1) else x for x in distinct.tolist()
    ]
    found = [k for k in places(names, entries) if k >= 0]
    return Logical.of(np.isin(numbers(value), distinct[found]))
