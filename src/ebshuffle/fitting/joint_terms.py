"""Covariates and other terms beside several outcomes. Each outcome has its own coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, quote
from ..effects.design import Design, Layout
from ..effects.fitting import fit_gaussian
from ..effects.learned import LearnedGaussian
from ..effects.state import State
from ..effects.table import Effects, effects
from ..effects.units import Bulk, UnitSites
from ..joint.mixture import FEWEST_UNITS, Vectors
from ..joint.reml import Reml, fit_reml
from ..terms.covariates import Covariates
from .cells import OutcomeTable


class JointRegression(NamedTuple):
    """On the link's scale. The intercepts are left to the outcomes' centres."""

    design: Design
    slopes: Floats  # outcomes by regressors
    covariance: Floats  # for each outcome: of its intercept and slopes


@dataclass(frozen=True)
class OutcomeTerms:
    """The s of link(θ) = centre + s + r. Without structure it is empty, and s is 0."""

    states: Sequence[State] = ()  # the default fits each outcome apart
    bulks: Sequence[Bulk] = ()
    regression: JointRegression | None = None  # "mixed" fits them together

    @classmethod
    def apart(cls, cells: OutcomeTable) -> OutcomeTerms:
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

    @classmethod
    def together(
        cls, cells: OutcomeTable, rows: Vectors, scale: Floats
    ) -> tuple[OutcomeTerms, Reml]:
        if not all(isinstance(term, Covariates) for term in cells.structure):
            raise InputError(
                "with Joint, method 'mixed' takes covariates and strata; the default takes more"
            )
        design = Design(cells.structure, cells.noisy())
        reml = fit_reml(rows, _regressors(cells, design, design.layout))
        if not design.encoders:
            return cls(), reml
        slopes = scale[:, None] * reml.beta[:, 1:]
        covariance = scale[:, None, None] ** 2 * reml.covariance
        return cls(regression=JointRegression(design, slopes, covariance)), reml

    @property
    def notes(self) -> tuple[str, ...]:
        fits = self.states if self.regression is None else [self.regression]
        return tuple(dict.fromkeys(note for fit in fits for note in fit.design.notes))

    def expected(self, cells: OutcomeTable) -> Floats:
        """The mean and variance of each fitted cell's s, given the other units."""
        if self.regression is None:
            return _cavities(cells, self.states)
        design = self.regression.design
        return _regressed(_regressors(cells, design, design.layout), self.regression.slopes)

    def learned(self) -> LearnedTerms:
        if self.regression is not None:
            return LearnedTerms(regression=(self.regression.design.layout, self.regression.slopes))
        return LearnedTerms(list(map(LearnedGaussian.of, self.states)), self.bulks)

    def average(self, outcome: int) -> float:
        """Of s over the fitted units."""
        return float(self.states[outcome].mean.mean()) if self.states else 0.0

    def effects(self, outcome: int, mean: float, *, averaged: bool) -> list[Effects]:
        """With the intercept, given the ``mean`` of centre + r. There are none without terms."""
        if self.regression is not None:
            return _coefficients(self.regression, outcome, mean)
        if not self.states:
            return []
        state = self.states[outcome]
        can_spare_prior = state.design.known.sum() > 2 * state.design.x.shape[1]
        # The last is the spread of the rest, which the joint prior knows better.
        return effects(state.unpenalised() if averaged and can_spare_prior else state, mean)[:-1]


@dataclass(frozen=True)
class LearnedTerms:
    """The same without the rows: each outcome's evidence, or the slopes of one regression."""

    apart: Sequence[LearnedGaussian] = ()
    bulks: Sequence[Bulk] = ()
    regression: tuple[Layout, Floats] | None = None

    def expected(self, cells: OutcomeTable) -> Floats:
        """For a new table, whose rows inform their own levels."""
        if self.regression is not None:
            layout, slopes = self.regression
            design = Design(cells.structure, cells.noisy(), layout)
            return _regressed(_regressors(cells, design, layout), slopes)
        states = []
        for k, gaussian in enumerate(self.apart):
            terms, known, rows = cells.of_outcome(k)
            sites = UnitSites(rows, self.bulks[k], robust=True)
            states.append(gaussian.given(terms, known, sites)[0] if known.size else None)
        return _cavities(cells, states)


def _cavities(cells: OutcomeTable, states: Sequence[State | None]) -> Floats:
    moments = np.zeros((2, *cells.se.shape))
    for k, state in enumerate(states):
        if state is not None:
            moments[:, cells.layout.units.codes[cells.rows_of(k)], k] = state.cavity()
    return moments


def _regressed(regressors: Floats, slopes: Floats) -> Floats:
    mean = (regressors[:, :, 1:] * slopes).sum(axis=2)
    return np.array([mean, np.zeros(mean.shape)])


def _regressors(cells: OutcomeTable, design: Design, fitted: Layout) -> Floats:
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


def _coefficients(regression: JointRegression, outcome: int, intercept: float) -> list[Effects]:
    """In the user's units, and not centred."""
    beta, numeric = np.append(intercept, regression.slopes[outcome]), regression.design.x.shape[1]
    readout, names = np.eye(beta.size), list[object]()
    for part in regression.design.parts:
        if part.scaling:
            readout[1:numeric, 1:numeric] = part.scaling.readout
            readout[0, 1:numeric] = -part.scaling.means @ part.scaling.readout
            names = [*part.levels, *names]
        else:
            names += [f"{part.name}: {level}" for level in part.levels[1:]]
    estimate = readout @ beta
    sd = np.sqrt(np.diag(readout @ regression.covariance[outcome] @ readout.T))
    return [
        Effects("intercept", [""], estimate[:1], sd[:1], fixed=True),
        Effects("covariates", names, estimate[1:], sd[1:], fixed=True),
    ]
