"""Where a sparse precision matrix has entries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints, Mask
from ..base.compiled import jit

FEW_COLUMNS, LONG_COLUMNS = 5, 10_000


@dataclass(frozen=True)
class Pattern:
    """The upper triangle of A = Rᵀ diag(w) R, column by column."""

    size: int
    rows: Ints
    columns: Ints
    matrix: Any = None  # R, as CSR
    places: Any = None  # row by row of R: the entry that each pair of its columns adds to

    @classmethod
    def of(cls, matrix: Any) -> Pattern:
        matrix = compact(matrix)
        matrix.sort_indices()
        rows, columns, places = _laid_out(matrix.indptr, matrix.indices, matrix.shape[1])
        return cls(matrix.shape[1], rows, columns, matrix, places)

    def with_entries(self, rows: Ints, columns: Ints) -> tuple[Pattern, Ints]:
        """The pattern that has these entries too, and their places in it."""
        more = np.maximum(rows, columns).astype(np.int64) * self.size + np.minimum(rows, columns)
        keys = np.union1d(self.keys(), more)
        places = np.searchsorted(keys, self.keys()).astype(np.int32)[self.places]
        columns, rows = (x.astype(np.int32) for x in np.divmod(keys, max(self.size, 1)))
        return Pattern(self.size, rows, columns, self.matrix, places), np.searchsorted(keys, more)

    def among(self, kept: Mask, entries: Mask | None = None) -> tuple[Pattern, Ints]:
        """That of these rows and columns of A, perhaps with only some of their ``entries``; and the
        places of its entries in this."""
        is_inside = kept[self.rows] & kept[self.columns]
        at = np.flatnonzero(is_inside if entries is None else is_inside & entries)
        number = np.cumsum(kept) - 1
        sides = (number[side[at]].astype(np.int32) for side in (self.rows, self.columns))
        return Pattern(int(kept.sum()), *sides), at

    def find(self, other: Pattern) -> Ints:
        """The places of the other's entries, all of which this has."""
        found = np.empty(other.rows.size, np.int64)
        _find(self.column_starts, self.rows, other.rows, other.columns, found)
        return found

    @cached_property
    def column_starts(self) -> Ints:
        return np.searchsorted(self.columns, np.arange(self.size + 1, dtype=self.columns.dtype))

    @property
    def diagonal(self) -> Ints:
        """Its places."""
        return self.column_starts[1:] - 1

    def times(self, entries: Floats, columns: Floats) -> Floats:
        """The symmetric matrix with these entries, times these columns."""
        found = np.zeros(columns.shape)
        _add_product(self.rows, self.columns, entries, np.ascontiguousarray(columns), found)
        return found

    def keys(self) -> Ints:
        """Each entry's place in the whole matrix, in rising order."""
        return self.columns.astype(np.int64) * self.size + self.rows

    def entries(self, weights: Floats) -> Floats:
        """Those of Rᵀ diag(weights) R."""
        found = np.zeros(self.rows.size)
        _add_squares(self.matrix.indptr, self.matrix.data, self.places, weights, found)
        return found

    def quadratic_forms(self, entries: Floats) -> Floats:
        """rᵀ M r for each row r of R, where M is symmetric with these entries."""
        found = np.empty(self.matrix.shape[0])
        _quadratic_forms(self.matrix.indptr, self.matrix.data, self.places, entries, found)
        return found

    def begins_diagonal(self, independent: int) -> bool:
        return bool(self.column_starts[independent] == independent)

    def split(self, independent: int) -> tuple[Mask, Mask]:
        """The entries of E and of F, in A = [[D, E], [Eᵀ, F]]."""
        return (self.rows < independent) & (self.columns >= independent), self.rows >= independent


