"""What each piece of structure adds to the linear predictor."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints, Mask
from .covariance import ONE_VARIANCE, Covariance


@dataclass(frozen=True)
class RandomEffect:
    """The effects ``design @ u``, where u is normal with the precision Dᵀ diag(w) D.

    D is ``penalty``, and ``covariance`` gives the weights w.
    """

    design: Any  # sparse, units by levels
    penalty: Any = None  # sparse; None for independent effects
    covariance: Covariance = ONE_VARIANCE

    @classmethod
    def of_levels(cls, codes: Ints, size: int, penalty: Any = None) -> RandomEffect:
        rows = np.ones(codes.size), codes, np.arange(codes.size + 1)
        return cls(sparse.csr_array(rows, shape=(codes.size, size)), penalty)


@dataclass(frozen=True)
class TermDesign:
    """A term laid over the units.

    It has random effects, and standardised regressors whose coefficients share one variance.
    """

    name: str
    effects: list[RandomEffect] = field(default_factory=list)
    regressors: Floats | None = None
    covariate: bool = False  # whether the ordinary mixed model leaves it unpenalised
    levels: list[Any] = field(default_factory=list)  # or the regressors' names
    examples: Ints | None = None  # a unit at each level; None if the levels are the regressors
    baseline: Floats | None = None  # weights on the levels, for what effects are measured from
    means: Floats | None = None  # and sds, by which the regressors were standardised
    sds: Floats | None = None
    log_precision: Floats | None = None  # of each unit, if the spread depends on it
    guessed: Floats | None = None  # the variance of its one regressor, in rows where it is unknown
    flat: bool = False  # whether every method leaves it unpenalised
    intercept: bool = True  # False if the model is to have none
    per_level: tuple[str, ...] = ()  # the names of a level's coefficients, if it has slopes
    readout: Floats | None = None  # from those as they are fitted to those as they are reported
    shocks: bool = False  # whether its levels are a panel's periods
    own: bool = False  # whether its levels are the units


class Term(Protocol):
    """One piece of structure, with an entry for each unit."""

    @property
    def name(self) -> str: ...

    def take(self, index: Ints) -> Self: ...

    def joined(self, new: Self) -> Self:
        """These units, and then new ones."""

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        """With any warnings. Only the ``known`` units, which have data, decide the prior."""
