"""Split a formula into its outcome, its fixed part, its offsets and its random terms."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..base.errors import InputError, listing, quote
from .expansion import Product, Terms, expand
from .grammar import SPECIAL, sides
from .syntax import UNARY, Call, Chain, Constant, Node, columns_in, is_call, shown, walk
from .tokens import fault

BARS = ("|", "||")
ALONE = "a random term stands alone in brackets, as + (1 | unit)"


@dataclass(frozen=True)
class RandomTerm:
    terms: Terms  # what stands before the bar
    grouping: Product  # the variables whose combinations are its levels, outermost first
    correlated: bool
    serial: bool = False  # whether it is ar1(...), whose last grouping variable is the time


@dataclass(frozen=True)
class Formula:
    text: str
    outcome: tuple[Node, ...]  # one expression, or those of cbind or of Surv
    fixed: Terms
    offsets: tuple[Node, ...]
    random: tuple[RandomTerm, ...]
    units: Product  # the grouping whose levels get estimates
    notes: tuple[str, ...]  # warnings about how it is written
    timed: bool = False  # whether the outcome is Surv(time, event)

    @property
    def regressors(self) -> list[Node]:
        """The variables of the fixed part and of the slopes."""
        parts = [self.fixed, *(term.terms for term in self.random)]
        return list(dict.fromkeys(variable for part in parts for variable in part.variables))

    @property
    def groupings(self) -> list[Node]:
        """The variables after the bars."""
        return list(dict.fromkeys(variable for term in self.random for variable in term.grouping))

    @property
    def predictors(self) -> list[str]:
        """The columns on the right of ~."""
        return columns_in(*self.regressors, *self.offsets, *self.groupings)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(columns_in(*self.outcome) + self.predictors))


def label(grouping: Product) -> str:
    return ":".join(map(shown, grouping))


def parse(text: str, columns: Sequence[str] | None, units: str | None = None) -> Formula:
    """Without ``columns``, any name will do. ``units`` names one of the groupings."""
    left, right = sides(text, columns)
    outcome, notes = _outcome(text, left), list[str]()
    fixed, offsets, bars = list[tuple[str, Node]](), list[Node](), list[Chain]()
    serial: list[RandomTerm] = []
    for sign, summand in _summands(right):
        if sign == "+" and _is_bar(summand):
            assert isinstance(summand, Chain)
            bars.append(summand)
        elif sign == "+" and is_call(summand, "offset"):
            offsets += _arguments(text, summand, 1, "offset takes one value for each record")
        elif sign == "+" and is_call(summand, "ar1"):
            serial.append(_serial_term(text, summand, notes))
        else:
            _refuse_specials(text, summand)
            fixed.append((sign, summand))
    if not bars:
        raise InputError(f"the formula needs a random term, such as (1 | unit): {quote(text)}")
    random = [term for bar in bars for term in _random_terms(text, bar, notes)]
    signs, operands = zip(("+", Constant("number", 1.0)), *fixed, strict=True)
    terms = expand(text, Chain(signs[1:], operands) if fixed else operands[0], notes)
    for variable in terms.variables:
        if variable == left:
            raise fault(text, variable.place, f"{quote(shown(left))} is the outcome already")
    groupings = [term.grouping for term in random]
    return Formula(
        text,
        outcome,
        terms,
        tuple(dict.fromkeys(offsets)),
        tuple(dict.fromkeys(random + serial)),
        groupings[0] if units is None else _chosen(units, groupings),
        tuple(notes),
        is_call(left, "Surv"),
    )


def _outcome(text: str, left: Node) -> tuple[Node, ...]:
    if not columns_in(left):
        raise fault(text, left.place, "the outcome must be a column, or be worked out from one")
    if is_call(left, "cbind"):
        return _arguments(text, left, 2, "cbind takes two counts: successes, and failures")
    if is_call(left, "Surv"):
        return _time_and_event(text, left)
    _refuse_specials(text, Call("I", (left,), (None,)))
    return (left,)


def _time_and_event(text: str, call: Node) -> tuple[Node, ...]:
    """Without an event, every record has one."""
    assert isinstance(call, Call)
    named = dict(zip(call.keywords, call.operands, strict=True))
    if len(call.operands) > 2 or not set(named) <= {None, "time", "event"}:
        rule = "write it as Surv(time, event). Late entry and other censoring are not supported"
        raise fault(text, call.place, rule)
    operands = _arguments(text, call, len(call.operands), "")
    is_reversed = call.keywords[0] == "event" or call.keywords[1:] == ("time",)
    return operands[::-1] if is_reversed else operands


def _arguments(text: str, call: Node, count: int, rule: str) -> tuple[Node, ...]:
    assert isinstance(call, Call)
    if len(call.operands) != count:
        raise fault(text, call.place, rule)
    _refuse_specials(text, Call("I", call.operands, call.keywords))
    return call.operands


def _is_bar(node: Node) -> bool:
    return isinstance(node, Chain) and node.signs[0] in BARS


def _summands(node: Node) -> Iterator[tuple[str, Node]]:
    """Each with its sign. A sum in brackets is opened if it holds a random term or an offset."""
    if not isinstance(node, Chain) or node.signs[0] not in ("+", "-"):
        yield "+", node.operands[0] if isinstance(node, Call) and node.function == "+" else node
        return
    for sign, operand in zip(("+", *node.signs), node.operands, strict=True):
        special = any(_is_bar(part) or is_call(part, "offset") for part in walk(operand))
        if sign == "+" and special:
            yield from _summands(operand)
        else:
            yield sign, operand


def _refuse_specials(text: str, node: Node, *, in_call: bool = False) -> None:
    """Inside a call, a bar is R's logical or."""
    if isinstance(node, Call) and node.function in SPECIAL:
        raise fault(text, node.place, f"{node.function} cannot be part of another term")
    if _is_bar(node) and not in_call:
        raise fault(text, node.place, ALONE)
    in_call = in_call or (isinstance(node, Call) and node.function not in UNARY)
    for operand in getattr(node, "operands", ()):
        _refuse_specials(text, operand, in_call=in_call)