@jit
def _laid_out(starts: Ints, indices: Ints, size: int) -> tuple[Ints, Ints, Ints]:
    """The rows, columns and places of a pattern, from the CSR matrix R.

    Each pair is filed under its first column, and the files are read in order. So every column of A
    gets its rows in rising order, without a sort.
    """
    files = np.zeros(size + 1, np.int64)
    for i in range(starts.size - 1):
        for a in range(starts[i], starts[i + 1]):
            files[indices[a] + 1] += starts[i + 1] - a
    files = np.cumsum(files)
    free, filed, pair = files.copy(), np.empty((files[-1], 2), np.int32), 0
    for i in range(starts.size - 1):
        for a in range(starts[i], starts[i + 1]):
            for b in range(a, starts[i + 1]):
                filed[free[indices[a]], 0], filed[free[indices[a]], 1] = indices[b], pair
                free[indices[a]] += 1
                pair += 1

    last, ends = np.full(size, -1, np.int32), np.zeros(size + 1, np.int64)
    for row in range(size):
        for k in range(files[row], files[row + 1]):
            ends[filed[k, 0] + 1] += last[filed[k, 0]] != row
            last[filed[k, 0]] = row
    ends, last[:] = np.cumsum(ends), -1
    rows, columns = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.int32)
    for column in range(size):
        columns[ends[column] : ends[column + 1]] = column
    places = np.empty(pair, np.int32)
    for row in range(size):
        for k in range(files[row], files[row + 1]):
            column = filed[k, 0]
            if last[column] != row:
                rows[ends[column]], last[column] = row, row
                ends[column] += 1
            places[filed[k, 1]] = ends[column] - 1
    return rows, columns, places


@jit
def _find(starts: Ints, rows: Ints, other_rows: Ints, other_columns: Ints, out: Ints) -> None:
    for k in range(out.size):
        low, high = starts[other_columns[k]], starts[other_columns[k] + 1]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if rows[middle] <= other_rows[k] else (low, middle)
        out[k] = low


@jit
def _add_squares(starts: Ints, values: Floats, places: Ints, weights: Floats, out: Floats) -> None:
    pair = 0
    for i in range(weights.size):
        for a in range(starts[i], starts[i + 1]):
            for b in range(a, starts[i + 1]):
                out[places[pair]] += values[a] * values[b] * weights[i]
                pair += 1


@jit
def _quadratic_forms(
    starts: Ints, values: Floats, places: Ints, entries: Floats, out: Floats
) -> None:
    pair = 0
    for i in range(out.size):
        total = 0.0
        for a in range(starts[i], starts[i + 1]):
            for b in range(a, starts[i + 1]):
                total += (1 if a == b else 2) * values[a] * values[b] * entries[places[pair]]
                pair += 1
        out[i] = total


@jit
def _add_product(rows: Ints, columns: Ints, entries: Floats, right: Floats, out: Floats) -> None:
    for k in range(entries.size):
        for j in range(right.shape[1]):
            out[rows[k], j] += entries[k] * right[columns[k], j]
            if rows[k] != columns[k]:
                out[columns[k], j] += entries[k] * right[rows[k], j]


def product(matrix: Any, columns: Floats) -> Floats:
    """With a sparse matrix. A few long columns are quicker one at a time."""
    if columns.shape[1] > FEW_COLUMNS or matrix.nnz < LONG_COLUMNS:
        return matrix @ columns
    if columns.shape[1] == 1:
        return (matrix @ columns[:, 0])[:, None]
    found = np.empty((matrix.shape[0], columns.shape[1]), order="F")
    for k, column in enumerate(columns.T):
        found[:, k] = matrix @ column
    return found


def compact(matrix: Any) -> Any:
    """The same CSR matrix with 32-bit indices, if they are enough."""
    if max(matrix.nnz, *matrix.shape) < 2**31:
        matrix.indices, matrix.indptr = (
            x.astype(np.int32, copy=False) for x in (matrix.indices, matrix.indptr)
        )
    return matrix


def some_rows(matrix: Any, rows: slice) -> Any:
    """Those of a CSR matrix, in the same memory."""
    if rows.stop - rows.start == matrix.shape[0]:
        return matrix
    starts = matrix.indptr[rows.start : rows.stop + 1]
    own = slice(starts[0], starts[-1])
    arrays = matrix.data[own], matrix.indices[own], starts - own.start if own.start else starts
    return sparse.csr_array(arrays, shape=(starts.size - 1, matrix.shape[1]))


def first_rows(matrix: Any, size: int) -> Any:
    return some_rows(matrix, slice(0, size))


def pairs_within(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths, end to end: all places i ≤ j that are in one run."""
    entry = np.arange(lengths.sum())
    later = np.repeat(np.cumsum(lengths), lengths) - entry
    first = np.repeat(entry, later)
    return first, first + np.arange(first.size) - np.repeat(np.cumsum(later) - later, later)
