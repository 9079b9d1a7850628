"""The columns of numbers that a formula's terms make of its variables: R's model matrix."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, listing, quote
from ..terms.slopes import INTERCEPT
from .expansion import Product, Terms, shown_variable
from .syntax import Call, Constant, Node, shown_value
from .values import Categories, Logical, Variable

Variables: TypeAlias = Mapping[Node, Variable]
MOST_COLUMNS, MOST_CELLS = 1000, 2e8


@dataclass(frozen=True)
class Coded:
    """One variable within one term.

    A category has an indicator for each level, or for all but its reference. A level that the fit
    has not seen is the average of those that it has.
    """

    variable: Node
    names: tuple[str, ...]  # of its columns
    levels: tuple[Any, ...] = ()
    shares: tuple[float, ...] = ()  # of the fitted records, in each level

    @classmethod
    def learn(cls, node: Node, value: Variable, *, every_level: bool) -> Coded:
        name = shown_variable(node)
        if isinstance(value, Logical):
            return cls(node, (f"{name}[False]", f"{name}[True]") if every_level else (name,))
        if isinstance(value, Categories):
            present = value.present()
            levels = tuple(value.names[code] for code in present)
            shares = np.bincount(value.codes)[present] / value.codes.size
            names = [f"{name}[{shown_value(level)}]" for level in levels]
            return cls(node, tuple(names[not every_level :]), levels, tuple(shares.tolist()))
        if value.ndim == 1:
            return cls(node, (name,))
        first = 0 if _is_raw(node) else 1
        return cls(node, tuple(f"{name}[{first + k}]" for k in range(value.shape[1])))

    def columns(self, value: Variable) -> Floats:
        if isinstance(value, Logical):
            return np.column_stack([1 - value.values, value.values][-len(self.names) :])
        if isinstance(value, Categories):
            size, place = len(self.levels), {name: k for k, name in enumerate(self.levels)}
            rows = np.vstack([np.eye(size), self.shares])[:, size - len(self.names) :]
            return rows[value.each([place.get(name, size) for name in value.names], size)]
        return value.reshape(len(value), len(self.names))

    def unseen(self, value: Variable) -> list[Any]:
        if not isinstance(value, Categories):
            return []
        known = set(self.levels)
        return [value.names[code] for code in value.present() if value.names[code] not in known]


def _is_raw(node: Node) -> bool:
    """The columns of raw polynomials are numbered from 0, and programs know them by that."""
    given = dict(zip(node.keywords, node.operands, strict=True)) if isinstance(node, Call) else {}
    return isinstance(raw := given.get("raw"), Constant) and bool(raw.value)


def learn_terms(terms: Terms, variables: Variables, size: int) -> list[tuple[Coded, ...]]:
    """Each term's variables with their coding. The intercept is the term that has none."""
    full = _with_every_level(terms, variables)
    coded = {
        (node, every): Coded.learn(node, variables[node], every_level=every)
        for node, every in {(n, (p, n) in full) for p in terms.products for n in p}
    }
    found = [tuple(coded[n, (product, n) in full] for n in product) for product in terms.products]
    width = sum(math.prod(len(one.names) for one in term) for term in found)
    if width > MOST_COLUMNS or width * size > MOST_CELLS:
        widest = max(found, key=lambda term: math.prod(len(one.names) for one in term))
        name = ":".join(shown_variable(one.variable) for one in widest)
        raise InputError(
            f"with {quote(name)}, the formula has {width:,} coefficients for {size:,} records; the "
            f"limits are {MOST_COLUMNS:,}, and {MOST_CELLS:.0e} for the product. Give a category "
            "with many levels a random term, as (1 | name)"
        )
    found = [(), *found] if terms.intercept else found
    if twice := [name for name, times in Counter(column_names(found)).items() if times > 1]:
        raise InputError(f"two coefficients would have one name, {listing(twice)}; rename a column")
    return found


def _with_every_level(terms: Terms, variables: Variables) -> set[tuple[Product, Node]]:
    """R's rule, from Chambers and Hastie. A category loses its reference level if the rest of its
    term is empty, or is part of an earlier term. Without an intercept, the first keeps them all."""
    found, earlier, first = set(), [frozenset[Node]()], not terms.intercept
    for product in terms.products:
        for node in sorted(product, key=terms.variables.index):
            if isinstance(variables[node], Categories | Logical):
                rest = frozenset(product) - {node}
                if first or not any(rest <= other for other in earlier):
                    found.add((product, node))
                first = False
        earlier.append(frozenset(product))
    return found


def column_names(terms: list[tuple[Coded, ...]]) -> list[str]:
    """Within a term, the first variable changes fastest."""
    return [
        ":".join(names[::-1]) or INTERCEPT
        for term in terms
        for names in itertools.product(*(one.names for one in term[::-1]))
    ]


def products(blocks: list[Floats], size: int) -> Floats:
    """Every product of one column from each block, with the first block changing fastest."""
    found = np.ones((size, 1))
    for block in blocks:
        width = block.shape[1] * found.shape[1]
        found = (block[:, :, None] * found[:, None, :]).reshape(size, width)
    return found
