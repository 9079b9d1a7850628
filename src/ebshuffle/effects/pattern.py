"""Where a sparse precision matrix has entries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints, Mask
from ..base.compiled import jit


@dataclass(frozen=True)
class Pattern:
    """The upper triangle of A = Rᵀ diag(w) R, column by column."""

    size: int
    rows: Ints
    columns: Ints
    products: Any = None  # sparse, R's rows by A's entries

    @classmethod
    def of(cls, matrix: Any) -> Pattern:
        matrix.sort_indices()
        size, lengths = matrix.shape[1], np.diff(matrix.indptr)
        first, second = pairs_within(lengths)
        keys = matrix.indices[second].astype(np.int64) * size + matrix.indices[first]
        keys, place = np.unique(keys, return_inverse=True)
        starts = np.append(0, np.cumsum(lengths * (lengths + 1) // 2))
        values = matrix.data[first] * matrix.data[second]
        products = sparse.csr_array((values, place, starts), shape=(lengths.size, keys.size))
        columns, rows = (x.astype(np.int32) for x in np.divmod(keys, max(size, 1)))
        return cls(size, rows, columns, compact(products))

    def with_entries(self, rows: Ints, columns: Ints) -> tuple[Pattern, Ints]:
        """The pattern that has these entries too, and their places in it."""
        more = np.maximum(rows, columns).astype(np.int64) * self.size + np.minimum(rows, columns)
        keys = np.union1d(self.keys(), more)
        moved, old = np.searchsorted(keys, self.keys()), self.products
        products = sparse.csr_array(
            (old.data, moved[old.indices], old.indptr), (old.shape[0], keys.size)
        )
        columns, rows = (x.astype(np.int32) for x in np.divmod(keys, max(self.size, 1)))
        return Pattern(self.size, rows, columns, compact(products)), np.searchsorted(keys, more)

    def times(self, entries: Floats, columns: Floats) -> Floats:
        """The symmetric matrix with these entries, times these columns."""
        found = np.zeros(columns.shape)
        _add_product(self.rows, self.columns, entries, np.ascontiguousarray(columns), found)
        return found

    def keys(self) -> Ints:
        """Each entry's place in the whole matrix, in rising order."""
        return self.columns.astype(np.int64) * self.size + self.rows

    @cached_property
    def _by_entry(self) -> Any:
        return self.products.T

    def entries(self, weights: Floats) -> Floats:
        """Those of Rᵀ diag(weights) R."""
        return self._by_entry @ weights

    def quadratic_forms(self, entries: Floats) -> Floats:
        """rᵀ M r for each row r of R, where M is symmetric with these entries."""
        return self.products @ (entries * np.where(self.rows == self.columns, 1, 2))

    def begins_diagonal(self, independent: int) -> bool:
        return bool(np.searchsorted(self.columns, independent) == independent)

    def split(self, independent: int) -> tuple[Mask, Mask]:
        """The entries of E and of F, in A = [[D, E], [Eᵀ, F]]."""
        return (self.rows < independent) & (self.columns >= independent), self.rows >= independent


@jit
def _add_product(rows: Ints, columns: Ints, entries: Floats, right: Floats, out: Floats) -> None:
    for k in range(entries.size):
        for j in range(right.shape[1]):
            out[rows[k], j] += entries[k] * right[columns[k], j]
            if rows[k] != columns[k]:
                out[columns[k], j] += entries[k] * right[rows[k], j]


def compact(matrix: Any) -> Any:
    """The same CSR matrix with 32-bit indices, if they are enough."""
    if max(matrix.nnz, *matrix.shape) < 2**31:
        matrix.indices, matrix.indptr = (
            x.astype(np.int32, copy=False) for x in (matrix.indices, matrix.indptr)
        )
    return matrix


def first_rows(matrix: Any, size: int) -> Any:
    """Those of a CSR matrix, in the same memory."""
    end = matrix.indptr[size]
    arrays = matrix.data[:end], matrix.indices[:end], matrix.indptr[: size + 1]
    return sparse.csr_array(arrays, shape=(size, matrix.shape[1]))


def pairs_within(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths, end to end: all places i ≤ j that are in one run."""
    entry = np.arange(lengths.sum())
    later = np.repeat(np.cumsum(lengths), lengths) - entry
    first = np.repeat(entry, later)
    return first, first + np.arange(first.size) - np.repeat(np.cumsum(later) - later, later)
