"""Covariates: numbers are regressors, and text is categories."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from ..base.arrays import Floats, Ints, Mask, as_labels, as_numbers, is_missing
from ..base.dates import as_days, holds_dates
from ..base.errors import InputError, UnitError, listing, plural, quote
from .blocks import unseen
from .levels import Levels, column_name
from .term import RandomEffect, TermDesign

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

    def joined(self, new: Covariates) -> Covariates:
        columns: dict[str, Floats | Levels] = {}
        for name, old in self.columns.items():
            if (more := new.columns.get(name)) is None:
                raise InputError(f"the new units lack the covariate {quote(name)}")
            if isinstance(more, Levels) and more.names == [MISSING] and not isinstance(old, Levels):
                more = np.full(more.codes.size, np.nan)
            if isinstance(old, Levels):
                more = (
                    more if isinstance(more, Levels) else read_column(name, more, categories=True)
                )
                assert isinstance(more, Levels)
                columns[name] = old.joined(more)
            elif isinstance(more, Levels):
                raise InputError(f"the covariate {quote(name)} was numbers, and is now categories")
            else:
                columns[name] = np.append(old, more)
        return Covariates(columns)

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        parts, notes, regressors = [], [], dict[str, Floats]()
        for name, column in self.columns.items():
            if not isinstance(column, Levels):
                if (missing := np.isnan(column)).any():
                    notes.append(
                        f"The covariate {quote(name)} is missing for "
                        f"{plural(missing.sum(), 'unit')}, which got its mean and an effect of "
                        "their own."
                    )
                    present = column[known & ~missing]
                    column = np.where(missing, present.mean() if present.size else 0, column)
                    regressors |= (
                        {f"{name}: {MISSING}": 1.0 * missing} if missing[known].any() else {}
                    )
                regressors[name] = column
                continue
            counts = column.counts(known)
            notes += unseen(name, column.names, counts) + column.near_twins(name)
            if MISSING in column.names:
                notes.append(f"Missing values of {quote(name)} were taken as a category.")
            seen = sorted(np.flatnonzero(counts), key=lambda code: str(column.names[code]))
            if len(seen) > 2:
                parts.append(_categories(name, column, counts, int(seen[0])))
            else:
                dummy = column.codes == seen[-1]
                dummy = np.where(counts[column.codes] > 0, dummy, dummy[known].mean())
                regressors[f"{name}: {column.names[seen[-1]]}" if len(seen) > 1 else name] = dummy
        part, dropped = regression(self.name, regressors, known)
        return part + parts, notes + dropped


def _categories(name: str, levels: Levels, counts: Ints, reference: int) -> TermDesign:
    if counts.max() == 1:
        raise InputError(
            f"the covariate {quote(name)} has a different value for every unit, as an id does, "
            "so nothing can be learned from it; leave it out"
        )
    term = RandomEffect.of_levels(levels.codes, counts.size)
    baseline = 1.0 * (np.arange(counts.size) == reference)
    return TermDesign(name, [term], None, True, levels.names, levels.examples(), baseline)


def regression(
    name: str, columns: dict[str, Floats], known: Mask, *, centred: bool = True
) -> tuple[list[TermDesign], list[str]]:
    """Standardise, and leave out what is constant or a combination of the earlier columns."""
    notes, names = (
        [],
        [
            n
            for n, column in columns.items()
            if _varies(column[known]) or (not centred and column[known].any())
        ],
    )
    if constant := [n for n in columns if n not in names]:
        notes.append(f"Covariates that are constant were left out: {listing(constant)}.")
    if not names:
        return [], notes
    matrix, (means, sds) = np.empty((known.size, len(names)), order="F"), np.zeros((2, len(names)))
    for k, column in enumerate(1.0 * columns[name] for name in names):
        size = np.abs(column[known]).max()  # which keeps the squares from overflowing
        fitted = column[known] / size
        mean = fitted.mean() if centred else 0.0
        means[k], sds[k] = mean * size, np.sqrt(np.mean((fitted - mean) ** 2)) * size
        matrix[:, k] = (column - means[k]) / sds[k]
    keep = np.full(len(names), True)
    if len(names) < known.sum():
        keep = independent(matrix[known])
        if not keep.all():
            aliased = listing(n for n, kept in zip(names, keep, strict=True) if not kept)
            notes.append(f"Covariates that are collinear with others were left out: {aliased}.")
    names = [n for n, kept in zip(names, keep, strict=True) if kept]
    return [
        TermDesign(name, [], matrix[:, keep], True, names, means=means[keep], sds=sds[keep])
    ], notes


def _varies(values: Floats) -> bool:
    return bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def independent(matrix: Floats) -> Mask:
    """Which columns are no combination of those before them."""
    gram = matrix.T @ matrix
    lower = linalg.cholesky(gram + 1e-11 * np.diag(np.diag(gram) + 1e-200), lower=True)
    return np.diag(lower) ** 2 > 1e-8 * np.diag(gram) + 1e-200


@dataclass(frozen=True)
class ByPrecision:
    """The centre is linear in log precision, and the spread is a power of precision."""

    weight: Floats
    blocks: Levels | None = None  # the innermost that the units fall into
    name = "precision"

    def take(self, index: Ints) -> ByPrecision:
        return ByPrecision(self.weight[index], self.blocks and self.blocks.take(index))

    def joined(self, new: ByPrecision) -> ByPrecision:
        blocks = self.blocks and new.blocks and self.blocks.joined(new.blocks)
        return ByPrecision(np.append(self.weight, new.weight), blocks)

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        """Nothing is extrapolated. A unit with no data yet has an unknown precision, like that of
        the fitted units in its block, or else in the table."""
        fitted, blank = self.weight[known], ~(self.weight > 0)
        level = np.log(np.clip(np.nan_to_num(self.weight), fitted.min(), fitted.max()))
        level -= level[known].mean()
        if np.ptp(level[known]) < 1e-9:
            return [], ["All units are equally precise, so by_precision has no effect."]
        guess, doubt = np.zeros(level.size), np.ones(level.size)
        if self.blocks is not None and blank.any():
            codes, sizes = self.blocks.codes, self.blocks.counts(known)
            guess = (np.bincount(codes, level * known) / np.maximum(sizes, 1))[codes]
            within = np.sum((level - guess)[known] ** 2) / max(
                known.sum() - np.count_nonzero(sizes), 1
            )
            doubt = np.where(sizes[codes] > 0, within / level[known].var(), 1)
        level = np.where(blank, guess, level)
        [part] = regression(self.name, {"log precision": level}, known)[0]
        return [replace(part, log_precision=level, guessed=doubt * blank)], []