def _random_terms(text: str, bar: Chain, notes: list[str]) -> list[RandomTerm]:
    """The innermost comes first."""
    if len(bar.signs) > 1:
        raise fault(text, bar.place, ALONE)
    before, after = bar.operands
    for side in before, after:
        _refuse_specials(text, side)
    terms = expand(text, before, notes)
    return [RandomTerm(terms, one, bar.signs == ("|",)) for one in _groupings(text, after)[::-1]]


def _serial_term(text: str, call: Node, notes: list[str]) -> RandomTerm:
    """glmmTMB's spelling, ar1(time + 0 | unit), means the same."""
    assert isinstance(call, Call)
    rule = "write it as ar1(time | unit), with one time and one grouping"
    bar = call.operands[0]
    if len(call.operands) > 1 or not isinstance(bar, Chain) or bar.signs != ("|",):
        raise fault(text, call.place, rule)
    before, after = bar.operands
    for side in before, after:
        _refuse_specials(text, side)
    if len(variables := expand(text, before, notes).variables) != 1:
        raise fault(text, call.place, rule)
    time, series = _cells(text, variables[0]), _cells(text, after)
    if len(time) > 1 or time[0] in series:
        raise fault(text, call.place, rule)
    return RandomTerm(Terms(True, (), ()), series + time, True, serial=True)


def _groupings(text: str, node: Node) -> list[Product]:
    """a/b is a and a:b."""
    if not isinstance(node, Chain) or set(node.signs) != {"/"}:
        return [_cells(text, node)]
    found: list[Product] = []
    for operand in node.operands:
        outer = found[-1] if found else ()
        found += [tuple(dict.fromkeys(outer + inner)) for inner in _groupings(text, operand)]
    return found


def _cells(text: str, node: Node) -> Product:
    """The variables of a:b. Each is taken as a category, so factor(a) is a."""
    crossed = isinstance(node, Chain) and node.signs[0] == ":"
    plain = isinstance(node, Call) and not any(node.keywords)
    wrapped = is_call(node, "interaction") or (
        isinstance(node, Call) and node.function == "factor" and len(node.operands) == 1
    )
    if crossed or (plain and wrapped):
        assert isinstance(node, Chain | Call)
        return tuple(dict.fromkeys(one for part in node.operands for one in _cells(text, part)))
    if isinstance(node, Chain) or is_call(node, *UNARY) or not columns_in(node):
        raise fault(
            text,
            node.place,
            "after the bar comes one grouping, as in a, a/b or a:b. Each random term needs its "
            "own brackets, as in (1 | a) + (1 | b)",
        )
    return (node,)


def _chosen(units: str, groupings: list[Product]) -> Product:
    """By all its variables, or by the inner one."""
    names = {grouping: list(map(shown, grouping)) for grouping in groupings}
    wanted = {part.strip(" `") for part in re.split("[:/]", str(units))}
    whole = [one for one, parts in names.items() if set(parts) == wanted or parts == [units]]
    inner = [one for one, parts in names.items() if parts[-1] == units]
    if not whole + inner:
        choices = listing(map(label, names))
        raise InputError(
            f"the units must be one of the formula's groupings, {choices}; not {quote(units)}"
        )
    return (whole + inner)[0]
