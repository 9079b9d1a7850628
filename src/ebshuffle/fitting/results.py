"""What the stages of a fit return. Its estimates are on the data's inner scale."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects.state import State
from ..effects.table import Effects
from ..posterior.table import Piece
from ..priors.flat import Flat
from .model import Model

UNSOLVED = (
    "The iterative solver did not converge, so estimates and intervals may be off. That happens "
    "when the records are all but exact, and few of them join the crossed terms' levels."
)


@dataclass(frozen=True)
class Diagnostics:
    """How a result was computed."""

    engines: frozenset[str] = frozenset()
    binned: bool = False
    quadrature: bool = False  # whether it stood in for the conjugate formulas
    converged: bool = True
    mc_error: float | None = None
    gap: float | None = None
    notes: tuple[str, ...] = ()
    own_intervals: bool = False  # whether the units were too few to borrow any
    solver_error: float | None = None  # in the sds, if the solver was iterative

    @classmethod
    def together(cls, found: Iterable[Diagnostics]) -> Diagnostics:
        """The worst of each."""
        parts = list(found)
        return cls(
            frozenset().union(*(part.engines for part in parts)),
            any(part.binned for part in parts),
            any(part.quadrature for part in parts),
            all(part.converged for part in parts),
            max((part.mc_error for part in parts if part.mc_error is not None), default=None),
            max((part.gap for part in parts if part.gap is not None), default=None),
            tuple(dict.fromkeys(note for part in parts for note in part.notes)),
            any(part.own_intervals for part in parts),
            max((x.solver_error for x in parts if x.solver_error is not None), default=None),
        )

    def with_solvers(self, *states: State) -> Diagnostics:
        found = [self]
        for error, converged, _ in filter(None, (state.system.factor.accuracy for state in states)):
            notes = () if converged else (UNSOLVED,)
            found.append(Diagnostics(converged=converged, notes=notes, solver_error=error))
        return Diagnostics.together(found)

    def noting(self, *notes: str) -> Diagnostics:
        return Diagnostics.together([self, Diagnostics(notes=notes)])


@dataclass(frozen=True)
class Answer:
    """For some units: their estimates, their posterior, and what the other units say of them."""

    units: Ints
    estimate: Floats
    posterior: Piece | None = None
    expected: Floats | float | None = None
    diagnostics: Diagnostics = Diagnostics()


@dataclass(frozen=True)
class Population:
    """The units of one stratum, as a sample of all that there could be."""

    pooled: Callable[[float], Floats]  # with its lower and upper limits at a level
    new_unit: Flat
    variance: float  # between the true values, on the scale of the noise, and given any covariates
    total_variance: float  # with what the covariates explain
    is_median: bool = False  # whether the pooled value is the median, as in a mixed model of counts


class Predictive(Protocol):
    """What was learned from one stratum, without its rows."""

    def predict(self, model: Model, units: Ints) -> list[Answer]: ...


class Described(Protocol):
    """All that a summary may say of some units' true values. Each figure is defined here once."""

    @property
    def size(self) -> float: ...

    def distribution(self) -> Flat:
        """Of the true values over these units."""

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        """A spread's estimate is the same either way. All else is at the fitted variances, unless
        it is ``averaged`` over them, which takes longer."""

    def population(self) -> Population: ...


class Stratum(Described, Protocol):
    """A method's fit to one stratum."""

    def answers(self, data: Dataset, units: Ints) -> list[Answer]:
        """For its own units."""

    def learned(self) -> Predictive: ...


@dataclass(frozen=True)
class Permuted:
    """What only the paper's estimator has."""

    psi: Floats
    loglik: float
    conditional: Callable[[int, np.random.Generator], Floats]


@dataclass(frozen=True)
class MethodResult:
    """What a method returns for a whole table."""

    data: Dataset  # with what was learned of the noise, if anything was
    answers: list[Answer]
    fitted: Mapping[Any, Stratum] = field(default_factory=dict)  # by stratum
    noise: str | None = None  # what the records said of it, in words
    permuted: Permuted | None = None

    @property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics.together(answer.diagnostics for answer in self.answers)

    def remarking(self, *remarks: Answer) -> MethodResult:
        return replace(self, answers=[*remarks, *self.answers])

    def estimate(self) -> Floats:
        """NaN for the units that the method left alone."""
        return self._gathered("estimate")

    def expected(self) -> Floats | None:
        """What each unit is expected to be without its own data, if the method says."""
        says = any(answer.expected is not None for answer in self.answers)
        return self._gathered("expected") if says else None

    def _gathered(self, name: str) -> Floats:
        found = np.full(len(self.data), np.nan)
        for answer in self.answers:
            if (values := getattr(answer, name)) is not None:
                found[answer.units] = values
        return found


def remark(diagnostics: Diagnostics) -> Answer:
    """An answer about no unit in particular."""
    return Answer(np.zeros(0, np.int64), np.zeros(0), diagnostics=diagnostics)


def left_alone(units: Ints, expected: Floats | float) -> Answer:
    """For missing or exact units, of which the method says only what it expects."""
    return Answer(units, np.full(units.size, np.nan), expected=expected)
