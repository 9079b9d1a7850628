"""Conjugate gradients for Sx = b with a preconditioner P, for several columns b at once.

Their steps also give Lanczos's tridiagonal matrix T, which stands for P⁻¹S. A function of T then
gives draws with the covariance S⁻¹, and an estimate of log det S.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import jit
from ..base.lanes import Lanes, add_product, lanes_of

MOST_STEPS = 2000
Operator = Callable[[Floats], Floats]


@dataclass
class Steps:
    """Each entry has a value for each column."""

    solution: Floats
    squares: list[Floats]  # rᵀP⁻¹r, of each residual r
    lengths: list[Floats] = field(default_factory=list)
    residuals: list[Floats] = field(default_factory=list)  # P⁻¹r, if they were kept
    converged: bool = False

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of each column's T."""
        lengths, squares = np.array(self.lengths).T, np.array(self.squares[:-1]).T
        ratios, k = squares[:, 1:] / (squares[:, :-1] + 1e-300), np.arange(len(self.lengths))
        matrix = np.zeros((*lengths.shape, k.size))
        matrix[:, k, k] = 1 / lengths
        matrix[:, k[1:], k[1:]] += ratios / lengths[:, :-1]
        matrix[:, k[1:], k[:-1]] = -np.sqrt(ratios) / lengths[:, :-1]
        values, vectors = np.linalg.eigh(matrix)
        return np.maximum(values, 1e-14), vectors

    def draws(self) -> Floats:
        """(P⁻¹S)^(−½) P⁻¹b, whose covariance is S⁻¹ if that of b is P."""
        values, vectors = self._spectrum
        shares = np.einsum("cjk,ck->jc", vectors, vectors[:, 0] / np.sqrt(values))
        shares *= np.sqrt(self.squares[0] / (np.array(self.squares[:-1]) + 1e-300))
        found = np.zeros(self.solution.shape)
        for share, residual in zip(shares, self.residuals, strict=True):
            found += share * residual
        return found

    def log_det_ratios(self) -> Floats:
        """Hutchinson's estimates of log det S − log det P, if the covariance of b is P."""
        values, vectors = self._spectrum
        return self.squares[0] * (vectors[:, 0] ** 2 * np.log(values)).sum(axis=1)


def conjugate_gradients(
    excess: Operator,
    precondition: Operator,
    right: Floats,
    share: float,
    length: float,
) -> Steps:
    """``excess`` multiplies by S − P. It ends when each residual has fallen to this ``share`` of
    the first, or to this ``length``. With that, the residuals are kept for draws."""
    residual, image = right.copy(), right.copy()  # the second is P times the direction
    solved, lanes = precondition(residual), lanes_of(residual)
    direction, found = solved, Steps(np.zeros(right.shape), [_dots(residual, solved, lanes)])
    enough = np.maximum(share**2 * found.squares[0], length**2)
    for _ in range(MOST_STEPS):
        found.residuals += [solved] if length else []
        moving = excess(direction), direction, image
        found.lengths.append(_step(found.squares[-1], *moving, found.solution, residual, lanes))
        solved = precondition(residual)
        found.squares.append(_dots(residual, solved, lanes))
        if not (found.squares[-1] > enough).any():
            found.converged = bool(np.isfinite(found.squares[-1]).all())
            break
        ratios = found.squares[-1][None] / (found.squares[-2] + 1e-300)
        direction = _turned(ratios, solved, direction, lanes)
        image = _turned(ratios, residual, image, lanes)
    return found


@jit
def _dots(x: Floats, y: Floats, lanes: Lanes) -> Floats:
    found = np.zeros((1, len(lanes)))
    for i in range(len(x)):
        add_product(found, 0, x, i, y, i, lanes)
    return found[0]


@jit
def _step(
    squares: Floats,
    excess: Floats,
    direction: Floats,
    image: Floats,
    x: Floats,
    residual: Floats,
    lanes: Lanes,
) -> Floats:
    """To the minimum along each direction. A column that is solved already has none."""
    curvature = _dots(direction, excess, lanes) + _dots(direction, image, lanes)
    lengths = np.empty((2, len(lanes)))
    for j in range(len(lanes)):
        lengths[0, j] = squares[j] / curvature[j] if curvature[j] > 0 else 1.0
        lengths[1, j] = -lengths[0, j]
    for i in range(len(x)):
        add_product(x, i, lengths, 0, direction, i, lanes)
        add_product(residual, i, lengths, 1, excess, i, lanes)
        add_product(residual, i, lengths, 1, image, i, lanes)
    return lengths[0]


@jit
def _turned(ratios: Floats, new: Floats, old: Floats, lanes: Lanes) -> Floats:
    found = new.copy()
    for i in range(len(found)):
        add_product(found, i, ratios, 0, old, i, lanes)
    return found
