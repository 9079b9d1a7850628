"""From a file with a column for each outcome to a row for each cell."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ...base.arrays import Ints, Named
from ...base.errors import InputError, UnitError
from ...base.pairing import paired
from ...data.custom import dataset_of
from ...data.dataset import Dataset
from ...groups.joint import Joint
from . import columns
from .batches import Batch, located
from .units import Units, is_records


class WideUnits(Units):
    def __init__(self, given: SimpleNamespace, command: str, *, is_past: bool = False) -> None:
        if is_records(given) or given.suppressed:
            raise InputError(
                "--wide takes no records or suppressed counts; give a long table and --joint"
            )
        first = next(iter(given.outcomes.values()))
        outcomes, notes = {}, list[str]()
        for flag, names in given.outcomes.items():
            order, doubts = paired(first, names) if len(names) > 1 else ([0], [])
            outcomes[flag], notes = [names[place] for place in order], notes + doubts
        more = [(flag, name) for flag, names in outcomes.items() for name in names]
        super().__init__(given, command, is_past=is_past, more=more)
        self._notes += notes
        self._outcomes = np.array([self.table.name(name) for name in first], dtype=object)
        self._width = width = len(first)
        self._sources = {
            self.shape.flags[flag]: np.resize(names, width).tolist()
            for flag, names in outcomes.items()
        }
        self._arguments = {name: values.repeat(width) for name, values in self._arguments.items()}
        for flag, names in outcomes.items():
            if len(names) > 1:
                self._arguments[self.shape.flags[flag]] = np.column_stack(
                    [self._read(flag, n) for n in names]
                ).ravel()
        next(iter(self._arguments.values()))[self._cells(self._totals)] = np.nan
        rows, self.size = np.arange(self.size).repeat(width), self.size * width
        outcome = pl.Series("outcome", np.resize(self._outcomes, self.size).tolist())
        front = self.front or [pl.Series("unit", np.arange(1, len(self.table) + 1))]
        self.front = [*(column.gather(rows) for column in front), outcome]
        self.typed = [column.gather(rows) for column in self.typed]
        self.batches = [Batch(b.name, b.rows, self._cells(b.rows)) for b in self.batches]

    def _cells(self, rows: Ints) -> Ints:
        return (self._width * rows[:, None] + np.arange(self._width)).ravel()

    def without_totals(self, batch: Batch) -> Batch:
        rows = batch.rows[~np.isin(batch.rows, self._totals)]
        return Batch(batch.name, rows, self._cells(rows))

    def labels(self, batch: Batch) -> pl.Series:
        return (self.front[0].cast(pl.String) + ", " + self.front[-1]).gather(batch.units)

    def data(self, batch: Batch) -> Dataset:
        if self._faults and (fault := self._faults.among(batch.rows)):
            raise fault
        arguments = {name: values[batch.units] for name, values in self._arguments.items()}
        try:
            return dataset_of(
                self.shape.build(**arguments | columns.settings(self.given, self.shape))
            )
        except UnitError as error:
            names = {name: some[error.unit % self._width] for name, some in self._sources.items()}
            raise located(
                error, self.table, batch.rows.repeat(self._width), self._names | names
            ) from None

    def known(self, batch: Batch) -> dict[str, Any]:
        rows = batch.rows.repeat(self._width)
        found, units = self.structure.of(rows), self.front[0].gather(batch.units)
        named = units.to_numpy() if units.n_unique() == batch.rows.size else rows + 1
        outcomes = Named("outcome", np.resize(self._outcomes, rows.size))
        found["group"].append(Joint(Named(units.name, named), outcomes, self.structure.correlation))
        return found


def read_units(given: SimpleNamespace, command: str, *, is_past: bool = False) -> Units:
    return (WideUnits if given.wide else Units)(given, command, is_past=is_past)
