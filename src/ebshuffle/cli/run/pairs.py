"""From a file and --pairs to tables of matches that can be fitted."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ...base.arrays import Ints, Named
from ...base.errors import InputError, UnitError, listing, plural, quote
from ...base.labels import matched
from ...data.dataset import Dataset
from ...data.later_pairs import later_dataset
from ...data.pairs import ARGUMENTS, pairs_dataset
from ...fitting.conventions import Conventions
from ...tables.reader import read_table
from ...tables.table import Faults
from ...terms.opposed import COMPETITOR
from ..sections import OF_OTHER_TABLES, SECTIONS
from .batches import Batch, batches, located
from .columns import constant, flag
from .result import prepare, typed_output
from .selection import select_rows
from .structure import day_first, read_covariate
from .times import TimeColumn

OWN = "result", "margin", "cluster", "time"
# Of the sections of options that describe other kinds of table, those that matches have too.
SHARED = "output", "report", "help", "weights", "covariate", "category", "forecast"
OF_OTHERS = [x for name in OF_OTHER_TABLES for x in SECTIONS[name].split() if x not in SHARED]


def refuse_without_pairs(given: SimpleNamespace) -> None:
    for name in (name for name in OWN if getattr(given, name)):
        raise InputError(f"{flag(name)} needs --pairs, the columns of the two competitors")


def _refuse_other_options(given: SimpleNamespace) -> None:
    for name in *OF_OTHERS, "within", "keep":
        value = getattr(given, name.replace("-", "_"))
        if value is not None and value is not False and value != ():
            raise InputError(f"--pairs takes no --{name}")
    if given.result is None:
        raise InputError(
            "--pairs needs --result, the column that says who won; or 1, if the first always did"
        )


class PairUnits:
    """It offers what `Units` does. A --by group's units are the competitors that it has."""

    def __init__(self, given: SimpleNamespace, saved: Conventions | None) -> None:
        self.given, self._saved, dialect = given, saved, prepare(given)
        _refuse_other_options(given)
        if given.learn_from and saved is None:
            raise InputError("with --pairs, --learn-from takes a model that --save wrote")
        self.table = table = read_table(given.file, dialect)
        self._select()
        self._faults = faults = None if given.by is None else Faults()
        names = dict(zip(("first", "second"), given.pairs, strict=True)) | {
            "cluster": given.cluster
        }
        self._columns = {role: self._labels(name) for role, name in names.items() if name}
        self._columns["result"] = self._results()
        if given.weights:
            weights = table.numbers(given.weights, faults=faults)
            self._columns["weight"] = Named(table.name(given.weights), weights)
        self._covariates = {
            table.name(name): read_covariate(table, name, given, faults) for name in given.covariate
        }
        self._times = self._time_column()

        self._data: dict[str, Dataset | InputError] = {}
        self.batches, self.size, self._names = list[Batch](), 0, list[str]()
        for batch in batches(table, given.by, np.arange(len(table))):
            self._add(batch)
        self.front, self.typed = [pl.Series(COMPETITOR, self._names, pl.String)], list[pl.Series]()
        if given.by:
            rows = [np.full(one.units.size, one.rows[0]) for one in self.batches]
            self.front.append(table.text(given.by).gather(np.concatenate(rows)))
        if typed_output(given) and all(table.typed(x).dtype.is_integer() for x in given.pairs):
            numbers = self.front[0].cast(pl.Int64, strict=False)  # a saved model may know others
            self.typed = [] if numbers.has_nulls() else [numbers]

    def _select(self) -> None:
        """--exclude drops all of a competitor's matches."""
        given, table = self.given, self.table
        select_rows(table, SimpleNamespace(where=given.where, exclude=()))
        if not given.exclude:
            return
        sides = [table.text(name) for name in given.pairs]
        present = pl.concat(sides).unique(maintain_order=True).to_list()
        unwanted = matched(present, given.exclude)[0]
        if absent := set(unwanted).difference(present):
            raise InputError(f"--exclude: no match has {listing(sorted(absent))}")
        dropped = np.any([side.is_in(unwanted).to_numpy() for side in sides], axis=0)
        if dropped.all():
            raise InputError("--where and --exclude leave no rows")
        table.notes.append(f"{plural(int(dropped.sum()), 'row')} left out, as asked.")
        table.keep(~dropped)

    def _labels(self, name: str) -> Named:
        codes, levels = self.table.coded(name)
        return Named(self.table.name(name), codes, dtype="category", levels=levels)

    def _results(self) -> Named:
        """A column, one number for all, or the difference of two columns of scores."""
        given, table, text = self.given, self.table, self.given.result
        if table.has(text) and not given.margin:
            return self._labels(text)
        if not table.has(text) and (number := constant(text)) is not None:
            return Named(text, np.full(len(table), number))
        for at in (k for k, sign in enumerate(text) if sign == "-" and not table.has(text)):
            if table.has(first := text[:at].strip()) and table.has(
                second := text[at + 1 :].strip()
            ):
                scores = [table.numbers(name, faults=self._faults) for name in (first, second)]
                margins = scores[0] - scores[1]
                return Named(text, margins if given.margin else (np.sign(margins) + 1) / 2)
        return Named(table.name(text), table.numbers(text, faults=self._faults))

    def _time_column(self) -> TimeColumn | None:
        if self.given.time is None:
            return None
        column = TimeColumn("times", self.table, self.given.time, self._faults)
        if self._saved and self._saved.matches and self._saved.matches.reading:
            column.follow(self._saved.matches.reading)
        else:
            column.learn(day_first(self.given))
        return column

    def _add(self, batch: Batch) -> None:
        names: list[Any] = []
        try:
            self._data[batch.name] = data = self._read(batch.rows)
            names = data.matches.rule.competitors if data.matches else []
        except InputError as error:
            self._data[batch.name] = error
        self.batches.append(Batch(batch.name, batch.rows, self.size + np.arange(len(names))))
        self._names += map(str, names)
        self.size += len(names)

    def _read(self, rows: Ints) -> Dataset:
        if self._faults and (fault := self._faults.among(rows)):
            raise fault
        given, saved = self.given, self._saved
        columns = {role: column.take(rows) for role, column in self._columns.items()}
        covariates = {name: column.take(rows) for name, column in self._covariates.items()}
        try:
            columns |= {} if self._times is None else {"time": self._times.unchecked(rows)}
            if saved is None or saved.matches is None:
                return pairs_dataset(columns, covariates or None, margin=given.margin)
            columns = {ARGUMENTS.get(role, role): column for role, column in columns.items()}
            return later_dataset(saved.matches, covariates | columns, saved.data.scale)
        except UnitError as error:
            names = {"first": given.pairs[0], "second": given.pairs[1], "result": given.result}
            names |= dict.fromkeys(["cluster", "clusters"], given.cluster) | {
                "weights": given.weights
            }
            names |= dict.fromkeys(["time", "times"], given.time)
            names = {argument: x for argument, x in names.items() if x and self.table.has(x)}
            raise located(error, self.table, rows, names) from None

    @property
    def notes(self) -> list[str]:
        return self.table.notes

    def without_totals(self, batch: Batch) -> Batch:
        return batch

    def data(self, batch: Batch) -> Dataset:
        if isinstance(found := self._data[batch.name], InputError):
            raise found
        return found

    def partners(self, batch: Batch) -> Ints:
        """For --versus."""
        names = [self._names[k] for k in batch.units]
        [name] = matched(names, [self.given.versus])[0]
        if name not in names:
            raise InputError(f"--versus names {quote(name)}, but the units are {listing(names)}")
        return np.full(len(names), names.index(name))

    def release(self) -> None:
        self._columns.clear()
