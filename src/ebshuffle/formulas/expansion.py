"""Wilkinson and Rogers's notation, expanded as R does: a*b is a + b + a:b."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from ..base.errors import InputError, quote
from .syntax import Call, Chain, Column, Constant, Node, columns_in, is_call, shown
from .tokens import fault

MOST_TERMS = 1000
FORMULA_SIGNS = ("+", "-", "*", "/", ":", "^", "%in%")

# A *variable* is a column, or anything that is worked out from columns, such as log(x).
Product: TypeAlias = tuple[Node, ...]  # the variables of one term


@dataclass(frozen=True)
class Terms:
    intercept: bool
    products: tuple[Product, ...]  # main effects first, then pairs, and so on
    variables: tuple[Node, ...]  # in order of first mention, even in a term that was taken away


def expand(text: str, node: Node, notes: list[str]) -> Terms:
    """``text`` is the whole formula, for messages. Warnings are added to ``notes``."""
    expansion = _Expansion(text, notes)
    products = sorted(expansion.of(node, added=True), key=len)
    return Terms(expansion.intercept, tuple(products), tuple(expansion.variables))


class _Expansion:
    def __init__(self, text: str, notes: list[str]) -> None:
        self.text, self.notes = text, notes
        self.intercept, self.variables = True, dict[Node, None]()

    def of(self, node: Node, *, added: bool) -> list[Product]:
        """``added`` is false for what is taken away. The last 0 or 1 decides the intercept."""
        if isinstance(node, Constant) and node.kind != "text" and node.value in (0, 1):
            self.intercept = added == bool(node.value)
            return []
        if isinstance(node, Call) and node.function in ("+", "-"):
            found = self.of(node.operands[0], added=added == (node.function == "+"))
            return found if node.function == "+" else []
        if not isinstance(node, Chain) or node.signs[0] not in FORMULA_SIGNS:
            return self._variable(node)
        if not set(node.signs) <= set(FORMULA_SIGNS):
            raise fault(self.text, node.place, "%in% and arithmetic are mixed; add brackets")
        left = self.of(node.operands[0], added=added)
        for sign, operand in zip(node.signs, node.operands[1:], strict=True):
            if sign == "^":
                left = self._power(left, operand)
            else:
                right = self.of(operand, added=added != (sign == "-"))
                left = self._combined(left, sign, right, operand)
        return left

    def _variable(self, node: Node) -> list[Product]:
        if not columns_in(node):
            problem = f"{shown(node)} is no column. Arithmetic goes inside I(), as in I(2 * x)"
            if isinstance(node, Constant) and node.kind == "text":
                problem = "text may only be compared, as in I(sex == 'f'). A name takes backquotes"
            elif is_call(node, "c"):
                problem = "to ask which records have these values, write I(x %in% c(...))"
            raise fault(self.text, node.place, problem)
        self.variables[node] = None
        return [(node,)]

    def _combined(
        self, left: list[Product], sign: str, right: list[Product], operand: Node
    ) -> list[Product]:
        if sign == "+":
            return _distinct([*left, *right])
        if sign == "-":
            removed = set(map(frozenset, right))
            return [product for product in left if frozenset(product) not in removed]
        if not left or not right:
            problem = f"{sign} needs terms on both sides. Arithmetic goes inside I()"
            raise fault(self.text, operand.place, problem)
        if sign == "/":
            return _distinct([*left, *_interactions([_joined(left)], right)])
        if sign == "%in%":
            return _interactions(left, [_joined(right)])
        crossed = _interactions(left, right)
        return crossed if sign == ":" else _distinct([*left, *right, *crossed])

    def _power(self, base: list[Product], exponent: Node) -> list[Product]:
        """All interactions of up to so many of the terms."""
        order = exponent.value if isinstance(exponent, Constant) else None
        if not isinstance(order, float) or not order.is_integer() or order < 1:
            problem = "^ gives interactions up to a whole order. For a power, write I(x^0.5)"
            raise fault(self.text, exponent.place, problem)
        if len(base) == 1 and order > 1:
            name = ":".join(map(shown, base[0]))
            self.notes.append(
                f"In a formula, {quote(f'{name}^{order:g}')} is just {quote(name)}, as it is in R. "
                "For the power, put it inside I()."
            )
        found = base
        for _ in range(min(int(order), len(base)) - 1):
            found = _interactions(base, found)
        return found


def _joined(products: Iterable[Product]) -> Product:
    return tuple(dict.fromkeys(variable for product in products for variable in product))


def _interactions(left: list[Product], right: list[Product]) -> list[Product]:
    return _distinct(_joined([one, other]) for one in left for other in right)


def _distinct(products: Iterable[Product]) -> list[Product]:
    """a:b and b:a are one term, under the spelling that comes first."""
    found: dict[frozenset[Node], Product] = {}
    for product in products:
        found.setdefault(frozenset(product), product)
        if len(found) > MOST_TERMS:
            raise InputError(f"the formula expands to more than {MOST_TERMS:,} terms, the limit")
    return list(found.values())


def shown_variable(variable: Node) -> str:
    """A column that is called intercept keeps its backquotes, to tell it from the intercept."""
    return "`intercept`" if variable == Column("intercept") else shown(variable)
