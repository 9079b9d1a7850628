"""From the structure options to groups and covariates."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...base.arrays import Ints, Labels, Named
from ...base.errors import InputError, UnitError, quote
from ...fitting.conventions import Conventions
from ...groups.adjacent import Adjacent
from ...groups.crossed import Crossed
from ...groups.cyclic import Cyclic, Dihedral
from ...groups.group import Group
from ...groups.joint import Joint
from ...groups.nested import Nested
from ...groups.ordered import Ordered
from ...groups.panel import Panel
from ...groups.strata import Strata, quantile_bands
from ...tables.neighbours import read_neighbours
from ...tables.reader import Dialect
from ...tables.shapes import read_shapes
from ...tables.table import Faults, Table
from .batches import located
from .times import TimeColumn
from .two_way import read_correlation


def grouping_columns(given: SimpleNamespace) -> list[str]:
    """The columns that the output repeats. Also checks that the options agree."""
    if given.period is not None and not (given.ordered or given.cyclic or given.dihedral):
        raise InputError("--period needs --ordered, the column of places on the circle")
    if given.map and given.adjacent:
        raise InputError("--map gives the neighbours too, so it takes no --adjacent")
    if given.cyclic and given.dihedral:
        raise InputError("--cyclic and --dihedral are different groups; choose one")
    if (given.adjacent or given.map) and given.id is None:
        raise InputError(
            f"{'--map' if given.map else '--adjacent'} needs --id, to match its areas to the rows"
        )
    if (given.map is None) != (given.map_id is None):
        raise InputError(
            "--map and --map-id go together: the shapes, and the property that names them"
        )
    if given.correlation is not None and not (given.joint or given.wide):
        raise InputError("--correlation needs --joint or --wide")
    given.covariate = tuple(
        dict.fromkeys([*given.covariate, *(n for n in given.category if n not in given.adjust)])
    )
    banded = given.strata_quantiles[:1] if given.strata_quantiles else ()
    return [
        *given.strata,
        *banded,
        *given.nested,
        *(given.crossed or ()),
        *(given.joint or given.panel or ()),
        *filter(None, [given.ordered, getattr(given, "within", None)]),
    ]


def day_first(given: SimpleNamespace) -> bool | None:
    if given.day_first and given.month_first:
        raise InputError("--day-first and --month-first contradict each other")
    return True if given.day_first else False if given.month_first else None


def read_covariate(table: Table, name: str, given: SimpleNamespace, faults: Faults | None) -> Named:
    index = table.index(name)
    if given.id is not None and index == table.index(given.id):
        raise InputError(
            f"{quote(table.name(index))} is the id, so it cannot describe the units too"
        )
    return read_described(table, name, given, faults)


def read_described(
    table: Table,
    name: str,
    given: SimpleNamespace,
    faults: Faults | None,
    *,
    categories: bool = False,
) -> Named:
    """Numbers or dates, unless it is mostly text, has codes such as 01, or is said to be labels."""
    index = table.index(name)
    said = categories or index in map(table.index, given.category)
    if not said and table.is_numeric(index) and not table.has_leading_zeros(index):
        values = table.numbers(index, faults=faults)
        for row in np.flatnonzero(np.isinf(values)).tolist():
            table.reject(row, index, f"{values[row]} is not finite", faults)
        return Named(table.name(index), values)
    if not said and (dates := table.dates(index, day_first(given))) is not None:
        return Named(table.name(index), dates)
    codes, levels = table.coded(index)
    return Named(table.name(index), codes, dtype="category", levels=levels)


class Structure:
    def __init__(
        self, given: SimpleNamespace, table: Table, dialect: Dialect, faults: Faults | None
    ) -> None:
        self.given, self.table, self.notes = given, table, list[str]()
        self._covariates = {
            table.name(n): read_covariate(table, n, given, faults) for n in given.covariate
        }
        if given.strata_quantiles:
            self._bands = table.numbers(given.strata_quantiles[0], faults=faults)
        timed = {"position": given.ordered, "times": given.panel and given.panel[1]}
        self._timed = {
            argument: TimeColumn(argument, table, name, faults)
            for argument, name in timed.items()
            if name
        }
        if not getattr(given, "learn_from", None):  # which `compare` lacks
            for column in self._timed.values():
                column.learn(day_first(given))
        self.correlation = read_correlation(given.correlation, dialect)
        if given.map:
            self._shapes = read_shapes(given.map, given.map_id)
        if given.adjacent:
            try:
                self._pairs = read_neighbours(given.adjacent, dialect)
            except InputError as error:
                raise InputError(f"--adjacent: {error}") from None
            if given.by:  # the whole table, and not each group, shows what the graph's ids are
                self._pairs = self._pairs.for_table(table.text(given.id).to_list())

    def read_times_as(self, past: Structure) -> None:
        """Under --learn-from, the table that is fitted says how times are read."""
        for argument, column in self._timed.items():
            column.follow(past._timed[argument].reading)

    def read_times_by(self, saved: Conventions) -> None:
        panel, places = saved.periods.reading if saved.periods else None, list(saved.readings)
        if panel in places:
            places.remove(panel)
        readings = {"times": panel, "position": next(iter(places), None)}
        for argument, column in self._timed.items():
            if (reading := readings[argument]) is None:
                option = "--panel" if argument == "times" else "--ordered"
                raise InputError(f"the saved model was fitted with no {option}, so leave that out")
            column.follow(reading)

    def of(self, rows: Ints) -> dict[str, Any]:
        """The arguments of `fit` for the units in these rows."""
        covariates = {name: column.take(rows) for name, column in self._covariates.items()}
        try:
            return {"group": self._groups(rows), "covariates": covariates or None}
        except UnitError as error:
            raise located(
                error,
                self.table,
                rows,
                {"position": self.given.ordered, "times": self.given.panel and self.given.panel[1]},
            ) from None

    def blocks(self, rows: Ints) -> Labels | None:
        """Those of --within."""
        name = getattr(self.given, "within", None)
        return None if name is None else self.table.labels(name, rows).to_numpy()

    def _groups(self, rows: Ints) -> list[Group]:
        given, table = self.given, self.table

        def labels(name: str) -> Named:
            return Named(table.name(name), table.labels(name, rows).to_numpy())

        groups: list[Group] = []
        factors = [labels(name).values.tolist() for name in given.strata]
        if given.strata_quantiles:
            factors.append(quantile_bands(self._bands[rows], given.strata_quantiles[1]).tolist())
        if factors:
            groups.append(
                Strata(factors[0] if len(factors) == 1 else list(zip(*factors, strict=True)))
            )
        if given.nested:
            groups.append(Nested(*map(labels, given.nested)))
        if given.crossed:
            groups.append(Crossed(*map(labels, given.crossed)))
        places = self._timed["position"].take(rows) if given.ordered else None
        if given.cyclic or given.dihedral or given.period is not None:
            groups.append((Dihedral if given.dihedral else Cyclic)(places, given.period))
        elif places is not None:
            groups.append(Ordered(places))
        if given.joint:
            groups.append(Joint(labels(given.joint[0]), labels(given.joint[1]), self.correlation))
        if given.panel:
            groups.append(Panel(labels(given.panel[0]), self._timed["times"].take(rows)))
        if given.map:
            groups.append(
                Adjacent.from_shapes(
                    self._shapes, given.map_id, Named("map", labels(given.id).values)
                )
            )
        elif given.adjacent:
            groups.append(Adjacent(self._pairs, Named("map", labels(given.id).values)))
        return groups
