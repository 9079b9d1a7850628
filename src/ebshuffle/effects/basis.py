"""A change of coefficients that keeps the factor of a panel's precision small.

A period's shock e and its trend Bt meet every unit, so both fill the factor. With u = Tv, where v
has their sum p = e + Bt in place of e, only p meets the units. Since det T = 1, nothing else
changes.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from .factor import Accuracy, Factor


def summing_basis(z: Any, shocks: slice, others: list[slice]) -> Any:
    """T, for those of the ``others`` whose columns of Z depend only on the shocks' level."""
    levels, size = sparse.csr_array(z[:, shocks]), z.shape[1]
    example = np.zeros(levels.shape[1], np.int64)
    example[levels.indices] = np.arange(z.shape[0])
    basis = sparse.eye_array(size, format="csr")
    for columns in others:
        trend = sparse.coo_array(z[example][:, columns])
        if not (levels @ trend - z[:, columns]).count_nonzero():
            places = trend.row + shocks.start, trend.col + columns.start
            basis = basis - sparse.csr_array((trend.data, places), shape=(size, size))
    return basis


def widened(basis: Any, places: Ints, size: int) -> Any:
    """T for so many coefficients, of which those that it was made for are at these places."""
    moves = sparse.coo_array(basis - sparse.eye_array(basis.shape[0]))
    moved = sparse.csr_array((moves.data, (places[moves.row], places[moves.col])), (size, size))
    return sparse.eye_array(size, format="csr") + moved


def coordinates(u: Floats, basis: Any) -> Floats:
    """v = T⁻¹u. Since (T − I)² = 0, T⁻¹ is 2I − T."""
    return u if basis is None else 2 * u - basis @ u


def in_basis(matrix: Any, basis: Any) -> Any:
    if basis is None:
        return matrix
    found = sparse.csr_array(matrix @ basis)
    found.eliminate_zeros()
    return found


class ChangedFactor(Factor):
    """Solves for u, while its pattern and entries are those for v."""

    def __init__(self, basis: Any, factor: Callable[[Floats], Factor], entries: Floats) -> None:
        self.basis, self.factor = basis, factor(entries)

    def solve(self, right: Floats) -> Floats:
        return self.basis @ self.factor.solve(self.basis.T @ right)

    def draw(self, normal: Floats) -> Floats:
        return self.basis @ self.factor.draw(normal)

    def inverse_entries(self) -> Floats:
        return self.factor.inverse_entries()

    def log_det(self) -> float:
        return self.factor.log_det()

    def refined(self) -> Factor:
        found = copy.copy(self)
        found.factor = self.factor.refined()
        return found

    @property
    def accuracy(self) -> Accuracy | None:
        return self.factor.accuracy
