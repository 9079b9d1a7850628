"""Solve with a sparse precision matrix A, and find A⁻¹ wherever A has an entry."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import linalg, sparse

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from .pattern import Pattern

CELLS = 4_000_000  # of a dense product that is held at once


class Accuracy(NamedTuple):
    """Of an iterative solver."""

    sd_error: float  # the relative Monte Carlo standard error of the least accurate sds
    converged: bool
    log_det_error: float


class Factor(Protocol):
    def solve(self, right: Floats) -> Floats:
        """A⁻¹ times these columns."""

    def inverse_entries(self) -> Floats:
        """A⁻¹ on A's pattern."""

    def log_det(self) -> float: ...

    def draw(self, normal: Floats) -> Floats:
        """From columns of standard normal draws, columns with the covariance A⁻¹."""

    def refined(self) -> Factor:
        """With A⁻¹ accurate enough to report, and not only to fit the variances by."""
        return self

    @property
    def accuracy(self) -> Accuracy | None:
        """None if it is exact."""
        return None


class DiagonalFactor(Factor):
    def __init__(self, entries: Floats) -> None:
        self.inverse = 1 / entries[:, None]

    def solve(self, right: Floats) -> Floats:
        return right * self.inverse

    def inverse_entries(self) -> Floats:
        return self.inverse[:, 0]

    def log_det(self) -> float:
        return -float(np.log(self.inverse).sum())

    def draw(self, normal: Floats) -> Floats:
        return normal * np.sqrt(self.inverse)


def mostly_empty(rows: int, columns: int, entries: int) -> bool:
    return rows * columns > 12 * entries + 10_000


class SchurFactor(Factor):
    """For A = [[D, E], [Eᵀ, F]] with D diagonal: the dense inverse of F − Eᵀ D⁻¹ E."""

    def __init__(self, pattern: Pattern, independent: int, entries: Floats) -> None:
        self.pattern, self.independent = pattern, independent
        rows, columns, remaining = (
            pattern.rows,
            pattern.columns - independent,
            pattern.size - independent,
        )
        self.diagonal = entries[:independent]
        self.across, self.within = pattern.split(independent)
        places = rows[self.across], columns[self.across]
        scaled = entries[self.across] / self.diagonal[places[0]]
        if not mostly_empty(independent, remaining, scaled.size):
            self.scaled: Any = np.zeros((independent, remaining))  # D⁻¹ E
            self.scaled[places] = scaled
            schur = -(self.scaled.T * self.diagonal) @ self.scaled
        else:
            order = np.argsort(places[0], kind="stable")
            self.by_row = np.flatnonzero(self.across)[order]
            starts = np.append(0, np.cumsum(np.bincount(places[0], minlength=independent)))
            self.scaled = sparse.csr_array(
                (scaled[order], places[1][order], starts), (independent, remaining)
            )
            schur = np.zeros((remaining, remaining))
            _take_outer_products(*_arrays(self.scaled), self.diagonal, schur)
        schur[rows[self.within] - independent, columns[self.within]] += entries[self.within]
        self.corner = inverse(schur)

    def log_det(self) -> float:
        return float(np.log(self.diagonal).sum() - np.linalg.slogdet(self.corner)[1])

    def solve(self, right: Floats) -> Floats:
        top, bottom = right[: self.independent], right[self.independent :]
        bottom = self.corner @ (bottom - self.scaled.T @ top)
        return np.vstack([top / self.diagonal[:, None] - self.scaled @ bottom, bottom])

    @cached_property
    def _root(self) -> Floats:
        return root(self.corner)

    def draw(self, normal: Floats) -> Floats:
        top, bottom = normal[: self.independent], self._root.T @ normal[self.independent :]
        return np.vstack([top / np.sqrt(self.diagonal)[:, None] - self.scaled @ bottom, bottom])

    def inverse_entries(self) -> Floats:
        rows, columns, independent = (
            self.pattern.rows,
            self.pattern.columns - self.independent,
            self.independent,
        )
        out = np.empty(rows.size)
        out[self.within] = self.corner[rows[self.within] - independent, columns[self.within]]
        if sparse.issparse(self.scaled):
            across = np.zeros(self.scaled.nnz)
            _product_on_pattern(*_arrays(self.scaled), self.corner, out[:independent], across)
            out[:independent] += 1 / self.diagonal
            out[self.by_row] = -across
            return out
        step = max(CELLS // max(len(self.corner), 1), 1)
        for start in range(0, independent, step):
            part = slice(start, min(start + step, independent))
            block = self.scaled[part] @ self.corner
            out[part] = 1 / self.diagonal[part] + (self.scaled[part] * block).sum(axis=1)
            at = self.across & (rows >= start) & (rows < part.stop)
            out[at] = -block[rows[at] - start, columns[at]]
        return out


def _arrays(matrix: Any) -> tuple[Ints, Ints, Floats]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@jit
def _take_outer_products(
    starts: Ints, columns: Ints, values: Floats, weights: Floats, upper: Floats
) -> None:
    """Subtract Σᵢ wᵢ rᵢrᵢᵀ from an upper triangle, for the sparse rows rᵢ."""
    for i in range(weights.size):
        for a in range(starts[i], starts[i + 1]):
            for b in range(a, starts[i + 1]):
                upper[columns[a], columns[b]] -= weights[i] * values[a] * values[b]


@jit
def _product_on_pattern(
    starts: Ints, columns: Ints, values: Floats, matrix: Floats, forms: Floats, out: Floats
) -> None:
    """For each sparse row r: Mr where r has entries, and rᵀMr."""
    for i in range(forms.size):
        forms[i] = 0.0
        for a in range(starts[i], starts[i + 1]):
            total = 0.0
            for b in range(starts[i], starts[i + 1]):
                total += matrix[columns[a], columns[b]] * values[b]
            out[a] = total
            forms[i] += total * values[a]


def root(upper: Floats) -> Floats:
    """The upper Cholesky factor, from the upper triangle. A nudge outweighs rounding."""
    for nudge in (0.0, 1e-12, 1e-8, 1e-4, 1.0) if upper.size else ():
        nudged = upper + np.diag(nudge * (np.abs(np.diag(upper)) + 1e-30)) if nudge else upper
        found, failed = linalg.lapack.dpotrf(nudged)
        if not failed:
            return found
    return np.diag(np.sqrt(np.abs(np.diag(upper)) + 1e-30))


def inverse(upper: Floats) -> Floats:
    """Of a positive definite matrix, from its upper triangle."""
    if not upper.size:
        return upper
    half = linalg.lapack.dpotri(root(upper), overwrite_c=True)[0]
    whole = half + half.T  # LAPACK left zeros below the diagonal
    np.fill_diagonal(whole, np.diag(half))
    return np.ascontiguousarray(whole)
