"""Henderson's equations: the posterior of the coefficients given normal data and the variances."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from .basis import in_basis
from .design import Design
from .factor import inverse
from .pattern import Pattern

Coefficients = tuple[Floats, Floats]  # u and β, with a column for each right-hand side


PINNED = 1e12  # times the data's precision, which holds a coefficient at zero


class System:
    """yᵢ ~ Normal(sᵢ, 1/weightᵢ). With A = ZᵀWZ + Q, β has the Schur complement of A."""

    def __init__(
        self, design: Design, parameters: Floats, vague: float, weight: Floats, local: Floats | None
    ) -> None:
        """``vague`` is the intercept's variance, and ``local`` multiplies each regressor's."""
        self.design, self.parameters, self.weight = design, parameters, weight
        self.row_weights = np.empty(design.stacked.shape[0])
        self.row_weights[: weight.size] = weight
        self.ridge = np.full(design.x.shape[1], 1 / vague)
        for block in design.blocks:
            weights = block.covariance.weights(parameters[block.parameters])
            if block.penalty_rows is None:
                self.ridge[block.columns] = weights
            else:
                self.row_weights[block.penalty_rows] = weights
        self.ridge /= 1 if local is None else local
        if not design.has_intercept:
            self.ridge[0] = PINNED * weight.sum()
        self.factor = design.factor(design.pattern.entries(self.row_weights))
        self.explained = self.factor.solve(design.z_t @ (weight[:, None] * design.x))  # A⁻¹ZᵀWX
        # The complement as a sum of squares, which loses no digits when Z can stand in for X.
        self.remainder = np.asfortranarray(design.stacked @ -self.explained)
        self.remainder[: weight.size] += design.x
        gram = (self.remainder.T * self.row_weights) @ self.remainder
        self.covariance = inverse(gram + np.diag(self.ridge))

    def solve(self, on_u: Floats, on_beta: Floats) -> Coefficients:
        beta = self.covariance @ (on_beta - self.explained.T @ on_u)
        return self.factor.solve(on_u) - self.explained @ beta, beta

    def coefficients(self, y: Floats) -> Coefficients:
        weighted = self.weight[:, None] * y
        return self.solve(self.design.z_t @ weighted, self.design.x.T @ weighted)

    def predictor(self, coefficients: Coefficients) -> Floats:
        return self.design.z @ coefficients[0] + self.design.x @ coefficients[1]

    @cached_property
    def inverse_entries(self) -> Floats:
        return self.factor.inverse_entries()

    @cached_property
    def row_variances(self) -> Floats:
        """The posterior variance of each unit's s, and then of each penalty row's Du."""
        through_beta = np.einsum("ij,ij->i", self.remainder @ self.covariance, self.remainder)
        return self._given_beta() + through_beta

    @cached_property
    def given_beta(self) -> Floats:
        """Those variances, if β were known."""
        return self._given_beta()

    def _given_beta(self) -> Floats:
        return self.design.pattern.quadratic_forms(self.factor.inverse_entries())

    def contrasts(self, z: Any, x: Floats, baseline: Coefficients) -> Floats:
        """The variance of each zu + xβ less the baseline. Each row of z is part of a row of Z."""
        own = Pattern.of(in_basis(sparse.csr_array(z), self.design.basis))
        at = np.searchsorted(self.design.pattern.keys(), own.keys())
        solved = self.factor.solve(baseline[0][:, None])[:, 0]
        variance = own.quadratic_forms(self.inverse_entries[at]) - 2 * (z @ solved)
        remainder = x - baseline[1] - (z @ self.explained - baseline[0] @ self.explained)
        variance += baseline[0] @ solved + ((remainder @ self.covariance) * remainder).sum(axis=1)
        return np.maximum(variance, 0)

    def errors(self, n: int, rng: np.random.Generator) -> Coefficients:
        """Draws of the coefficients' errors, by perturbing every row (Papandreou and Yuille)."""
        noise = rng.standard_normal((self.row_weights.size, n))
        noise[: self.weight.size] *= np.sqrt(self.weight)[:, None]
        for block in self.design.blocks:
            if (rows := block.penalty_rows) is not None:
                phi = self.parameters[block.parameters]
                noise[rows] = block.covariance.perturbation(phi, noise[rows])
        on_beta = rng.standard_normal((self.ridge.size, n)) * self.ridge[:, None] ** 0.5
        on_beta += self.design.x.T @ noise[: self.weight.size]
        return self.solve(self.design.stacked.T @ noise, on_beta)
