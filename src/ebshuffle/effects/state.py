"""The Gaussian part at given variances: each unit's cavity, and the slopes of the REML criterion.

Each unit has a normal *site*, yᵢ ~ Normal(sᵢ, noiseᵢ + restᵢ). The rest has the variance σ²cᵢ²,
where cᵢ = exp(−γ × log precision). `Design` lists the parameters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Floats
from ..terms.term import Term
from .design import Design
from .system import Coefficients, System


@dataclass(frozen=True)
class State:
    design: Design
    parameters: Floats
    y: Floats
    noise: Floats  # infinite for a unit without data
    vague: float  # the variance that stands for a flat prior
    with_rest: bool = True  # False if the sites already allow for the rest
    covariance: Floats | None = None  # of the parameters
    local: Floats | None = None  # each regressor's variance over its block's, if they differ

    @cached_property
    def scale(self) -> Floats:
        level = self.design.log_precision
        return (
            np.ones(self.y.size)
            if level is None
            else np.exp(-self.parameters[self.design.power] * level)
        )

    @property
    def rest_variance(self) -> float:
        return float(np.exp(self.parameters[self.design.rest]))

    @cached_property
    def rest(self) -> Floats:
        return self.with_rest * self.rest_variance * self.scale**2

    @cached_property
    def system(self) -> System:
        weight = 1 / (self.noise + self.rest)
        return System(self.design, self.parameters, self.vague, weight, self.local)

    @cached_property
    def coefficients(self) -> Coefficients:
        return self.system.coefficients(self.y[:, None])

    @cached_property
    def mean(self) -> Floats:
        return self.system.predictor(self.coefficients)[:, 0]

    @property
    def variance(self) -> Floats:
        return np.maximum(self.system.row_variances[: self.y.size], 1e-300)

    def cavity(self) -> tuple[Floats, Floats]:
        """The mean and variance of sᵢ given all the other units."""
        others = np.maximum(1 - self.variance * self.system.weight, 1e-10)
        return self.y + (self.mean - self.y) / others, self.variance / others

    @cached_property
    def _variates(self) -> tuple[Floats, Floats]:
        """(∂V/∂φ) V⁻¹(y − ŷ) for each parameter φ, and what the structure would make of each."""
        design, (u, beta) = self.design, self.coefficients
        variates = np.zeros((self.y.size, self.parameters.size), order="F")
        for block in design.blocks:
            matrix, values = (design.x, beta) if block.penalty_rows is None else (design.z, u)
            phi = self.parameters[block.parameters]
            own = np.zeros((len(values), phi.size))
            own[block.columns] = block.covariance.variates(
                block.penalty, phi, values[block.columns, 0]
            )
            variates[:, block.parameters] = matrix @ own
        variates[:, design.rest] = self.rest * self.system.weight * (self.y - self.mean)
        if design.log_precision is not None:
            variates[:, design.power] = -2 * design.log_precision * variates[:, design.rest]
        return variates, self.system.predictor(self.system.coefficients(variates))

    @property
    def _squares(self) -> Floats:
        return self.coefficients[1][:, 0] ** 2 + np.diag(self.system.covariance)

    def next_local(self, df: float) -> Floats | None:
        """An EM step for a t prior on the regressors, which spares a few strong ones."""
        if self.local is None:
            return None
        local = (df + self._squares * self.system.ridge * self.local) / (df + 1)
        local[0] = 1
        return local

    def score(self) -> Floats:
        """The slopes of the restricted log-likelihood, by Fisher's identity."""
        design, system = self.design, self.system
        squares = (design.stacked @ self.coefficients[0][:, 0]) ** 2 + system.row_variances
        dense = self._squares / (1 if self.local is None else self.local)
        score = np.zeros(self.parameters.size)
        for block in design.blocks:
            own = (
                dense[block.columns] if block.penalty_rows is None else squares[block.penalty_rows]
            )
            phi = self.parameters[block.parameters]
            score[block.parameters] = block.covariance.score(block.penalty, phi, own)
        weight = system.weight
        each = self.rest * weight * (weight * ((self.y - self.mean) ** 2 + self.variance) - 1)
        score[design.rest] = each.sum() / 2
        if design.log_precision is not None:
            score[design.power] = -design.log_precision @ each
        return score

    def information(self) -> Floats:
        """The average information of Gilmour, Thompson and Cullis."""
        variates, fitted = self._variates
        found = (variates.T * self.system.weight) @ (variates - fitted)
        return (found + found.T) / 4

    def added_variance(self) -> Floats:
        """J Σ Jᵀ with J = ∂ŝ/∂φ: what not knowing the parameters adds (Kass and Steffey)."""
        if self.covariance is None:
            return np.zeros(self.y.size)
        variates, fitted = self._variates
        slopes = variates * (np.arange(self.parameters.size) < self.design.rest) - fitted
        return np.einsum("ij,ij->i", slopes @ self.covariance, slopes)

    def extended(self, terms: list[Term], size: int) -> State:
        """With so many new units at the end, which have no data and so change nothing."""
        joined = [old.joined(new) for old, new in zip(self.design.terms, terms, strict=True)]
        design = Design(joined, np.pad(self.design.known, (0, size)))
        noise = np.pad(self.noise, (0, size), constant_values=np.inf)
        return replace(self, design=design, y=np.pad(self.y, (0, size)), noise=noise)
