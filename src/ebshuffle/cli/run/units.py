"""From a file and the data and group options to tables of units that can be fitted."""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ...base.arrays import Floats, Ints, members
from ...base.errors import InputError, UnitError, listing, quote
from ...families.data import Data
from ...groups.crossed import Crossed
from ...groups.cyclic import Cyclic, Dihedral
from ...groups.group import Group
from ...groups.nested import Nested
from ...groups.strata import Strata, quantile_bands
from ...groups.symmetric import Symmetric
from ...tables.header import key
from ...tables.reader import read_table
from ...tables.table import Faults, Table
from . import columns
from .result import prepare


@dataclass(frozen=True)
class Batch:
    """The rows of one --by group, or all of them."""

    name: str
    rows: Ints
    units: Ints  # their places in the output


def first_appearances(keys: list[pl.Series]) -> tuple[Ints, Ints]:
    """Number the distinct keys in order of first appearance: each row's, and the first rows."""
    frame = pl.DataFrame({str(index): series for index, series in enumerate(keys)})
    first = frame.with_row_index("row").select(pl.col("row").first().over(frame.columns))
    rows, codes = np.unique(first.to_series().to_numpy(), return_inverse=True)
    return codes, rows.astype(np.int64)


def batches(table: Table, by: str | None, unit_of_row: Ints) -> list[Batch]:
    if by is None:
        return [Batch("", np.arange(len(table)), np.arange(unit_of_row.max() + 1))]
    labels = table.labels(by)
    codes, firsts = first_appearances([labels])
    return [
        Batch(f"{labels.name} {quote(labels[int(first)])}", rows, np.unique(unit_of_row[rows]))
        for first, rows in zip(firsts, members(codes, firsts.size), strict=True)
    ]


def located(error: UnitError, table: Table, rows: Ints, names: dict[str, str]) -> InputError:
    """The same complaint, about a line and a column of the file."""
    if error.argument not in names:
        return InputError(f"--{error.argument}: {error.problem}")
    return InputError(f"{table.place(rows[error.unit], names[error.argument])}: {error.problem}")


def repeated_ids(keys: list[pl.Series]) -> list[str]:
    frame = pl.DataFrame({str(index): series for index, series in enumerate(keys)})
    if frame.hash_rows().n_unique() == frame.height:
        return []
    repeats = keys[0].filter(frame.is_duplicated()).unique(maintain_order=True)
    return [f"Repeated ids, each row kept as its own unit: {listing(repeats)}."] * bool(
        len(repeats)
    )


class Units:
    def __init__(self, given: SimpleNamespace, command: str) -> None:
        self.given, dialect = given, prepare(given)
        shape = columns.chosen_shape(given)
        self._check_group()
        said = {
            f: getattr(given, f)
            for f in (shape.flags if shape else ())
            if getattr(given, f) is not None
        }
        banded = given.strata_quantiles[:1] if given.strata_quantiles else ()
        self._grouping = [
            *given.strata,
            *banded,
            *filter(None, [given.nested]),
            *(given.crossed or ()),
        ]
        copied = [n for n in (given.id, given.by, *self._grouping, *given.keep) if n is not None]
        wanted = [name for name in said.values() if columns.constant(name) is None] + copied
        self.table = table = read_table(given.file, dialect, wanted)
        if shape is None:
            raise columns.suggestion(table, command, given.file, columns.SHAPES)
        self.shape, self.notes = shape, list(table.notes)
        self._names: dict[str, str] = {}
        self._faults = None if given.by is None else Faults()
        self._arguments = {shape.flags[flag]: self._read(flag, name) for flag, name in said.items()}
        self._bands = table.numbers(banded[0], faults=self._faults) if banded else None
        self._unit_of_row, self._first_rows = self._identify()
        self.front = [self._per_unit(index) for index in dict.fromkeys(map(table.index, copied))]
        self.size = self._first_rows.size
        self.batches = batches(table, given.by, self._unit_of_row)
        counted = [self._arguments[shape.flags[flag]] for flag in said if flag in columns.COUNTS]
        self.notes += table.total_notes(counted, None if given.id is None else table.text(given.id))

    def _check_group(self) -> None:
        given = self.given
        flags = [
            flag for flag in ("nested", "crossed", "cyclic", "dihedral") if getattr(given, flag)
        ]
        flags += ["strata"] * bool(given.strata or given.strata_quantiles)
        if len(flags) > 1:
            raise InputError(f"--{flags[0]} and --{flags[1]} are different groups; choose one")
        if given.value is not None and given.id is None and not given.crossed:
            raise InputError("--value needs --id, to name the unit of each observation")

    def _read(self, flag: str, name: str) -> Floats:
        number = columns.constant(name) if flag in columns.CONSTANT else None
        if number is not None and key(name) not in map(key, self.table.names):
            return np.full(len(self.table), number)
        self._names[self.shape.flags[flag]] = name
        return self.table.numbers(name, whole=flag in columns.COUNTS, faults=self._faults)

    def _identify(self) -> tuple[Ints, Ints]:
        """Each row's unit, and each unit's first row."""
        given, table = self.given, self.table
        names = [n for n in (given.id, given.by, *(given.crossed or ())) if n is not None]
        if given.value is not None:
            return first_appearances([table.labels(name, None, self._faults) for name in names])
        if given.id is not None:
            self.notes += repeated_ids([table.text(name) for name in names])
        return np.arange(len(table)), np.arange(len(table))

    def _per_unit(self, column: int) -> pl.Series:
        text = self.table.text(column)
        if self.given.value is None:
            return text
        firsts = text.gather(self._first_rows)
        for row in (firsts.gather(self._unit_of_row) != text).arg_true():
            earlier = quote(firsts[int(self._unit_of_row[row])])
            problem = f"{quote(text[row])} differs from {earlier} earlier in the same unit"
            self.table.reject(row, column, problem, self._faults)
        return firsts

    def labels(self, batch: Batch) -> pl.Series | None:
        names = [self.given.id] if self.given.id is not None else self.given.crossed
        if not names:
            return None
        parts = [self.table.text(name) for name in names]
        if batch.units.size < len(self.table):
            parts = [part.gather(self._first_rows[batch.units]) for part in parts]
        return parts[0] if len(parts) == 1 else parts[0] + ", " + parts[1]

    def data(self, batch: Batch) -> Data:
        if self._faults and (fault := self._faults.among(batch.rows)):
            raise fault
        arguments = {name: values[batch.rows] for name, values in self._arguments.items()}
        if self.given.value is not None:
            arguments["units"] = self._unit_of_row[batch.rows]
        try:
            return self.shape.build(**arguments)
        except UnitError as error:
            raise located(error, self.table, batch.rows, self._names) from None

    def group(self, batch: Batch) -> Group:
        given, rows = self.given, self._first_rows[batch.units]

        def labels(name: str) -> list[Any]:
            return self.table.labels(name, rows).to_list()

        if given.nested:
            return Nested(labels(given.nested))
        if given.crossed:
            return Crossed(*map(labels, given.crossed))
        if given.cyclic or given.dihedral:
            return Cyclic() if given.cyclic else Dihedral()
        factors = [labels(name) for name in given.strata]
        if self._bands is not None:
            factors.append(quantile_bands(self._bands[rows], given.strata_quantiles[1]).tolist())
        if not factors:
            return Symmetric()
        return Strata(factors[0] if len(factors) == 1 else list(zip(*factors, strict=True)))
