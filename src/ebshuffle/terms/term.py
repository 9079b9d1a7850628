"""What each piece of structure adds to the linear predictor.

A *term* holds a table's columns. From the fitted table it learns an *encoder*, which holds no rows,
and which lays that term over any table: the fitted one, or a new one.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints, Mask
from .covariance import ONE_VARIANCE, Covariance

INTERCEPT = "intercept"


@dataclass(frozen=True)
class RandomEffect:
    """The effects ``design @ u``, where u is normal with the precision Dᵀ diag(w) D.

    D is ``penalty``, and ``covariance`` gives the weights w. A new table may bring coefficients of
    its own. They come after the fitted ones, unless ``fitted`` gives the places of those. If a row
    sets two units against each other, ``holders`` gives each coefficient's unit.
    """

    design: Any  # sparse, rows by coefficients
    penalty: Any = None  # sparse; None for independent effects
    covariance: Covariance = ONE_VARIANCE
    fitted: Ints | None = None
    holders: Ints | None = None

    @classmethod
    def of_levels(cls, codes: Ints, size: int, penalty: Any = None) -> RandomEffect:
        rows = np.ones(codes.size), codes, np.arange(codes.size + 1)
        return cls(sparse.csr_array(rows, shape=(codes.size, size)), penalty)


class Scaling(NamedTuple):
    """By which regressors were standardised. A model without an intercept leaves them uncentred."""

    means: Floats
    sds: Floats
    centred: bool = True
    whitening: Floats | None = None  # by which they were then multiplied, to be uncorrelated

    @property
    def readout(self) -> Floats:
        """From the coefficients as they are fitted to those of the columns as they were given."""
        mixed = np.eye(self.sds.size) if self.whitening is None else self.whitening
        return mixed / self.sds[:, None]


class PerLevel(NamedTuple):
    """The coefficients that each level has: an intercept, slopes, or both."""

    names: tuple[str, ...]
    readout: Floats  # from them as they are fitted to them as they are reported
    own: bool  # whether the levels are the units


# Levels are drawn from a population, as blocks and a panel's shocks and trend are. Only the default
# shrinks a covariate's coefficients, and no method shrinks a fixed effect's.
Role: TypeAlias = Literal["random", "shocks", "trend", "covariate", "fixed"]


@dataclass(frozen=True)
class TermDesign:
    """A term laid over a table's rows.

    It has random effects, and standardised regressors whose coefficients share one variance.
    """

    name: str
    effects: list[RandomEffect] = field(default_factory=list)
    regressors: Floats | None = None
    role: Role = "random"
    levels: list[Any] = field(default_factory=list)  # or the regressors' names
    examples: Ints | None = None  # a row at each level; None if the levels are the regressors
    baseline: Floats | None = None  # weights on the levels, for what effects are measured from
    scaling: Scaling | None = None
    per_level: PerLevel | None = None
    log_precision: Floats | None = None  # of each row, centred, if the spread depends on it
    doubt: Floats | None = None  # the variance of each row's first regressor, if that is guessed

    @property
    def has_coefficients(self) -> bool:
        """Whether its levels are not drawn from a population."""
        return self.role in ("covariate", "fixed")

    @property
    def is_of_units(self) -> bool:
        """Whether its levels are the units themselves."""
        return self.per_level is not None and self.per_level.own

    @property
    def is_intercepts(self) -> bool:
        """Whether it gives each record the independent effect of one level, and nothing else."""
        if self.per_level is not None:
            return self.per_level.names == (INTERCEPT,)
        blocks = len(self.effects) == 1 and self.effects[0].penalty is None
        return blocks and bool(self.levels) and not self.has_coefficients

    def without_rows(self) -> TermDesign:
        """Once its effects' rows have been copied into Z."""
        empty = (replace(x, design=sparse.csr_array((0, x.design.shape[1]))) for x in self.effects)
        return replace(self, effects=list(empty))

    def at_rows(self, rows: Ints | slice) -> TermDesign:
        by_row = {name: getattr(self, name) for name in ("regressors", "log_precision", "doubt")}
        return replace(
            self,
            effects=[replace(one, design=one.design[rows]) for one in self.effects],
            **{name: values[rows] for name, values in by_row.items() if values is not None},
        )


Laid: TypeAlias = tuple[list[TermDesign], list[str]]  # with any warnings


class Term(Protocol):
    """One piece of structure, with an entry for each row."""

    @property
    def name(self) -> str: ...

    def take(self, index: Ints) -> Self: ...

    def learn(self, known: Mask) -> Encoder:
        """Only the ``known`` rows, which have data, decide the prior."""


class Encoder(Protocol):
    def parts(self, term: Any, known: Mask) -> Laid:
        """For the term that it was learned from, or for a like one of a new table."""


@dataclass(frozen=True)
class LeftOut:
    """A term from which nothing can be learned."""

    notes: tuple[str, ...] = ()

    def parts(self, term: Term, known: Mask) -> Laid:
        return [], list(self.notes)


def encoder_of(term: Any, known: Mask) -> Encoder:
    return term.learn(known) if hasattr(term, "learn") else _Joining(term, known)


def extended(encoder: Any, term: Any, known: Mask) -> Encoder:
    """The encoder, with the coefficients that a new table adds among its fitted ones. One that
    never adds any needs no such method."""
    return encoder.extended(term, known) if hasattr(encoder, "extended") else encoder


@dataclass(frozen=True)
class _Joining:
    """For a term that has ``joined`` and ``parts`` in place of ``learn``. It keeps its rows."""

    term: Any
    known: Mask

    def parts(self, term: Any, known: Mask) -> Laid:
        if term is self.term:
            return term.parts(known)
        parts, notes = self.term.joined(term).parts(np.pad(self.known, (0, known.size)))
        return [part.at_rows(slice(self.known.size, None)) for part in parts], notes

    def extended(self, term: Any, known: Mask) -> _Joining:
        return _Joining(self.term.joined(term), np.append(self.known, known))
