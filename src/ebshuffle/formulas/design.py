"""A formula's terms, with a row for each record and then one for each unit.

A unit's row has its own values of what is constant within units, and the fitted table's mix of all
that varies.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, listing, quote
from ..terms.levels import Levels
from ..terms.regressors import FIXED, Regressors
from ..terms.serial import Serial
from ..terms.slopes import INTERCEPT, Slopes
from .expansion import Product, Terms, shown_variable
from .matrices import Coded, Variables, column_names, learn_terms, products
from .parse import Formula, RandomTerm, label
from .syntax import Node, columns_in, shown
from .values import Categories, taken

MOST_SLOPES = 12  # correlated coefficients in one term


@dataclass(frozen=True)
class Described:
    """Records that have all the formula's variables."""

    regressors: Variables
    groupings: dict[Node, Categories]
    size: int
    # The numeric columns that are in the formula only inside a function.
    sources: dict[str, Floats] = field(default_factory=dict)

    def take(self, rows: Ints) -> Described:
        regressors = {node: taken(value, rows) for node, value in self.regressors.items()}
        groupings = {node: value.take(rows) for node, value in self.groupings.items()}
        sources = {name: column[rows] for name, column in self.sources.items()}
        return Described(regressors, groupings, rows.size, sources)

    def levels(self, grouping: Product) -> Levels:
        """The combinations that occur."""
        parts = [self.groupings[node] for node in grouping]
        levels = [Levels(one.codes, one.names).take(slice(None)) for one in parts]
        return functools.reduce(lambda outer, inner: inner.within(outer), levels)


@dataclass(frozen=True)
class Basis:
    """The columns of the fixed part, or of one random term."""

    terms: list[tuple[Coded, ...]]
    constant: frozenset[Node]  # the variables that are constant within units
    means: list[Floats]  # for each term, of the product of its other variables

    @classmethod
    def learn(
        cls, terms: Terms, records: Described, constant: frozenset[Node], weight: Floats
    ) -> Basis:
        coded, means = learn_terms(terms, records.regressors, records.size), []
        for term in coded:
            blocks = [
                np.ones((records.size, len(one.names)))
                if one.variable in constant
                else one.columns(records.regressors[one.variable])
                for one in term
            ]
            means.append(weight @ products(blocks, records.size) / weight.sum())
        return cls(coded, constant, means)

    @property
    def names(self) -> list[str]:
        return column_names(self.terms)

    @functools.cached_property
    def term_of_column(self) -> dict[str, str]:
        return {
            name: ":".join(shown_variable(one.variable) for one in term)
            for term in self.terms
            for name in column_names([term])
        }

    def matrix(self, records: Described, firsts: Ints) -> Floats:
        """For the records, and then for the units whose first records these are."""
        size, start = records.size, 0
        matrix = np.empty((size + firsts.size, sum(map(len, self.means))), order="F")
        for term, means in zip(self.terms, self.means, strict=True):
            blocks = [one.columns(records.regressors[one.variable]) for one in term]
            own = [
                block[firsts] if one.variable in self.constant else np.ones_like(block[firsts])
                for one, block in zip(term, blocks, strict=True)
            ]
            columns = slice(start, start := start + means.size)
            with np.errstate(over="ignore", invalid="ignore"):
                matrix[:size, columns] = products(blocks, size)
                matrix[size:, columns] = products(own, firsts.size) * means
        for column in np.flatnonzero(~np.isfinite(matrix).all(axis=0))[:1]:
            raise InputError(f"{quote(self.names[column])} is too large for a number; rescale it")
        return matrix


@dataclass(frozen=True)
class FormulaDesign:
    formula: Formula
    fixed: Basis
    random: list[tuple[RandomTerm, Basis]]

    @classmethod
    def learn(
        cls, formula: Formula, records: Described, constant: set[str], weight: Floats
    ) -> FormulaDesign:
        """``constant`` names the columns that are constant within units."""
        variables = [*formula.regressors, *formula.groupings]
        own = frozenset(node for node in variables if constant.issuperset(columns_in(node)))
        with np.errstate(over="ignore", invalid="ignore"):
            fixed = Basis.learn(formula.fixed, records, own, weight)
            random = [(one, Basis.learn(one.terms, records, own, weight)) for one in formula.random]
        if not fixed.names:
            raise InputError("the formula needs an intercept or another fixed effect")
        for term, basis in random:
            if not (width := len(basis.names)) or (term.correlated and width > MOST_SLOPES):
                raise InputError(
                    f"the term for {quote(label(term.grouping))} has {width} coefficients a level; "
                    f"it may have from 1 to {MOST_SLOPES}, or more with ||"
                )
        return cls(formula, fixed, random)

    def notes(self, records: Described) -> list[str]:
        """Warnings of the categories that have one level, or levels that the fit has not seen."""
        bases, notes = [self.fixed, *(basis for _, basis in self.random)], []
        for one in (one for basis in bases for term in basis.terms for one in term):
            name = quote(shown(one.variable))
            if unseen := one.unseen(records.regressors[one.variable]):
                notes.append(
                    f"The fit has not seen these levels of {name}, so each counts as the average "
                    f"of those that it has: {listing(unseen)}. It has {listing(one.levels)}."
                )
            elif not one.names:
                notes.append(f"{name} has only one level, {quote(one.levels[0])}, so no effect.")
        return list(dict.fromkeys(notes))

    def terms(self, records: Described, firsts: Ints) -> tuple[Regressors, list[Slopes]]:
        names, matrix = self.fixed.names, self.fixed.matrix(records, firsts)
        skipped = int(names[0] == INTERCEPT)
        fixed = Regressors(FIXED, matrix[:, skipped:], tuple(names[skipped:]), bool(skipped))
        return fixed, [one for pair in self.random for one in self._slopes(*pair, records, firsts)]

    def _slopes(
        self, term: RandomTerm, basis: Basis, records: Described, firsts: Ints
    ) -> list[Slopes]:
        levels, matrix = records.levels(term.grouping), basis.matrix(records, firsts)
        name, effects = label(term.grouping), basis.names
        own = set(term.grouping) == set(self.formula.units)
        if not own and not basis.constant.issuperset(term.grouping):
            matrix[records.size :] = np.nan  # a unit has the table's mix of its levels
        levels = Levels(np.append(levels.codes, levels.codes[firsts]), levels.names)
        if term.serial:
            *series, time = term.grouping
            name = f"ar1({shown(time)} | {label(tuple(series))})"
            of_units = set(series) == set(self.formula.units)
            return [Serial(name, levels, matrix, (INTERCEPT,), of_units=of_units)]
        if term.correlated:
            return [Slopes(name, levels, matrix, tuple(effects), own)]
        return [Slopes(name, levels, matrix[:, [k]], (one,), own) for k, one in enumerate(effects)]
