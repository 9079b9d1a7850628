"""The columns of numbers that a part of a formula makes of a table, by the library formulaic."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula as Terms
from formulaic.errors import FormulaicError
from formulaic.transforms import basis_spline, stateful_transform

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, quote
from ..terms.levels import Levels
from ..terms.slopes import INTERCEPT
from .parse import SAFE_NAME, Formula

Table = Mapping[str, Floats | Levels]  # by safe name
MOST_COLUMNS, MOST_CELLS = 1000, 2e8


@stateful_transform
def _spline(x: Any, df: int = 3, degree: int = 3, _state: Any = None) -> Any:
    """R's bs, which goes on beyond the fitted range."""
    if not 1 <= degree <= df <= 100:
        raise ValueError("bs needs df from its degree, usually 3, up to 100")
    return basis_spline(x, df=int(df), degree=int(degree), extrapolation="extend", _state=_state)


CONTEXT = {"bs": _spline, "sqrt": np.sqrt, "abs": np.abs, "log1p": np.log1p}


def _frame(table: Table, rows: Ints | slice, categories: dict[str, list[Any]]) -> pd.DataFrame:
    """A category that is not among those given is NaN."""
    columns = {}
    for name, column in table.items():
        if isinstance(column, Levels):
            known = Levels(np.arange(len(categories[name])), categories[name])
            codes = known.joined(column).codes[len(known.names) :][rows]
            codes = np.where(codes < len(known.names), codes, -1)
            columns[name] = pd.Categorical.from_codes(codes, pd.Index(known.names, dtype=object))
        else:
            columns[name] = column[rows]
    return pd.DataFrame(columns, copy=False)


def _made(formula: Formula, text: str, make: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return make()
    except (FormulaicError, SyntaxError, TypeError, ValueError, ArithmeticError) as error:
        reason = formula.shown(str(error).partition("\n")[0])
        raise InputError(
            f"the formula cannot work out {quote(formula.shown(text))}: {reason}"
        ) from None


def evaluate(formula: Formula, expression: str, table: Table) -> Floats:
    """One column of numbers."""
    if SAFE_NAME.fullmatch(expression) and isinstance(column := table[expression], np.ndarray):
        return column
    for name in SAFE_NAME.findall(expression):
        if isinstance(table[name], Levels) and "=" not in expression:
            raise InputError(f"{quote(formula.names[name])} must hold numbers, but holds text")
    basis = Basis.learn(formula, f"0 + I({expression})", table, checked=False)
    return basis.matrix(table, checked=False)[:, -1]


@dataclass(frozen=True)
class Basis:
    """It keeps what it learned of the fitted table: categories, knots and centres."""

    formula: Formula
    text: str
    spec: Any
    categories: dict[str, list[Any]]  # in order, with the reference first
    shares: dict[str, Floats]  # of the records in each

    @classmethod
    def learn(cls, formula: Formula, text: str, table: Table, *, checked: bool = True) -> Basis:
        used = {name: table[name] for name in SAFE_NAME.findall(text)}
        size, categories, shares = _size(table), {}, {}
        for name, column in used.items():
            if isinstance(column, Levels):
                counts = np.bincount(column.codes, minlength=len(column.names))
                categories[name] = [column.names[k] for k in np.flatnonzero(counts)]
                shares[name] = counts[counts > 0] / size
        terms = _made(formula, text, lambda: Terms(text))
        width = sum(
            np.prod([len(categories.get(name, [0])) for name in set(SAFE_NAME.findall(str(term)))])
            for term in terms
        )
        if checked and (width > MOST_COLUMNS + len(terms) or width * size > MOST_CELLS):
            raise InputError(
                f"{quote(formula.shown(text))} has about {width:,.0f} coefficients for {size:,} "
                f"records; the limits are {MOST_COLUMNS:,}, and {MOST_CELLS:.0e} for the product. "
                "Give a category with many levels a random term, as (1 | name)"
            )
        frame = _frame(used, slice(None), categories).reindex(range(size))
        options = {"output": "numpy", "context": CONTEXT, "na_action": "ignore"}
        made = _made(formula, text, lambda: terms.get_model_matrix(frame, **options))
        return cls(formula, text, made.model_spec, categories, shares)

    @property
    def names(self) -> list[str]:
        return [
            INTERCEPT if name == "Intercept" else self.formula.shown(name.replace("[T.", "["))
            for name in self.spec.column_names
        ]

    @property
    def factors(self) -> list[list[set[str]]]:
        """For each column, the variables in each of the factors that it is the product of."""
        found: list[list[set[str]]] = []
        for term, columns in self.spec.term_indices.items():
            found += [[set(SAFE_NAME.findall(f.expr)) for f in term.factors]] * len(columns)
        return found

    def matrix(self, table: Table, *, checked: bool = True) -> Floats:
        used = {name: table[name] for name in SAFE_NAME.findall(self.text)}
        for name, column in used.items():
            if isinstance(column, Levels) != (name in self.categories):
                was = "categories" if name in self.categories else "numbers"
                raise InputError(f"{quote(self.formula.names[name])} held {was} in the fit")
        frame = _frame(used, slice(None), self.categories).reindex(range(_size(table)))
        matrix = self._typical(frame)
        if checked and not np.isfinite(matrix).all():
            row, column = np.argwhere(~np.isfinite(matrix))[0]
            values = [
                f"{self.formula.names[name]} is {quote(x)}" for name, x in frame.iloc[row].items()
            ]
            raise InputError(f"{quote(self.names[column])} is not finite where {', '.join(values)}")
        return matrix

    def _typical(self, frame: pd.DataFrame) -> Floats:
        """A category that the fit has not seen is the average of those that it has."""
        for name, shares in self.shares.items():
            if (unseen := frame[name].isna().to_numpy()).any():
                levels = self.categories[name]
                matrix = self._typical(frame.fillna({name: levels[0]}))
                some = frame[unseen].reset_index(drop=True)
                each = [self._typical(some.fillna({name: level})) for level in levels]
                matrix[unseen] = np.tensordot(shares, each, 1)
                return matrix
        made = _made(
            self.formula, self.text, lambda: self.spec.get_model_matrix(frame, context=CONTEXT)
        )
        return np.array(made, dtype=np.float64)


def _size(table: Table) -> int:
    column = next(iter(table.values()))
    return column.codes.size if isinstance(column, Levels) else column.size
