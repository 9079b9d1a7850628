"""The columns of ``adjust=`` as regressors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import InputError, listing, quote
from ..terms.covariates import MISSING, Covariates
from ..terms.levels import Levels
from ..terms.regressors import FIXED, Regressors, independent
from ..terms.slopes import INTERCEPT, Slopes
from .records import Records
from .regression import Regression

MOST_CELLS = 2e8  # records × coefficients: 1.6 GB
UNITS = "units"  # the name of their own term


def read_adjust(adjust: Any, records: Records, seen: Mask) -> dict[str, Floats | Levels]:
    table = Covariates.read(adjust, records.codes.size, records.per_record, "adjust")
    columns = table.columns if seen.all() else table.take(np.flatnonzero(seen)).columns
    refuse_too_wide("adjust", columns, int(seen.sum()))
    return columns


def refuse_too_wide(argument: str, columns: dict[str, Floats | Levels], records: int) -> None:
    width = sum(len(c.names) - 1 if isinstance(c, Levels) else 1 for c in columns.values())
    if width * records > MOST_CELLS or width > 1000:
        raise InputError(
            f"{argument} has {width:,} coefficients for {records:,} records; the limits are 1,000, "
            f"and {MOST_CELLS:.0e} for the product. Is an id among its columns?"
        )


@dataclass(frozen=True)
class Column:
    """A number, a category's level, or whether a number is missing. Centred on the fitted mean."""

    name: str
    source: str
    level: Any = None
    centre: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Adjustment:
    columns: list[Column]
    levels: dict[str, list[Any] | None]  # of each category, and None for numbers

    @classmethod
    def of(cls, table: dict[str, Floats | Levels], weight: Floats) -> tuple[Adjustment, list[str]]:
        """Also returns the names of the columns that have missing values."""
        columns, incomplete = [], []
        for name, column in table.items():
            if isinstance(column, Levels):
                shares = np.bincount(column.codes, weight) / weight.sum()
                for code in np.argsort(-shares, kind="stable")[1:]:
                    level = column.names[code]
                    columns.append(Column(f"{name}: {level}", name, level, shares[code]))
                incomplete += [name] if MISSING in column.names else []
                continue
            missing = np.isnan(column)
            present = np.zeros(1) if missing.all() else column[~missing]
            mean = 0.0 if missing.all() else np.average(present, weights=weight[~missing])
            columns.append(Column(name, name, None, float(mean), 2 * present.std() or 1))
            if missing.any():
                share = float(np.average(missing, weights=weight))
                columns.append(Column(f"{name}: {MISSING}", name, MISSING, share))
                incomplete.append(name)
        levels = {n: c.names if isinstance(c, Levels) else None for n, c in table.items()}
        return cls(columns, levels), incomplete

    @classmethod
    def learn(cls, regression: Regression) -> tuple[Adjustment, list[str]]:
        """Also returns warnings. What does not vary within units is left out."""
        table, weight = regression.table, regression.rows.weight
        whole, incomplete = cls.of(table, weight)
        columns, levels = whole.columns, whole.levels
        notes = [x for n, c in table.items() if isinstance(c, Levels) for x in c.near_twins(n)]
        if incomplete:
            notes.append(
                "Case mix is missing for some records, which got an effect of their own: "
                f"{listing(incomplete)}."
            )
        within = regression.within(whole.matrix(table), np.ones(weight.size))
        varies = np.einsum("ij,ij->j", within, within) > 1e-14 * len(within)
        keep = independent(within) & varies
        for dropped, why in (
            (~varies, "constant within every unit, so it cannot be told from the units themselves"),
            (varies & ~keep, "collinear with other case mix"),
        ):
            if dropped.any():
                which = listing(columns[k].name for k in np.flatnonzero(dropped))
                notes.append(f"Left out of the adjustment, as {why}: {which}.")
        return cls([columns[k] for k in np.flatnonzero(keep)], levels), notes

    def matrix(self, table: dict[str, Floats | Levels]) -> Floats:
        """Records by regressors. A level that the fit has not seen is an average one."""
        if absent := [name for name in self.levels if name not in table]:
            raise InputError(f"the new records lack the case mix {listing(absent)}")
        first = next(iter(table.values()), np.zeros(0))
        size = first.codes.size if isinstance(first, Levels) else first.size
        matrix, coded = np.empty((size, len(self.columns)), order="F"), {}
        for name, names in self.levels.items():
            column = table[name]
            if names is not None:
                new = column if isinstance(column, Levels) else Levels.of_numbers(column)
                coded[name] = new.among(names).codes
            elif isinstance(column, Levels):
                raise InputError(f"the case mix {quote(name)} was numbers, and is now categories")
        for k, one in enumerate(self.columns):
            if (names := self.levels[one.source]) is not None:
                codes = coded[one.source]
                values = np.where(codes < len(names), codes == names.index(one.level), np.nan)
            else:
                numbers = np.asarray(table[one.source])
                values = numbers if one.level is None else np.isnan(numbers)
            matrix[:, k] = np.nan_to_num((values - one.centre) / one.scale)
        return matrix

    def on_own_scales(self, matrix: Floats) -> Floats:
        """In place, from a `matrix`."""
        matrix *= [one.scale for one in self.columns]
        matrix += [one.centre for one in self.columns]
        return matrix

    def average(self, size: int) -> dict[str, Floats | Levels]:
        """A table of records that each have the fitted table's mean of every regressor."""
        centres = {one.source: one.centre for one in self.columns if one.level is None}
        unseen = Levels(np.zeros(size, np.int64), [object()])
        return {
            n: np.full(size, centres.get(n, 0.0)) if x is None else unseen
            for n, x in self.levels.items()
        }

    def terms(self, regression: Regression) -> tuple[Regressors, list[Slopes]]:
        """With a row for each record, and then one for each unit, on the columns' own scales."""
        matrix = np.zeros((regression.codes.size + regression.size, len(self.columns)))
        if self.levels:
            matrix[: regression.codes.size] = self.matrix(regression.table)
        fixed = Regressors(
            FIXED, self.on_own_scales(matrix), tuple(one.name for one in self.columns)
        )
        ones = np.ones((len(matrix), 1))
        return fixed, [Slopes(UNITS, regression.units_of_rows(), ones, (INTERCEPT,), True)]


def adjustment_of(records: Records) -> Adjustment:
    return records.case_mix.adjustment if records.case_mix else Adjustment([], {})
