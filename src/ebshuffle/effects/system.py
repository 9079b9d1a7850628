"""Henderson's equations: the posterior of the coefficients given normal data and the variances."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..base.arrays import Floats
from .design import Design
from .factor import inverse

Coefficients = tuple[Floats, Floats]  # u and β, with a column for each right-hand side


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
        self.factor = design.factor(design.pattern.entries(self.row_weights))
        self.explained = self.factor.solve(design.z_t @ (weight[:, None] * design.x))  # A⁻¹ZᵀWX
        # The complement as a sum of squares, which loses no digits when Z can stand in for X.
        self.remainder = -(design.stacked @ self.explained)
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
        return self.design.pattern.quadratic_forms(self.inverse_entries) + through_beta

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
