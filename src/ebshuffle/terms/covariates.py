"""Covariates: numbers are regressors, and text is categories."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..base.arrays import Floats, Ints, Mask, as_labels, as_numbers, is_missing
from ..base.dates import as_days, holds_dates
from ..base.errors import InputError, UnitError, plural, quote
from .blocks import unseen
from .levels import Levels, column_name
from .regressors import Standardiser
from .term import Laid, RandomEffect, TermDesign

MOST_REGRESSORS = 1000
MISSING = "(missing)"


def named_columns(argument: str, table: Any) -> dict[str, Any]:
    """The columns of a frame, a dict, a matrix, or a single column."""
    if isinstance(table, Mapping):
        found = {str(name): values for name, values in table.items()}
    elif hasattr(table, "columns"):
        found = {str(name): table[name] for name in table.columns}
        if len(found) < len(table.columns):
            raise InputError(f"{argument} has two columns with one name")
    elif isinstance(table, str) or not hasattr(table, "__len__"):
        raise InputError(f"{argument} must be a frame, a dict or a matrix, not {quote(table)}")
    else:
        matrix = table if hasattr(table, "ndim") else np.array(table, dtype=object)
        if matrix.ndim == 1:
            found = {column_name(table, "x1"): table}
        else:
            found = {f"x{k + 1}": matrix[:, k] for k in range(matrix.shape[1])}
    if len(found) > MOST_REGRESSORS:
        raise InputError(f"{argument} has {len(found):,} columns; the limit is {MOST_REGRESSORS:,}")
    return found


def is_categorical(values: Any) -> bool:
    return str(getattr(values, "dtype", "")).lower().startswith(("categor", "enum"))


def read_column(name: str, values: Any, *, categories: bool = False) -> Floats | Levels:
    array = as_labels(name, values)
    if array.dtype.kind == "m" or (not categories and holds_dates(array)):
        return as_days(name, array)
    if categories and array.dtype.kind in "iu":
        return Levels.of(name, array)
    if array.dtype.kind == "O" or categories:
        entries = array.tolist()
        numeric = [isinstance(x, numbers.Number | np.bool_) for x in entries if not is_missing(x)]
        if categories or not any(numeric):
            return Levels.of(name, [MISSING if is_missing(x) else x for x in entries])
    elif array.dtype.kind in "US":
        return Levels.of(name, array)
    column = as_numbers(name, array)
    if np.isinf(column).any():
        unit = int(np.isinf(column).argmax())
        raise UnitError(name, unit, f"{quote(column[unit])} is not finite")
    return column


@dataclass(frozen=True)
class Covariates:
    columns: dict[str, Floats | Levels]
    name = "covariates"

    @classmethod
    def read(
        cls, table: Any, size: int, per_unit: Callable[[str, Any], Any], argument: str = name
    ) -> Covariates:
        columns = {}
        for name, given in named_columns(argument, table).items():
            values = per_unit(name, given)
            columns[name] = read_column(name, values, categories=is_categorical(given))
            if len(values) != size:
                raise InputError(
                    f"the covariate {quote(name)} has {len(values):,} rows, "
                    f"but the data have {size:,} units"
                )
        return cls(columns)

    def take(self, index: Ints) -> Covariates:
        return Covariates({name: column.take(index) for name, column in self.columns.items()})

    def learn(self, known: Mask) -> CovariateEncoder:
        coders = {
            name: Category.learn(name, column, known)
            if isinstance(column, Levels)
            else Number.learn(name, column, known)
            for name, column in self.columns.items()
        }
        regressors: dict[str, Floats] = {}
        for name, coder in coders.items():
            regressors |= coder.coded(self.columns[name])[0]
        return CovariateEncoder(coders, Standardiser.learn(self.name, regressors, known))


Coded: TypeAlias = tuple[dict[str, Floats], list[TermDesign], list[str]]  # with any warnings


@dataclass(frozen=True)
class Number:
    """A missing value gets the mean, and an effect of its own if a fitted one was missing too."""

    name: str
    mean: float
    was_missing: bool

    @classmethod
    def learn(cls, name: str, column: Floats, known: Mask) -> Number:
        missing = np.isnan(column[known])
        mean = 0.0 if missing.all() else float(column[known][~missing].mean())
        return cls(name, mean, bool(missing.any()))

    def coded(self, column: Floats | Levels) -> Coded:
        if isinstance(column, Levels):
            if column.names != [MISSING]:
                problem = "was numbers, and is now categories"
                raise InputError(f"the covariate {quote(self.name)} {problem}")
            column = np.full(column.codes.size, np.nan)
        missing = np.isnan(column)
        regressors = {f"{self.name}: {MISSING}": 1.0 * missing} if self.was_missing else {}
        regressors[self.name] = np.where(missing, self.mean, column)
        note = (
            f"The covariate {quote(self.name)} is missing for {plural(missing.sum(), 'unit')}, "
            "which got its mean and an effect of their own."
        )
        return regressors, [], [note] if missing.any() else []


@dataclass(frozen=True)
class Category:
    """Two levels are one regressor, and more are a random effect."""

    name: str
    names: list[Any]
    counts: Ints  # of the fitted rows with data

    @classmethod
    def learn(cls, name: str, column: Levels, known: Mask) -> Category:
        counts = column.counts(known)
        if counts.max() == 1 and counts.sum() > 2:
            raise InputError(
                f"the covariate {quote(name)} has a different value for every unit, as an id does, "
                "so nothing can be learned from it; leave it out"
            )
        return cls(name, column.names, counts)

    def levels(self, column: Floats | Levels) -> Levels:
        if not isinstance(column, Levels):
            column = Levels.of(self.name, [MISSING if np.isnan(x) else x for x in column.tolist()])
        return column.among(self.names)

    def coded(self, column: Floats | Levels) -> Coded:
        name, levels = self.name, self.levels(column)
        counts = np.pad(self.counts, (0, len(levels.names) - self.counts.size))
        notes = unseen(name, levels.names, counts > 0) + levels.near_twins(name)
        if MISSING in levels.names:
            notes.append(f"Missing values of {quote(name)} were taken as a category.")
        seen = sorted(np.flatnonzero(counts), key=lambda code: str(levels.names[code]))
        if len(seen) > 2:
            effect = RandomEffect.of_levels(levels.codes, counts.size)
            baseline = 1.0 * (np.arange(counts.size) == seen[0])
            about = levels.names, levels.examples(), baseline
            return {}, [TermDesign(name, [effect], None, "covariate", *about)], notes
        share = counts[seen[-1]] / counts.sum()
        dummy = np.where(counts[levels.codes] > 0, levels.codes == seen[-1], share)
        return {f"{name}: {levels.names[seen[-1]]}" if len(seen) > 1 else name: dummy}, [], notes


@dataclass(frozen=True)
class CovariateEncoder:
    coders: dict[str, Number | Category]
    regressors: Standardiser

    def extended(self, term: Covariates, known: Mask) -> CovariateEncoder:
        categories = {
            name: replace(coder, names=coder.levels(term.columns[name]).names)
            for name, coder in self.coders.items()
            if isinstance(coder, Category)
        }
        return replace(self, coders=self.coders | categories)

    def parts(self, term: Covariates, known: Mask) -> Laid:
        regressors, categories, notes = dict[str, Floats](), list[TermDesign](), list[str]()
        for name, coder in self.coders.items():
            if name not in term.columns:
                raise InputError(f"the new units lack the covariate {quote(name)}")
            columns, parts, more = coder.coded(term.columns[name])
            regressors, categories, notes = regressors | columns, categories + parts, notes + more
        parts, more = self.regressors.of(regressors)
        return parts + categories, notes + more
