"""Henderson's equations: the posterior of the coefficients given normal data and the variances."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.threads import in_chunks
from .basis import coordinates, in_basis
from .design import Design
from .factor import Factor, inverse, root
from .pattern import Pattern, product, some_rows
from .solvers import Equations

Coefficients = tuple[Floats, Floats]  # u and β, with a column for each right-hand side

PINNED = 1e12  # times the data's precision, which holds a coefficient at zero
CELLS = 500_000  # of X, that are worked on at once
PATIENCE = 3.0  # predicted seconds
SLOPE_STEPS = 1e-5, 1e-2  # in a leverage: if the solver is exact, and if it iterates


@dataclass(frozen=True)
class Evidence:
    """All that some rows say of the coefficients: their weighted sums of squares and products.

    With it, a new table's equations are those of both tables together.
    """

    parameters: Floats  # at which the rows were weighted
    ridge: Floats  # the prior precision of β
    zz: Floats  # ZᵀWZ, on the design's pattern
    zx: Floats
    xx: Floats
    zy: Floats
    xy: Floats

    def within(self, design: Design) -> Evidence:
        """In the places that the fitted coefficients have in a new table's design."""
        zz = np.zeros(design.pattern.rows.size)
        zx, zy = (np.zeros((design.pattern.size, sums.shape[1])) for sums in (self.zx, self.zy))
        zz[design.fitted_entries], zx[design.fitted], zy[design.fitted] = self.zz, self.zx, self.zy
        return Evidence(self.parameters, self.ridge, zz, zx, self.xx, zy, self.xy)

    def of_rows(self, design: Design, y: Floats, weight: Floats) -> Evidence:
        """Of other rows, at the same parameters."""
        return Evidence(self.parameters, self.ridge, *_sums(design, y, weight))

    def plus(self, other: Evidence) -> Evidence:
        sums = {n: getattr(self, n) + getattr(other, n) for n in ("zz", "zx", "xx", "zy", "xy")}
        return replace(self, **sums)


def _sums(design: Design, y: Floats, weight: Floats) -> tuple[Floats, ...]:
    zz = design.pattern.entries(np.pad(weight, (0, design.stacked.shape[0] - weight.size)))
    weighted_x, weighted_y = weight[:, None] * design.x, (weight * y)[:, None]
    squares = zz, design.z_t @ weighted_x, design.x.T @ weighted_x
    return *squares, design.z_t @ weighted_y, design.x.T @ weighted_y


def ridge_of(design: Design, parameters: Floats, vague: float, total_weight: float) -> Floats:
    """The prior precision of each coefficient in β. ``vague`` is the intercept's variance."""
    ridge = np.full(design.x.shape[1], 1 / vague)
    for block in design.blocks:
        if block.penalty_rows is None:
            ridge[block.columns] = block.covariance.weights(parameters[block.parameters])
    if not design.has_intercept:
        ridge[0] = PINNED * total_weight
    return ridge


