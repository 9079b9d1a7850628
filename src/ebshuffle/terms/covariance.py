"""How a random effect's coefficients u vary, as a function of its own parameters φ.

Their precision is Q = Dᵀ diag(w) D. The sparse *penalty* D is fixed, and the weights w depend on φ.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..base import tuning
from ..base.arrays import Floats

STEP = 1e-4  # of the central differences in φ


@dataclass(frozen=True)
class Parameter:
    """By default a log variance, whose range and prior are set from the data's spread.

    Any other has its own range, and a normal prior around its start.
    """

    name: str
    is_variance: bool = True
    start: float = 0.0
    low: float = -np.inf
    high: float = np.inf
    prior_sd: float = np.inf


# Of precision, which the spread of the units' own effects follows under by_precision.
POWER = Parameter("power", False, 0.0, -1.0, 1.0, tuning.POWER_SD)


class Covariance(ABC):
    """A subclass needs only `parameters` and `weights`. It may override the rest for speed."""

    parameters: tuple[Parameter, ...]

    @abstractmethod
    def weights(self, phi: Floats) -> Floats:
        """One for each row of the penalty."""

    def log_det(self, penalty: Any, phi: Floats) -> float:
        """log det Q."""
        return float(np.log(np.abs(self._factor(penalty, phi).U.diagonal())).sum())

    def times(self, penalty: Any, phi: Floats, columns: Floats) -> Floats:
        """Q⁻¹ times these columns."""
        return self._factor(penalty, phi).solve(columns)

    def matrix(self, phi: Floats) -> Floats:
        """The covariance of a typical level's coefficients, for a term that reports it."""
        raise NotImplementedError

    def scale(self, phi: Floats) -> Floats | float:
        """Each level's spread over a typical one's."""
        return 1.0

    def score(self, penalty: Any, phi: Floats, squares: Floats) -> Floats:
        """∂/∂φ of (log det Q − E uᵀQu)/2, where ``squares`` are E (Du)²."""
        return (
            central_differences(
                lambda at: self.log_det(penalty, at) - self.weights(at) @ squares, phi
            )
            / 2
        )

    def variates(self, penalty: Any, phi: Floats, u: Floats) -> Floats:
        """Coefficients by parameters: (∂Q⁻¹/∂φ) Q u = −Q⁻¹ (∂Q/∂φ) u."""
        return -self.times(
            penalty, phi, penalty.T @ (central_differences(self.weights, phi) * (penalty @ u)).T
        )

    def _factor(self, penalty: Any, phi: Floats) -> Any:
        from scipy.sparse.linalg import splu

        return splu(sparse.csc_matrix(penalty.T @ sparse.diags_array(self.weights(phi)) @ penalty))


def central_differences(function: Callable[[Floats], Any], phi: Floats) -> Floats:
    steps = STEP * np.eye(phi.size)
    return np.array([function(phi + step) - function(phi - step) for step in steps]) / (2 * STEP)


class OneVariance(Covariance):
    """Q = DᵀD/τ², with φ = log τ²."""

    parameters = (Parameter("variance"),)

    def weights(self, phi: Floats) -> Floats:
        return 1 / np.exp(phi)

    def matrix(self, phi: Floats) -> Floats:
        return np.exp([phi])

    def log_det(self, penalty: Any, phi: Floats) -> float:
        if penalty.shape[0] != penalty.nnz:  # it is not the identity
            return super().log_det(penalty, np.full(penalty.shape[0], phi[0]))
        return -penalty.shape[1] * float(phi[0])

    def times(self, penalty: Any, phi: Floats, columns: Floats) -> Floats:
        if penalty.shape[0] != penalty.nnz:
            return super().times(penalty, np.full(penalty.shape[0], phi[0]), columns)
        return columns * np.exp(phi)

    def score(self, penalty: Any, phi: Floats, squares: Floats) -> Floats:
        return (squares.sum() / np.exp(phi) - penalty.shape[1]) / 2

    def variates(self, penalty: Any, phi: Floats, u: Floats) -> Floats:
        return u[:, None]


ONE_VARIANCE = OneVariance()
