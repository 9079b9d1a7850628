"""From a file and --formula to tables of records that can be fitted."""

from __future__ import annotations

import csv
from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ...base.arrays import Ints, Named, Ordering
from ...base.errors import InputError, UnitError, listing, plural, quote
from ...data.dataset import Dataset
from ...data.formula import FittedFormula, formula_dataset, new_dataset
from ...formulas.grammar import is_constant, names_in
from ...formulas.parse import parse
from ...formulas.spellings import respelled
from ...formulas.syntax import Column, Node, columns_in, shown
from ...tables.reader import Dialect, read_table
from ...tables.table import Faults, Table
from . import columns
from .batches import Batch, batches, first_appearances, located
from .result import prepare, typed_output
from .selection import conditions, select_rows
from .structure import Structure, grouping_columns, read_described

IN_THE_FORMULA = ("covariate", "adjust")
OTHER_OPTIONS = ("around", "ratio", "suppressed", "event", "wide", "selected")


def _table(given: SimpleNamespace, dialect: Dialect) -> Table:
    """Only the columns that are named, if it has them all."""
    wanted = [*names_in(given.formula), *filter(None, [given.weights, given.by]), *given.keep]
    try:
        return read_table(given.file, dialect, [*wanted, *conditions(given)])
    except InputError:
        return read_table(given.file, dialect)


def _refuse_other_options(given: SimpleNamespace) -> None:
    of_data = [flag for shape in columns.SHAPES for flag in shape.flags if flag != "weights"]
    for name in *of_data, *IN_THE_FORMULA, *OTHER_OPTIONS:
        value = getattr(given, name)
        if value is not None and value is not False and value != ():
            advice = "; write the column in the formula" if name in IN_THE_FORMULA else ""
            raise InputError(f"--formula takes no {columns.flag(name)}{advice}")


class FormulaUnits:
    """It offers what `Units` does."""

    def __init__(self, given: SimpleNamespace, *, is_past: bool = False) -> None:
        self.given, dialect = given, prepare(given)
        _refuse_other_options(given)
        self.table = table = _table(given, dialect)
        self._faults = None if given.by is None else Faults()
        # A header is found whatever its capitals, but a column t must not hide the constant T.
        written = names_in(given.formula)
        named = [n for n in written if n in table.names or (table.has(n) and not is_constant(n))]
        if given.learn_from and not is_past:  # the new table may lack the outcome
            named += [name for name in written if not is_constant(name)]
        formula = parse(given.formula, list(dict.fromkeys(table.names + named)), given.id)
        keys = [node.name for node in formula.units if isinstance(node, Column)]
        for node in (node for node in formula.units if not isinstance(node, Column)):
            raise InputError(
                f"the command names each unit by its columns, so the units cannot be "
                f"{quote(shown(node))}; add it to the file as a column"
            )
        by_unit = SimpleNamespace(**vars(given) | {"id": keys[-1], "category": ()})
        described = grouping_columns(by_unit)
        select_rows(table, by_unit, must_match=not is_past)
        nameless = np.any([table.coded(key)[0] < 0 for key in keys], axis=0)
        if nameless.all():
            raise InputError("no record names its unit")
        if nameless.any():
            table.notes.append(f"{plural(int(nameless.sum()), 'record')} without a unit left out.")
            table.keep(~nameless)

        worked_out = [node for node in formula.groupings if not isinstance(node, Column)]
        valued = *formula.outcome, *formula.regressors, *formula.offsets, *worked_out
        in_numbers = {*columns_in(*valued), given.weights}
        self._columns: dict[str, Named] = {
            name: read_described(
                table, name, given, self._faults, categories=name not in in_numbers
            )
            for name in [*formula.columns, *filter(None, [given.weights])]
            if table.has(name) or not given.learn_from
        }
        if given.levels is not None:
            self._put_in_order(formula.outcome[0], given.levels)
        grouping = [*keys, *filter(None, [given.by])]
        self._unit_of_row, self._firsts = first_appearances(
            [table.labels(name) for name in grouping]
        )
        self.size, self._keys = self._firsts.size, keys
        front = list(dict.fromkeys(map(table.index, [*grouping, *described, *given.keep])))
        for index in front[len(set(map(table.index, grouping))) :]:
            text = table.text(index)
            for row in (text.gather(self._firsts).gather(self._unit_of_row) != text).arg_true()[:1]:
                problem = "differs within a unit, so it cannot describe the units"
                table.reject(row, index, f"{quote(text[row])} {problem}", None)
        self.front = [table.text(index).gather(self._firsts) for index in front]
        self.typed = [table.typed(k).gather(self._firsts) for k in front if typed_output(given)]
        self.structure = Structure(by_unit, table, dialect, self._faults)
        self.batches = batches(table, given.by, self._unit_of_row)

    def _put_in_order(self, outcome: Node, text: str) -> None:
        if self.given.family != "ordinal" or not isinstance(outcome, Column):
            raise InputError("--levels is for --family ordinal, with a column as the outcome")
        levels = [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]
        if len(set(levels) - {""}) < max(len(levels), 2):
            raise InputError(f"--levels must be two or more different names, not {quote(text)}")
        if outcome.name not in self._columns:  # a new table may lack it
            return
        index, known = self.table.index(outcome.name), {None: None}
        given = self.table.categories(index)
        distinct = [name for name in dict.fromkeys(given) if name is not None]
        spelled, notes = respelled(outcome.name, levels, distinct)
        self.table.notes += notes
        values = np.array(
            list(map((known | dict(zip(distinct, spelled, strict=True))).get, given)), object
        )
        for name in set(spelled) - set(levels):
            for row in np.flatnonzero(values == name).tolist():
                problem = f"{quote(name)} is none of --levels, {listing(levels, 30)}"
                self.table.reject(row, index, problem, self._faults)
        self._columns[outcome.name] = Named(outcome.name, values, dtype=Ordering(levels))

    @property
    def notes(self) -> list[str]:
        return self.table.notes + self.structure.notes

    def without_totals(self, batch: Batch) -> Batch:
        return batch

    def labels(self, batch: Batch) -> pl.Series:
        parts = [self.table.text(name).gather(self._firsts[batch.units]) for name in self._keys]
        return pl.select(pl.concat_str(parts, separator=" / ")).to_series()

    def data(self, batch: Batch, fitted: FittedFormula | None = None) -> Dataset:
        """Coded as the ``fitted`` table was, if this one is new."""
        if self._faults and (fault := self._faults.among(batch.rows)):
            raise fault
        given, table = self.given, {name: c.take(batch.rows) for name, c in self._columns.items()}
        try:
            if fitted is not None:
                return new_dataset(fitted, table)
            family = given.family or "normal"
            return formula_dataset(given.formula, table, family, given.id, given.weights)
        except UnitError as error:
            names = {name: name for name in table} | {"weights": given.weights}
            if error.argument in names:
                raise located(error, self.table, batch.rows, names) from None
            place = self.table.place(batch.rows[error.unit])
            raise InputError(f"{place}, {error.argument}: {error.problem}") from None

    def first_rows(self, batch: Batch) -> Ints:
        return self._firsts[batch.units]

    def known(self, batch: Batch) -> dict[str, Any]:
        return self.structure.of(self._firsts[batch.units])

    def release(self) -> None:
        self._columns.clear()
        if self.given.by is None:
            self.table.release_all()