class System:
    """yᵢ ~ Normal(sᵢ, 1/weightᵢ). With A = ZᵀWZ + Q, β has the Schur complement of A."""

    def __init__(
        self,
        design: Design,
        parameters: Floats,
        ridge: Floats,
        weight: Floats,
        earlier: Evidence | None = None,
    ) -> None:
        """``earlier`` is the evidence of the fitted rows, if these are new ones."""
        self.design, self.parameters, self.ridge = design, parameters, ridge
        self.row_weights = np.empty(design.stacked.shape[0])
        self.row_weights[: weight.size] = weight
        for block in design.blocks:
            if block.penalty_rows is not None:
                phi = parameters[block.parameters]
                self.row_weights[block.penalty_rows] = block.covariance.weights(phi)
        entries = design.pattern.entries(self.row_weights)
        cross = product(design.z_t, weight[:, None] * design.x)
        if earlier is not None:
            entries, cross = entries + earlier.zz, cross + earlier.zx
        self._cross, self.earlier = cross, earlier
        self._use(design.factor(entries))

    @property
    def weight(self) -> Floats:
        return self.row_weights[: self.design.known.size]

    def _use(self, factor: Factor) -> None:
        self.factor, self.explained = factor, factor.solve(self._cross)  # A⁻¹ZᵀWX

        def squares(rows: slice) -> Floats:
            part = self.remainder(rows)
            return (part.T * self.row_weights[rows]) @ part

        # The complement as a sum of squares, which loses no digits when Z can stand in for X.
        self.gram = np.sum(self._by_rows(squares), axis=0)
        if self.earlier is not None:
            self.gram += self._squares_of_remainder(self.earlier)
        self.covariance = inverse(self.gram + np.diag(self.ridge))

    def remainder(self, rows: slice) -> Floats:
        """These rows of X − ZE, where E is `explained`. A penalty row has no X."""
        found, x = (
            product(some_rows(self.design.stacked, rows), -self.explained),
            self.design.x[rows],
        )
        found[: len(x)] += x
        return found

    def _by_rows(self, work: Callable[[slice], Floats]) -> list[Floats]:
        """So that no second matrix as large as X is held."""
        width = self.ridge.size
        return in_chunks(work, self.row_weights.size, max(CELLS // width, 4 * width))

    def pull_on_beta(self, pulls: Floats) -> Floats:
        """(X − ZE)ᵀ times a value for each row."""
        return pulls @ self.design.x - (self.design.z_t @ pulls) @ self.explained

    def _squares_of_remainder(self, earlier: Evidence) -> Floats:
        """(X − ZE)ᵀW(X − ZE) over the earlier rows, where E is `explained`."""
        cross, own = earlier.zx.T @ self.explained, coordinates(self.explained, self.design.basis)
        return earlier.xx - cross - cross.T + own.T @ self.design.pattern.times(earlier.zz, own)

    def refined(self) -> System:
        found = copy.copy(self)
        found._use(self.factor.refined())
        for name in "inverse_entries", "row_variances", "given_beta":
            vars(found).pop(name, None)
        return found

    @cached_property
    def log_det_correction(self) -> tuple[float, float]:
        """What an exact log det A adds to the factor's own, and the standard error that is left.
        One exact factor is often affordable where a whole fit by them is not."""
        design, accuracy = self.design, self.factor.accuracy
        if accuracy is None:
            return 0.0, 0.0
        solver = Equations(design.pattern, design.effects, PATIENCE).solver()
        if solver.is_iterative:
            return 0.0, accuracy.log_det_error
        exact = solver.factoring(design.pattern.entries(self.row_weights)).log_det()
        return exact - self.factor.log_det(), 0.0

    def evidence(self, y: Floats) -> Evidence:
        return Evidence(self.parameters, self.ridge, *_sums(self.design, y, self.weight))

    def solve(self, on_u: Floats, on_beta: Floats) -> Coefficients:
        beta = self.covariance @ (on_beta - self.explained.T @ on_u)
        return self.factor.solve(on_u) - self.explained @ beta, beta

    def coefficients(self, y: Floats, earlier: Evidence | None = None) -> Coefficients:
        weighted = self.weight[:, None] * y
        on_u, on_beta = product(self.design.z_t, weighted), self.design.x.T @ weighted
        if earlier is not None:
            on_u, on_beta = on_u + earlier.zy, on_beta + earlier.xy
        return self.solve(on_u, on_beta)

    def predictor(self, coefficients: Coefficients) -> Floats:
        found = product(self.design.z, coefficients[0])
        x, beta = self.design.x, coefficients[1]
        found += x * beta if beta.shape[0] == 1 else (beta.T @ x.T).T
        return found

    @cached_property
    def inverse_entries(self) -> Floats:
        return self.factor.inverse_entries()

    @cached_property
    def row_variances(self) -> Floats:
        """The posterior variance of each unit's s, and then of each penalty row's Du."""
        found = self._given_beta()

        def add_through_beta(rows: slice) -> Floats:
            part = self.remainder(rows)
            return np.add(
                found[rows], np.einsum("ij,ij->i", part @ self.covariance, part), found[rows]
            )

        self._by_rows(add_through_beta)
        return found

    @cached_property
    def given_beta(self) -> Floats:
        """Those variances, if β were known."""
        return self._given_beta()

    def _given_beta(self) -> Floats:
        return self.design.pattern.quadratic_forms(self.factor.inverse_entries())

    def variance_slopes(self, change: Floats) -> Floats:
        """How `given_beta` moves for the first rows, as their weights move by this ``change``."""
        size, pattern, weights = change.size, self.design.pattern, self.row_weights.copy()
        given = self._rough_given_beta if self.design.is_iterative else self.given_beta
        step = SLOPE_STEPS[self.design.is_iterative] / (
            np.abs(change * given[:size]).max() + 1e-100
        )
        weights[:size] += step * change
        moved = self.design.factor(pattern.entries(weights)).inverse_entries()
        return (pattern.quadratic_forms(moved) - given)[:size] / step

    @cached_property
    def _rough_given_beta(self) -> Floats:
        """With the same Monte Carlo error as a nearby system's, so that it cancels."""
        pattern = self.design.pattern
        factor = self.design.factor(pattern.entries(self.row_weights))
        return pattern.quadratic_forms(factor.inverse_entries())

    def contrasts(self, z: Any, x: Floats, baseline: Coefficients) -> Floats:
        """The variance of each zu + xβ less the baseline. Each row of z is part of a row of Z."""
        own = Pattern.of(in_basis(sparse.csr_array(z), self.design.basis))
        at = self.design.pattern.find(own)
        solved = self.factor.solve(baseline[0][:, None])[:, 0]
        variance = own.quadratic_forms(self.inverse_entries[at]) - 2 * (z @ solved)
        remainder = x - baseline[1] - (z @ self.explained - baseline[0] @ self.explained)
        variance += baseline[0] @ solved + ((remainder @ self.covariance) * remainder).sum(axis=1)
        return np.maximum(variance, 0)

    def errors(self, n: int, rng: np.random.Generator) -> Coefficients:
        """Draws of the coefficients' errors: of β, and then of u given β."""
        beta = root(self.covariance).T @ rng.standard_normal((self.ridge.size, n))
        given_beta = self.factor.draw(rng.standard_normal((self.design.pattern.size, n)))
        return given_beta - self.explained @ beta, beta
