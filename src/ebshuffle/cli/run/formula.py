"""From a file and --formula to tables of records that can be fitted."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ...base.arrays import Named
from ...base.errors import InputError, UnitError, plural
from ...data.dataset import Dataset
from ...data.formula import formula_dataset
from ...formulas.parse import parse
from ...tables.reader import read_table
from ...tables.table import Faults
from . import columns
from .batches import Batch, batches, first_appearances, located
from .result import prepare, typed_output
from .selection import conditions, select_rows
from .structure import read_described

STRUCTURE = (
    "strata strata_quantiles nested crossed ordered period cyclic dihedral adjacent covariate"
)
OTHER_OPTIONS = (
    *STRUCTURE.split(),
    "adjust",
    "by_precision",
    "around",
    "ratio",
    "suppressed",
    "event",
    "joint",
    "panel",
    "wide",
    "correlation",
    "map",
)


class FormulaUnits:
    """It offers what `Units` does."""

    def __init__(self, given: SimpleNamespace, *, is_past: bool = False) -> None:
        self.given, dialect = given, prepare(given)
        for name in *(flag for shape in columns.SHAPES for flag in shape.flags), *OTHER_OPTIONS:
            if name != "weights" and getattr(given, name) not in (None, False, ()):
                raise InputError(
                    f"--formula states the whole model, so it takes no {columns.flag(name)}"
                )
        named = list(parse(given.formula, None).names.values())
        try:
            table = read_table(given.file, dialect, [*named, *conditions(given)])
        except InputError:
            table = read_table(given.file, dialect)
        self.table, self._faults = table, None if given.by is None else Faults()
        self._formula = formula = parse(given.formula, None, given.id)
        if not given.learn_from or is_past:
            parse(given.formula, [n for n in named if table.has(n)] + table.names)
        keys = [formula.names[name] for name in formula.units]
        select_rows(
            table, SimpleNamespace(**vars(given) | {"id": keys[-1]}), must_match=not is_past
        )
        nameless = np.any([[x is None for x in table.categories(key)] for key in keys], axis=0)
        if nameless.all():
            raise InputError("no record names its unit")
        if nameless.any():
            table.notes.append(f"{plural(int(nameless.sum()), 'record')} without a unit left out.")
            table.keep(~nameless)

        in_numbers = {formula.names[name] for name in formula.variables} | {given.weights}
        self._columns: dict[str, Named] = {
            name: read_described(
                table, name, given, self._faults, categories=name not in in_numbers
            )
            for name in [*named, *filter(None, [given.weights])]
            if table.has(name) or name == given.weights or not given.learn_from
        }
        grouping = [*keys, *filter(None, [given.by])]
        self._unit_of_row, self._firsts = first_appearances(
            [table.labels(name) for name in grouping]
        )
        self.size, self._keys = self._firsts.size, keys
        front = list(dict.fromkeys(map(table.index, [*grouping, *given.keep])))
        for index in front[len(grouping) :]:
            text = table.text(index)
            for row in (text.gather(self._firsts).gather(self._unit_of_row) != text).arg_true()[:1]:
                table.reject(row, index, "--keep needs one value for each unit", None)
        self.front = [table.text(index).gather(self._firsts) for index in front]
        self.typed = [table.typed(k).gather(self._firsts) for k in front if typed_output(given)]
        self.batches = batches(table, given.by, self._unit_of_row)

    @property
    def notes(self) -> list[str]:
        return self.table.notes

    def without_totals(self, batch: Batch) -> Batch:
        return batch

    def labels(self, batch: Batch) -> pl.Series:
        parts = [self.table.text(name).gather(self._firsts[batch.units]) for name in self._keys]
        return pl.select(pl.concat_str(parts, separator=" / ")).to_series()

    def data(self, batch: Batch) -> Dataset:
        if self._faults and (fault := self._faults.among(batch.rows)):
            raise fault
        given, table = self.given, {name: c.take(batch.rows) for name, c in self._columns.items()}
        formula = self._formula if given.learn_from else given.formula
        try:
            return formula_dataset(
                formula, table, given.family or "normal", given.id, given.weights
            )
        except UnitError as error:
            names = {name: name for name in table} | {"weights": given.weights}
            if error.argument in names:
                raise located(error, self.table, batch.rows, names) from None
            place = self.table.place(batch.rows[error.unit])
            raise InputError(f"{place}, {error.argument}: {error.problem}") from None

    def known(self, batch: Batch) -> dict[str, Any]:
        return {"group": None, "covariates": None}

    def release(self) -> None:
        self._columns.clear()
