"""A formula's terms, with a row for each record and then one for each unit.

A unit's row has its own values of what is constant within units, and the fitted table's mix of all
that varies.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, quote
from ..terms.levels import Levels
from ..terms.regressors import FIXED, Regressors
from ..terms.slopes import INTERCEPT, Slopes
from .matrices import Basis, Table
from .parse import Formula, RandomTerm

MOST_SLOPES = 12  # correlated coefficients in one term


def grouped(table: Table, grouping: tuple[str, ...]) -> Levels:
    columns = [table[name] for name in grouping]
    levels = [c if isinstance(c, Levels) else Levels.of_numbers(c) for c in columns]
    return functools.reduce(lambda outer, inner: inner.within(outer), levels)


def _rows(table: Table, rows: Ints) -> Table:
    return {
        n: Levels(c.codes[rows], c.names) if isinstance(c, Levels) else c[rows]
        for n, c in table.items()
    }


@dataclass(frozen=True)
class Mixed:
    """A basis, and its columns' means over the fitted records' mix."""

    basis: Basis
    constant: frozenset[str]  # the variables that are constant within units
    means: Floats
    pivots: dict[int, tuple[Table, float]]  # for products of what is constant and what varies

    @classmethod
    def learn(cls, basis: Basis, table: Table, constant: frozenset[str], weight: Floats) -> Mixed:
        """For a product a(unit) b(record), mean b / b(r) is found at a record r where b ≠ 0."""
        matrix, pivots = basis.matrix(table), {}
        for k, factors in enumerate(basis.factors):
            fixed = [names <= constant for names in factors]
            if any(fixed) and not all(fixed) and matrix[:, k].any():
                at = int(np.abs(matrix[:, k]).argmax())
                held = _rows(table, np.full(weight.size, at))
                crossed = {n: held[n] if n in constant else table[n] for n in table}
                mean = np.average(basis.matrix(crossed)[:, k], weights=weight)
                pivots[k] = _rows(table, np.array([at])), float(mean / matrix[at, k])
        return cls(basis, constant, weight @ matrix / weight.sum(), pivots)

    def matrix(self, table: Table, firsts: Ints) -> Floats:
        """For the records, and then for the units whose first records these are."""
        records = self.basis.matrix(table)
        own = [all(names <= self.constant for names in one) for one in self.basis.factors]
        units = np.where(own, records[firsts], self.means)
        for k, (pivot, ratio) in self.pivots.items():
            held, described = _rows(pivot, np.zeros(firsts.size, int)), _rows(table, firsts)
            crossed = {
                n: described[n] if n in self.constant else held[n] for n in pivot if n in table
            }
            units[:, k] = self.basis.matrix(crossed)[:, k] * ratio
        return np.vstack([records, units])


@dataclass(frozen=True)
class FormulaDesign:
    formula: Formula
    fixed: Mixed
    random: list[tuple[RandomTerm, Mixed]]
    constant: frozenset[str]

    @classmethod
    def learn(cls, formula: Formula, table: Table, units: Ints, weight: Floats) -> FormulaDesign:
        firsts = np.zeros(units.max() + 1, np.int64)
        firsts[units] = np.arange(units.size)
        values = {n: c.codes if isinstance(c, Levels) else c for n, c in table.items()}
        constant = frozenset(n for n, x in values.items() if (x == x[firsts][units]).all())

        def learned(text: str) -> Mixed:
            return Mixed.learn(Basis.learn(formula, text, table), table, constant, weight)

        random = [(term, learned(term.columns)) for term in formula.random]
        return cls(formula, learned(formula.fixed), random, constant)

    def terms(self, table: Table, firsts: Ints) -> tuple[Regressors, list[Slopes]]:
        names, matrix = self.fixed.basis.names, self.fixed.matrix(table, firsts)
        skipped = int(names[:1] == [INTERCEPT])
        if not names:
            raise InputError("the formula needs an intercept or another fixed effect")
        fixed = Regressors(FIXED, matrix[:, skipped:], tuple(names[skipped:]), bool(skipped))
        return fixed, [one for pair in self.random for one in self._slopes(*pair, table, firsts)]

    def _slopes(self, term: RandomTerm, mixed: Mixed, table: Table, firsts: Ints) -> list[Slopes]:
        levels, matrix = grouped(table, term.grouping), mixed.matrix(table, firsts)
        name, effects = self.formula.label(term.grouping), mixed.basis.names
        if not effects or (term.correlated and len(effects) > MOST_SLOPES):
            raise InputError(
                f"the term for {quote(name)} has {len(effects)} coefficients a level; it may have "
                f"from 1 to {MOST_SLOPES}, or more with ||"
            )
        if not self.constant.issuperset(term.grouping):  # a unit has the table's mix of its levels
            matrix[levels.codes.size :] = np.nan
        levels = Levels(np.append(levels.codes, levels.codes[firsts]), levels.names)
        own = set(term.grouping) == set(self.formula.units)
        if term.correlated:
            return [Slopes(name, levels, matrix, tuple(effects), own)]
        return [Slopes(name, levels, matrix[:, [k]], (one,), own) for k, one in enumerate(effects)]
