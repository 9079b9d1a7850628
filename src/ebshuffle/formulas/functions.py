"""The functions that a formula may use, with R's names and arguments. It can run no others."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..base.dates import as_days
from ..base.errors import UnitError, quote
from . import bases, factors
from .operators import LONGEST_LIST
from .values import (
    NO,
    Categories,
    Logical,
    Refusal,
    Value,
    count,
    is_missing,
    listed,
    listed_numbers,
    numbers,
    setting,
    switch,
)

ZERO, QUARTILES = np.array(0.0), (0.0, 0.25, 0.5, 0.75, 1.0)


def _elementwise(function: Callable[[Floats], Floats]) -> Callable[[Value], Value]:
    def apply(x: Value) -> Value:
        if isinstance(x, tuple):
            return tuple(function(listed_numbers("the list", x)).tolist())
        return np.asarray(function(numbers(x)))

    return apply


def _log(x: Value, base: Value | None = None) -> Value:
    divisor = 1.0 if base is None else np.log(setting("the base", base))
    return _elementwise(lambda values: np.log(values) / divisor)(x)


def _round(x: Value, digits: Value = ZERO) -> Floats:
    """To the nearer of its two neighbours as floats, and to the even one if they tie."""
    values, factor = numbers(x), 10.0 ** count("digits", digits, -15, 15)
    size, steps = np.abs(values), np.floor(np.abs(values) * factor)
    below, above = steps / factor, np.ceil(size * factor) / factor
    down = (size - below < above - size) | ((size - below == above - size) & (steps % 2 == 0))
    return np.asarray(np.copysign(np.where(down, below, above), values))


def _extreme(function: Any) -> Callable[..., Floats]:
    def apply(*values: Value) -> Floats:
        return np.asarray(functools.reduce(function, map(numbers, values)))

    return apply


def _ifelse(test: Value, yes: Value, no: Value) -> Value:
    """NA beside text is missing text."""
    condition = numbers(test)
    if not any(isinstance(branch, str | Categories) for branch in (yes, no)):
        values = np.where(condition != 0, numbers(yes), numbers(no))
        values = np.where(np.isnan(condition), np.nan, values)
        return Logical(values) if isinstance(yes, Logical) and isinstance(no, Logical) else values
    if not condition.ndim:
        raise Refusal("its first argument must be a column")
    first = _texts(yes, condition.size)
    second = _texts(no, condition.size).among(first.names)
    codes = np.where(np.isnan(condition), -1, np.where(condition != 0, first.codes, second.codes))
    return Categories(codes, second.names).sorted()


def _texts(branch: Value, size: int) -> Categories:
    if isinstance(branch, str):
        return Categories(np.zeros(size, np.int64), [branch])
    if isinstance(branch, Categories) and not branch.is_factor:
        return branch
    if isinstance(branch, Categories):
        raise Refusal("in R it would give a factor's numbers; wrap the factor in as.character")
    if not np.isnan(numbers(branch)).all():
        raise Refusal("its two results must both be numbers, or both be text")
    return Categories(np.full(size, -1), [])


def _is_na(x: Value) -> Logical:
    return Logical.of(is_missing(x if isinstance(x, Categories) else numbers(x)))


def _as_logical(x: Value) -> Logical:
    return Logical.of(numbers(x) != 0, np.isnan(numbers(x)))


def as_date(x: Value, day_first: bool | None = None) -> Floats:
    """In days since 1970. A column of dates is in days already."""
    if not isinstance(x, str):
        return numbers(x)
    try:
        return np.asarray(as_days("date", np.array([x], object), day_first)[0])
    except UnitError:
        raise Refusal(f"{quote(x)} is not a date, such as '2024-03-31'") from None


def _c(*values: Value) -> tuple[Any, ...]:
    entries = [entry for value in values for entry in listed("each entry of c", value)]
    if len(entries) > LONGEST_LIST:
        raise Refusal(f"a list may have {LONGEST_LIST:,} entries")
    return tuple(entries)


def _seq(
    from_: Value, to: Value, by: Value | None = None, length_out: Value | None = None
) -> tuple[float, ...]:
    first, last = setting("from", from_), setting("to", to)
    if length_out is not None and by is not None:
        raise Refusal("it takes by or length.out, not both")
    if length_out is not None:
        size = count("length.out", length_out, 1, LONGEST_LIST)
        return tuple(np.linspace(first, last, size).tolist())
    step = (1.0 if first <= last else -1.0) if by is None else setting("by", by)
    if not step or not 0 <= (last - first) / step < LONGEST_LIST:
        raise Refusal(f"its steps must reach the end, and number under {LONGEST_LIST:,}")
    size = int((last - first) / step + 1e-10) + 1  # the nudge keeps 0.3/0.1 from falling short of 3
    return tuple(
        np.clip(first + step * np.arange(size), min(first, last), max(first, last)).tolist()
    )


@dataclass(frozen=True)
class Statistic:
    """A figure of the fitted column, such as its mean. A new table gets the same figure."""

    values: tuple[float, ...]

    def __call__(self, x: Value) -> Value:
        return np.array(self.values[0]) if len(self.values) == 1 else self.values


def _statistic(function: Callable[[Floats], Any]) -> Callable[..., Statistic]:
    def learn(x: Value, *, na_rm: Value = NO) -> Statistic:
        """Missing values are always left out. Otherwise R would have no record left to fit."""
        switch("na.rm", na_rm)
        return Statistic(tuple(np.ravel(function(bases.observed(x))).tolist()))

    return learn


def _variance(values: Floats) -> float:
    return np.sum((values - values.mean()) ** 2) / np.float64(values.size - 1)


def _quantile(x: Value, probs: Value = QUARTILES, na_rm: Value = NO) -> Statistic:
    shares = listed_numbers("probs", probs)
    if ((shares < 0) | (shares > 1)).any():
        raise Refusal("probs must be from 0 to 1")
    return _statistic(lambda values: np.quantile(values, shares))(x, na_rm=na_rm)


ELEMENTWISE: dict[str, Any] = {
    name: getattr(np, name)
    for name in ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign", "floor", "trunc")
}
ELEMENTWISE |= {name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh")}
ELEMENTWISE |= {f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "tan", "sinh", "tanh")}
ELEMENTWISE |= {"ceiling": np.ceil, "plogis": special.expit, "qlogis": special.logit}
ELEMENTWISE |= {"pnorm": special.ndtr, "qnorm": special.ndtri}

# These give their value at once.
PLAIN: dict[str, Callable[..., Value]] = {
    **{name: _elementwise(function) for name, function in ELEMENTWISE.items()},
    "I": lambda x: x,
    "log": _log,
    "round": _round,
    "pmin": _extreme(np.minimum),
    "pmax": _extreme(np.maximum),
    "ifelse": _ifelse,
    "is.na": _is_na,
    "as.logical": _as_logical,
    "as.character": factors.as_character,
    "as.Date": lambda x: as_date(x),
    "interaction": factors.interaction,
    "c": _c,
    "seq": _seq,
}
# These learn from the fitted table. Each gives a coder, which is then applied to its argument x.
LEARNING: dict[str, Callable[..., Callable[[Value], Value]]] = {
    "scale": bases.scale,
    "poly": bases.poly,
    "bs": bases.bs,
    "ns": bases.ns,
    "factor": factors.factor,
    "ordered": factors.ordered,
    "relevel": factors.relevel,
    "cut": factors.cut,
    "as.numeric": factors.as_numeric,
    "as.integer": factors.as_integer,
    "mean": _statistic(np.mean),
    "median": _statistic(np.median),
    "sd": _statistic(lambda values: np.sqrt(_variance(values))),
    "var": _statistic(_variance),
    "min": _statistic(np.min),
    "max": _statistic(np.max),
    "quantile": _quantile,
}
FUNCTIONS = PLAIN | LEARNING
ON_LABELS = ("factor", "ordered", "relevel", "interaction")  # whose columns are read as labels


def parameter_names(function: str, keywords: Sequence[str | None]) -> list[str | None]:
    """The parameter that each argument is for, or None for each if any number is taken.

    As in R, those with a name are placed first, and the others fill what is left in order.
    """
    parameters = inspect.signature(FUNCTIONS[function]).parameters
    if any(one.kind is one.VAR_POSITIONAL for one in parameters.values()):
        if any(keywords):
            raise Refusal(f"{function} takes no {next(filter(None, keywords))}=")
        return list(keywords)
    own = {name.rstrip("_").replace("_", "."): name for name in parameters}
    rule = f"{function} takes {', '.join(own)}"
    named = [keyword for keyword in keywords if keyword is not None]
    for keyword in named:
        if keyword not in own or named.count(keyword) > 1:
            raise Refusal(f"{rule}, each once; not {keyword}=")
    free = [
        name
        for shown, name in own.items()
        if shown not in named and parameters[name].kind is not inspect.Parameter.KEYWORD_ONLY
    ]
    if len(free) < len(keywords) - len(named):
        raise Refusal(f"{rule}; name the arguments, or leave some out")
    found = [free.pop(0) if keyword is None else own[keyword] for keyword in keywords]
    for shown, name in own.items():
        if name not in found and parameters[name].default is inspect.Parameter.empty:
            raise Refusal(f"{function} needs its argument {shown}")
    return list(found)
