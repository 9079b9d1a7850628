"""From a file and the data options to tables of units that can be fitted."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, UnitError, quote
from ...base.labels import canonical, near_twins
from ...data.custom import dataset_of
from ...data.dataset import Dataset
from ...tables.header import key
from ...tables.reader import read_table
from ...tables.table import Faults
from ...tables.totals import find_totals
from . import advice, columns
from .batches import Batch, batches, first_appearances, located, repeated_ids
from .published import CONTROLLED_MARK, agree_on_percent, in_one_cell, margins
from .result import prepare, typed_output
from .selection import conditions, select_rows
from .structure import Structure, grouping_columns, read_covariate


def is_records(given: SimpleNamespace) -> bool:
    """Whether the file has a row for each record, not for each unit."""
    counted = given.count is not None and bool(given.adjust)
    return given.value is not None or given.outcome is not None or counted


class Units:
    def __init__(
        self,
        given: SimpleNamespace,
        command: str,
        *,
        is_past: bool = False,
        more: Sequence[tuple[str, str]] = (),
    ) -> None:
        """``more`` are options that will be read later, each with its column or number."""
        self.given, dialect = given, prepare(given)
        shape = columns.chosen_shape(given)
        self._records = is_records(given)
        if self._records and given.id is None and not (given.crossed or given.ordered):
            option = next(f"--{n}" for n in ("value", "outcome", "count") if getattr(given, n))
            raise InputError(f"{option} needs --id, to name the unit of each observation")
        said = {
            f: name
            for f in (shape.flags if shape else ())
            if (name := getattr(given, f)) is not None
        }
        copied = [
            n for n in (given.id, given.by, *grouping_columns(given), *given.keep) if n is not None
        ]
        described, later = [*given.covariate, *given.adjust], [name for _, name in more]
        wanted = [
            name
            for flag, name in (*said.items(), *more)
            if flag not in columns.CONSTANT or columns.constant(name) is None
        ]
        also = [*said.values(), *later, "column 1", *advice.TELLING] if shape else None
        self.table = table = read_table(
            given.file, dialect, wanted + copied + described + list(conditions(given)), also
        )
        if shape is None:
            raise advice.suggestion(table, command, given.file, columns.SHAPES)
        select_rows(table, given, must_match=not is_past)
        self.shape, self._notes = shape, advice.cautions(table, given)
        self._names = {table.name(name): name for name in given.adjust}
        self._faults = None if given.by is None else Faults()
        self._range: Floats | None = None
        self._in_cells = in_one_cell(table, given, self._faults)
        if self._in_cells:
            self.shape = shape = columns.shape_of(dict.fromkeys(self._in_cells) | said)
            said = dict.fromkeys(self._in_cells, given.estimate) | said
        elif "estimate" in said and len(said) == 1:
            raise InputError(
                "--estimate needs --se, or --lower, or --pvalue, --t, --moe, --variance"
            )
        self._arguments = {shape.flags[flag]: self._read(flag, name) for flag, name in said.items()}
        self._notes += agree_on_percent(table, said, self._arguments, shape, bool(self._in_cells))
        self._adjust = {
            table.name(n): read_covariate(table, n, given, self._faults) for n in given.adjust
        }
        self._unit_of_row, self._first_rows = self._identify()
        self.size = self._first_rows.size
        self._totals = self._blank_totals([shape.flags[f] for f in said if f in columns.COUNTS])
        front = list(dict.fromkeys(map(table.index, copied)))
        self.front = [self._per_unit(index) for index in front]
        self.typed = [self._firsts(table.typed(index)) for index in front if typed_output(given)]
        for name in given.covariate:
            self._per_unit(table.index(name))
        self.structure = Structure(given, table, dialect, self._faults)
        self.batches = batches(table, given.by, self._unit_of_row)
        for index in set(map(table.index, self._names.values())) - {
            *front,
            *map(table.index, described + [name for name in later if table.has(name)]),
        }:
            table.release(index)

    @property
    def notes(self) -> list[str]:
        return self.table.notes + self._notes + self.structure.notes

    def _read(self, flag: str, name: str) -> Any:
        given, table = self.given, self.table
        number = columns.constant(name) if flag in columns.CONSTANT else None
        if not table.headed and name.isdecimal() and 0 < int(name) <= len(table.names) and number:
            self._notes.append(
                f"{columns.flag(flag)} {name} was read as column {name}; "
                f"for the number, give {name}.0."
            )
        elif number is not None and key(name) not in map(key, table.names):
            return np.broadcast_to(number, len(table))
        self._names[self.shape.flags[flag]] = name
        if flag == "estimate" and not given.ratio and columns.is_ratio_name(table.name(name)):
            self._notes.append(
                f"Column {quote(table.name(name))} looks like ratios; if so, give --ratio."
            )
        if flag in self._in_cells:
            return self._in_cells[flag]
        if flag == "pvalue":
            return table.bounds(name, self._faults)
        if flag in ("moe", "se") and CONTROLLED_MARK not in given.missing:
            return margins(table, name, self._faults)
        if flag == "outcome":
            return np.array(table.categories(name), dtype=object)
        if flag in ("count", "successes") and "suppressed" in self.shape.settings:
            values, self._range = table.counts(
                name, columns.suppressed_range(given.suppressed), self._faults
            )
            return values
        return table.numbers(name, whole=flag in columns.COUNTS, faults=self._faults)

    def _blank_totals(self, counted: list[str]) -> Ints:
        """Rows that are totals become missing, and stay out of the structure."""
        given, first = self.given, next(iter(self._arguments))
        if "exposure" in self._names:
            counted = counted[:1]  # an exposure such as a mean population need not add up
        counts = [self._arguments[name] for name in counted if name in self._names]
        label = None if given.id is None else self.table.text(given.id)
        if self._records and "counts" in self._arguments:
            counts = []  # a unit's records may well add up to another's
        rows, notes = find_totals(self.table, counts, label, search=not self._records)
        self._notes += notes
        if rows.size:
            self._arguments[first] = self._arguments[first].copy()
            self._arguments[first][rows] = np.nan
        return rows[:0] if self._records else rows

    def _identify(self) -> tuple[Ints, Ints]:
        """Each row's unit, and each unit's first row. An id may recur in another block or place."""
        given, table = self.given, self.table
        names = [
            n for n in (given.id, given.by, *(given.crossed or ()), given.ordered) if n is not None
        ]
        names += filter(None, [getattr(given, "within", None)])
        names += [*given.nested, *(n for n in given.joint or given.panel or () if n != given.id)]
        if self._records:
            keys = [table.labels(name, None, self._faults) for name in names]
            self._notes += near_twins(keys[0].name, keys[0].unique(maintain_order=True).to_list())
            return first_appearances(keys)
        if given.id is not None and not (given.joint or given.panel):
            self._notes += repeated_ids([table.text(name) for name in names])
        rows = np.arange(len(table), dtype=np.int32)
        return rows, rows

    def _firsts(self, column: pl.Series) -> pl.Series:
        return column.gather(self._first_rows) if self._records else column

    def _per_unit(self, column: int) -> pl.Series:
        text = self.table.text(column)
        firsts = self._firsts(text)
        for row in (firsts.gather(self._unit_of_row) != text).arg_true() if self._records else ():
            earlier = firsts[int(self._unit_of_row[row])]
            if canonical(earlier) != canonical(text[row]):
                problem = (
                    f"{quote(text[row])} differs from {quote(earlier)} earlier in the same unit. "
                    "If the id is reused in each of these, give the column to --nested; if it "
                    "varies within units, give it to --adjust"
                )
                self.table.reject(row, column, problem, self._faults)
        return firsts

    def without_totals(self, batch: Batch) -> Batch:
        if not self._totals.size:
            return batch
        rows = batch.rows[~np.isin(batch.rows, self._totals)]
        return Batch(batch.name, rows, rows)

    def labels(self, batch: Batch) -> pl.Series | None:
        given = self.given
        single = given.id or given.ordered
        names = given.joint or given.panel or (not given.id and given.crossed) or [single]
        if names == [None]:
            return None

        def column(name: str) -> pl.Series:
            text, everything = self.table.text(name), batch.units.size == len(self.table)
            return text if everything else text.gather(self._first_rows[batch.units])

        labels = column(names[0]) if len(names) == 1 else column(names[0]) + ", " + column(names[1])
        for block in reversed(given.nested):  # class 1 needs its school's name
            if labels.n_unique() < len(labels):
                labels = column(block) + " / " + labels
        return labels

    def data(self, batch: Batch) -> Dataset:
        if self._faults and (fault := self._faults.among(batch.rows)):
            raise fault
        rows = slice(None) if batch.rows.size == len(self.table) else batch.rows
        arguments = {name: values[rows] for name, values in self._arguments.items()}
        arguments |= columns.settings(self.given, self.shape)
        if self._records:
            arguments["units"] = self._unit_of_row[rows]
        if self._adjust:
            arguments["adjust"] = {name: column.take(rows) for name, column in self._adjust.items()}
        if self._range is not None:
            arguments["suppressed"] = tuple(self._range[:, rows])
        try:
            return dataset_of(self.shape.build(**arguments))
        except UnitError as error:
            raise located(error, self.table, batch.rows, self._names) from None

    def first_rows(self, batch: Batch) -> Ints:
        """A row of the file for each unit."""
        return self._first_rows[batch.units]

    def known(self, batch: Batch) -> dict[str, Any]:
        """The group and the covariates."""
        return self.structure.of(self._first_rows[batch.units] if self._records else batch.rows)

    def release(self) -> None:
        """Free the columns, once every batch has its data."""
        self._arguments.clear()
