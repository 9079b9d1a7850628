"""The multivariate normal model, yᵢ ~ Normal(Xᵢβ, Σ + Vᵢ), with β for each outcome, by REML."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..effects.profile import Profile
from .mixture import Vectors

MOST_ENTRIES = 3e7  # units × outcomes²


class Reml(NamedTuple):
    sigma: Floats
    beta: Floats  # outcomes by coefficients
    covariance: Floats  # of those, outcome by outcome
    converged: bool
    model: MultivariateModel
    entries: Floats  # of Σ's triangular factor


@dataclass(frozen=True)
class MultivariateModel:
    """``x`` is units by outcomes by coefficients. Σ = LLᵀ is searched over its factor L."""

    rows: Vectors
    x: Floats

    def root(self, entries: Floats) -> Floats:
        found = np.zeros((self.rows.width, self.rows.width))
        found[np.tril_indices(self.rows.width)] = entries
        return found

    def solved(self, entries: Floats) -> tuple[float, Floats, Reml]:
        """The restricted log-likelihood, its slope in L, and the generalised least squares fit.

        With P the matrix that makes weighted residuals a, ∂ℓ/∂Σ = ½ Σᵢ (aᵢaᵢᵀ − Pᵢᵢ).
        """
        rows, x, root, (_, width, depth) = self.rows, self.x, self.root(entries), self.x.shape
        inverse = rows.total(root @ root.T)[1]
        information = np.einsum("ijp,ijk,ikq->jpkq", x, inverse, x, optimize=True).reshape(
            width * depth, -1
        )
        # The ridge is for a category that an outcome never meets.
        covariance = np.linalg.inv(information + 1e-9 * np.eye(len(information)))
        right = np.einsum("ijp,ij->jp", x, np.einsum("ijk,ik->ij", inverse, rows.y))
        beta = (covariance @ right.ravel()).reshape(width, depth)
        gaps = rows.y - np.einsum("ijp,jp->ij", x, beta)
        a = np.einsum("ijk,ik->ij", inverse, gaps)
        blocks = covariance.reshape(width, depth, width, depth)
        fitted = np.einsum("ijp,jpkq,ikq->ijk", x, blocks, x, optimize=True)
        slope = a.T @ a - (inverse - inverse @ fitted @ inverse).sum(axis=0)
        log_det = np.linalg.slogdet(inverse + ~rows.seen[:, :, None] * np.eye(width))[1].sum()
        loss = (np.sum(a * gaps) - log_det - np.linalg.slogdet(covariance)[1]) / 2
        fit = Reml(root @ root.T, beta, covariance, True, self, entries)
        return -loss, (slope @ root)[np.tril_indices(width)], fit

    def fit(self) -> Reml:
        from scipy.optimize import minimize

        size, width, _ = self.x.shape
        if size * width**2 > MOST_ENTRIES:
            raise InputError(
                f"method 'mixed' takes up to {MOST_ENTRIES:.0e} units × outcomes²; the default "
                "takes more"
            )

        def loss(entries: Floats) -> tuple[float, Floats]:
            value, slope, _ = self.solved(entries)
            return -value / size, -slope / size

        options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 500}
        start = 0.7 * np.eye(width)[np.tril_indices(width)]
        found = minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
        return self.solved(found.x)[2]._replace(converged=bool(np.abs(found.jac).max() < 1e-2))


def profile_interval(fit: Reml, outcome: int, level: float) -> Floats:
    """For the sd of one outcome. L is searched in units of 1/√n, about its standard errors."""
    model, unit = fit.model, len(fit.model.x) ** -0.5

    def log_likelihood(point: Floats) -> tuple[float, Floats]:
        value, slope, _ = model.solved(point * unit)
        return value, slope * unit

    def variance(point: Floats) -> float:
        return float(np.sum(model.root(point * unit)[outcome] ** 2))

    # Where L has no diagonal, the likelihood has no slope to leave by.
    diagonal = np.eye(model.rows.width)[np.tril_indices(model.rows.width)]
    start = np.where(diagonal * (np.abs(fit.entries) < 0.1 * unit), 0.1, fit.entries / unit)
    profile = Profile(log_likelihood, start, start - np.inf, start + np.inf)
    ends = profile.ends(lambda point: np.log(variance(point) + unit), level)
    sds = np.array([[np.nan if end is None else variance(end) ** 0.5] for end in ends])
    return np.where(sds < 0.03 * unit**0.5, 0, sds)
