"""A formula as a tree of plain values, and how each part of it is shown."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

# How tightly each sign binds, as in R.
BINARY = {"|": 1, "||": 1, "&": 2, "&&": 2} | dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], 4)
BINARY |= {"+": 5, "-": 5, "*": 6, "/": 6, "%%": 7, "%/%": 7, "%in%": 7, ":": 8, "^": 10}
UNARY = {"!": 3, "+": 9, "-": 9}
TIGHTEST = 11


@dataclass(frozen=True)
class Column:
    name: str
    place: int = field(default=0, compare=False)  # in the formula's text


@dataclass(frozen=True)
class Constant:
    kind: str  # "number", "text" or "logical"
    value: Any  # None stands for NA
    place: int = field(default=0, compare=False)
    name: str | None = field(default=None, compare=False)  # if it has one, as pi does


@dataclass(frozen=True)
class Call:
    """A function of its arguments, or a sign before its one operand."""

    function: str
    operands: tuple[Node, ...]
    keywords: tuple[str | None, ...]  # for each operand, the name that it was given by
    place: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Chain:
    """Operands with a sign between each two. The signs bind alike, and apply from the left."""

    signs: tuple[str, ...]
    operands: tuple[Node, ...]
    place: int = field(default=0, compare=False)


Node: TypeAlias = Column | Constant | Call | Chain


def walk(node: Node) -> Iterator[Node]:
    """The node and all that is inside it, from left to right."""
    yield node
    for operand in getattr(node, "operands", ()):
        yield from walk(operand)


def columns_in(*nodes: Node) -> list[str]:
    names = (part.name for node in nodes for part in walk(node) if isinstance(part, Column))
    return list(dict.fromkeys(names))


def is_call(node: Node, *functions: str) -> bool:
    return isinstance(node, Call) and node.function in functions


def shown_value(value: Any) -> str:
    """A constant or a level. A whole number has no decimals."""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def shown(node: Node) -> str:
    """In one spelling, with only the brackets that are needed. Coefficients are named by it."""
    if isinstance(node, Column):
        return node.name
    if isinstance(node, Constant):
        return node.name or (repr(node.value) if node.kind == "text" else shown_value(node.value))
    if isinstance(node, Chain):
        binding = _binding(node)
        text = _bracketed(node.operands[0], binding + (node.signs[0] == "^"))
        for sign, operand in zip(node.signs, node.operands[1:], strict=True):
            text += sign if sign in ("^", "/", ":") else f" {sign} "
            text += _bracketed(operand, binding + (sign != "^"))
        return text
    if node.function in UNARY:
        return node.function + _bracketed(node.operands[0], _binding(node))
    arguments = (
        shown(operand) if keyword is None else f"{keyword}={shown(operand)}"
        for keyword, operand in zip(node.keywords, node.operands, strict=True)
    )
    return f"{node.function}({', '.join(arguments)})"


def _binding(node: Node) -> int:
    if isinstance(node, Chain):
        return BINARY[node.signs[0]]
    return UNARY.get(node.function, TIGHTEST) if isinstance(node, Call) else TIGHTEST


def _bracketed(node: Node, least: int) -> str:
    return shown(node) if _binding(node) >= least else f"({shown(node)})"
