"""The multivariate normal model, yᵢ ~ Normal(Xᵢβ, Σ + Vᵢ), with β for each outcome, by REML."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .mixture import Vectors

MOST_ENTRIES = 3e7  # units × outcomes²


class Reml(NamedTuple):
    sigma: Floats
    beta: Floats  # outcomes by coefficients
    covariance: Floats  # for each outcome, of its coefficients
    converged: bool


def fit_reml(rows: Vectors, x: Floats) -> Reml:
    """``x`` is units by outcomes by coefficients.

    With P the matrix that makes weighted residuals, ∂ℓ/∂Σ = ½ Σᵢ (aᵢaᵢᵀ − Pᵢᵢ). Σ = LLᵀ is
    searched over its triangular factor L.
    """
    from scipy.optimize import minimize

    size, width, depth = x.shape
    if size * width**2 > MOST_ENTRIES:
        raise InputError(
            f"method 'mixed' takes up to {MOST_ENTRIES:.0e} units × outcomes²; the default "
            "takes more"
        )
    lower, seen = np.tril_indices(width), rows.seen

    def solved(entries: Floats) -> tuple[float, Floats, Reml]:
        """At Σ = LLᵀ: the negative restricted log-likelihood for each row, its slope in L, and
        the generalised least squares fit. The slope in Σ is ½ Σᵢ (aᵢaᵢᵀ − Pᵢᵢ)."""
        root = np.zeros((width, width))
        root[lower] = entries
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
        log_det = np.linalg.slogdet(inverse + ~seen[:, :, None] * np.eye(width))[1].sum()
        loss = (np.sum(a * gaps) - log_det - np.linalg.slogdet(covariance)[1]) / 2
        return (
            loss / size,
            -(slope @ root)[lower] / size,
            Reml(root @ root.T, beta, np.einsum("jpjq->jpq", blocks), True),
        )

    options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 500}
    found = minimize(
        lambda at: solved(at)[:2],
        0.7 * np.eye(width)[lower],
        jac=True,
        method="L-BFGS-B",
        options=options,
    )
    return solved(found.x)[2]._replace(converged=bool(np.abs(found.jac).max() < 1e-2))
