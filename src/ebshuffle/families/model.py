"""The mathematics that each built-in family supplies.

An observation is its own estimate t and a precision weight w (1/se², trials, exposure or shape),
so that Var(t) = V(θ)/w. The conjugate distribution around a value ψ acts as one more observation
at ψ with weight 1/h², where h is the spread on the scale z that makes the variance constant.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import pointer
from .laws import Law

POINT = "f8(f8, f8, f8)"
SCATTER = "void(f8[::1], f8[::1], f8, f8, f8[:, ::1])"


class Model(ABC):
    quantity: ClassVar[str]  # what θ is, for labels
    bounds: ClassVar[tuple[float, float]]
    variance_terms: ClassVar[tuple[float, float, float]]  # V(θ) = v₀ + v₁θ + v₂θ²
    law: ClassVar[Law]
    largest_spread: ClassVar[float] = math.inf  # past this the conjugate law gets no wider
    tail_spread: ClassVar[float] = math.inf  # up to this it stays centred where it is put
    rows_before_binning: ClassVar[float] = 1.0  # as a share of the usual number
    gaussian: ClassVar[bool] = False  # whether t − θ is normal, whatever θ is

    point: ClassVar[Any]
    """(t, w, θ) → log f(t | θ) − log f(t | t). Compilable."""

    scatter: ClassVar[Any]
    """(*scatter_inputs, z, 1/h², out). Compilable. Fills out[0] with the log-density of t when θ
    scatters around z, less `scatter_constant`, and out[1] and out[2] with its derivatives in z."""

    @abstractmethod
    def peak(self, t: Floats, w: Floats) -> Floats:
        """log f(t | t), constants included."""

    @abstractmethod
    def scatter_constant(self, t: Floats, w: Floats, prior: float) -> Floats:
        """The terms that depend on the weight ``prior`` = 1/h² but not on the value."""

    @abstractmethod
    def stabilise(self, theta: Floats) -> Floats:
        """θ → z."""

    @abstractmethod
    def restore(self, z: Floats) -> Floats:
        """z → θ."""

    @abstractmethod
    def own(self, t: Floats, w: Floats) -> tuple[Floats, Floats]:
        """The parameters of `law` given the unit's data alone, under Jeffreys's prior."""

    @abstractmethod
    def tails(self, t: Floats, w: Floats, theta: Any) -> tuple[Floats, Floats]:
        """Pr(T ≤ t) and Pr(T ≥ t) under θ."""

    @abstractmethod
    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        """New raw estimates."""

    @abstractmethod
    def thin(
        self, t: Floats, w: Floats, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The (t, w) of a part of each observation that is independent of the rest."""

    def scatter_inputs(self, t: Floats, w: Floats, prior: float) -> tuple[Floats, Floats]:
        """What `scatter` reads of each row. Work done here is not repeated for every value."""
        return t, w

    def tame(self, t: Floats, w: Floats) -> Floats:
        """The weights, lowered where `scatter` would otherwise lose all its digits."""
        return w

    def posterior(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The parameters of `law` for one component of a posterior."""
        return self.law.from_moments(mean, variance)

    def variance(self, theta: Floats) -> Floats:
        v0, v1, v2 = self.variance_terms
        return v0 + theta * (v1 + v2 * theta)

    def stable_bounds(self) -> tuple[float, float]:
        with np.errstate(divide="ignore"):
            low, high = self.stabilise(np.array(self.bounds))
        return float(low), float(high)

    def scatter_pointer(self) -> Any:
        return pointer(type(self).scatter, SCATTER)

    def point_pointer(self) -> Any:
        return pointer(type(self).point, POINT)
