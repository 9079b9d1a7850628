"""Covariates and other terms beside several outcomes. Each outcome has its own coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, quote
from ..effects.coefficients import Inference
from ..effects.design import Design, Layout
from ..effects.fitting import fit_gaussian
from ..effects.intervals import with_intervals
from ..effects.learned import LearnedGaussian
from ..effects.population import Structure
from ..effects.state import State
from ..effects.table import Effects, effects
from ..effects.units import Bulk, UnitSites
from ..joint.mixture import FEWEST_UNITS, Vectors
from ..joint.reml import MultivariateModel, Reml
from ..terms.covariates import Covariates
from .cells import OutcomeTable


@dataclass(frozen=True)
class Apart:
    """The s of link(θ) = centre + s + r, as the default fits it: for each outcome by itself.

    Without structure there are no states, and s is 0.
    """

    states: Sequence[State] = ()
    bulks: Sequence[Bulk] = ()

    @classmethod
    def fit(cls, cells: OutcomeTable) -> Apart:
        states, bulks = [], []
        for k, name in enumerate(cells.layout.columns.names):
            terms, known, rows = cells.of_outcome(k)
            if known.sum() < FEWEST_UNITS:
                raise InputError(
                    f"with structure, {quote(name)} needs {FEWEST_UNITS} units with data"
                )
            bulks.append(Bulk.of(rows))
            sites = UnitSites(rows, bulks[k], robust=True)
            states.append(fit_gaussian(Design(terms, known), sites, classical=False)[0])
        return cls(states, bulks)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for state in self.states for note in state.design.notes))

    def expected(self, cells: OutcomeTable) -> Floats:
        """The mean and variance of each fitted cell's s, given the other units."""
        return _cavities(cells, self.states)

    def learned(self) -> LearnedApart:
        return LearnedApart(list(map(LearnedGaussian.of, self.states)), self.bulks)

    @cached_property
    def _inferences(self) -> list[Inference]:
        return [Inference(state, by_t=False) for state in self.states]

    def structure(self, outcome: int) -> Structure | None:
        if not self.states:
            return None
        return Structure(
            self._inferences[outcome], np.flatnonzero(self.states[outcome].design.known)
        )

    def effects(self, outcome: int, mean: float, *, averaged: bool) -> list[Effects]:
        """With the intercept, given the ``mean`` of centre + r. There are none without terms."""
        if not self.states:
            return []
        state = self.states[outcome]
        can_spare_prior = state.design.known.sum() > 2 * state.design.x.shape[1]
        # The last is the spread of the rest, which the joint prior knows better.
        listing = partial(effects, origin=mean)
        if not averaged:
            return listing(state)[:-1]
        return with_intervals(self._inferences[outcome], listing, penalised=not can_spare_prior)[
            :-1
        ]


@dataclass(frozen=True)
class LearnedApart:
    gaussians: Sequence[LearnedGaussian]
    bulks: Sequence[Bulk]

    def expected(self, cells: OutcomeTable) -> Floats:
        """For a new table, whose rows inform their own levels."""
        states = []
        for k, gaussian in enumerate(self.gaussians):
            terms, known, rows = cells.of_outcome(k)
            sites = UnitSites(rows, self.bulks[k], robust=True)
            states.append(gaussian.given(terms, known, sites)[0] if known.size else None)
        return _cavities(cells, states)


@dataclass(frozen=True)
class Together:
    """The same as "mixed" fits it: one regression of all the outcomes. It keeps no rows."""

    layout: Layout
    slopes: Floats  # outcomes by regressors, on the link's scale
    readout: (
        Floats  # from an intercept and slopes to the coefficients in the user's units, not centred
    )
    names: list[object]
    notes: tuple[str, ...]

    @classmethod
    def fit(cls, cells: OutcomeTable, rows: Vectors, scale: Floats) -> tuple[OutcomeTerms, Reml]:
        if not all(isinstance(term, Covariates) for term in cells.structure):
            raise InputError(
                "with Joint, method 'mixed' takes covariates and strata; the default takes more"
            )
        design = Design(cells.structure, cells.noisy())
        reml = MultivariateModel(rows, regressors(cells, design, design.layout)).fit()
        if not design.encoders:
            return Apart(), reml
        slopes = scale[:, None] * reml.beta[:, 1:]
        readout, names = _readout(design, reml.beta.shape[1])
        return cls(design.layout, slopes, readout, names, tuple(design.notes)), reml

    def expected(self, cells: OutcomeTable) -> Floats:
        design = Design(cells.structure, cells.noisy(), self.layout)
        mean = (regressors(cells, design, self.layout)[:, :, 1:] * self.slopes).sum(axis=2)
        return np.array([mean, np.zeros(mean.shape)])

    def learned(self) -> Together:
        return self

    def structure(self, outcome: int) -> None:
        return None

    def effects(self, outcome: int, mean: float, *, averaged: bool) -> list[Effects]:
        """Their errors are those of the whole regression, which this does not keep."""
        estimate = self.readout @ np.append(mean, self.slopes[outcome])
        return [
            Effects("intercept", [""], estimate[:1], np.zeros(1), fixed=True),
            Effects("covariates", self.names, estimate[1:], 0 * estimate[1:], fixed=True),
        ]


OutcomeTerms: TypeAlias = Apart | Together


def _cavities(cells: OutcomeTable, states: Sequence[State | None]) -> Floats:
    moments = np.zeros((2, *cells.se.shape))
    for k, state in enumerate(states):
        if state is not None:
            moments[:, cells.layout.units.codes[cells.rows_of(k)], k] = state.cavity()
    return moments


def regressors(cells: OutcomeTable, design: Design, fitted: Layout) -> Floats:
    """Units by outcomes by regressors, with a dummy for each fitted category but the first. Any
    other category is their average."""
    x, blocks = design.x, [block for block in design.blocks if block.penalty_rows]
    for block, old in zip(blocks, fitted.columns, strict=True):
        dummies = design.z[:, block.columns][:, : old.stop - old.start].toarray()
        dummies[~dummies.any(axis=1)] = 1 / dummies.shape[1]
        x = np.hstack([x, dummies[:, 1:]])
    found = np.zeros((*cells.se.shape, x.shape[1]))
    found[cells.at] = x
    return found


def _readout(design: Design, size: int) -> tuple[Floats, list[object]]:
    readout, names, numeric = np.eye(size), list[object](), design.x.shape[1]
    for part in design.parts:
        if part.scaling:
            readout[1:numeric, 1:numeric] = part.scaling.readout
            readout[0, 1:numeric] = -part.scaling.means @ part.scaling.readout
            names = [*part.levels, *names]
        else:
            names += [f"{part.name}: {level}" for level in part.levels[1:]]
    return readout, names
