"""Covariates and other terms beside several outcomes. Each outcome has its own coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, quote
from ..effects.design import Design
from ..effects.fitting import Gaussian
from ..effects.state import State
from ..effects.table import Effects, effects
from ..joint.mixture import FEWEST_UNITS, Vectors
from ..joint.reml import Reml, fit_reml
from ..terms.covariates import Covariates
from .cells import OutcomeTable


class Regression(NamedTuple):
    """On the link's scale. The intercepts are left to the outcomes' centres."""

    design: Design
    slopes: Floats  # outcomes by regressors
    covariance: Floats  # for each outcome: of its intercept and slopes


@dataclass(frozen=True)
class OutcomeTerms:
    """The s of link(θ) = centre + s + r. Without structure it has neither field, and s is 0."""

    states: Sequence[State] = ()  # the default fits each outcome apart
    regression: Regression | None = None  # "mixed" fits them together

    @classmethod
    def apart(cls, cells: OutcomeTable) -> tuple[OutcomeTerms, Floats]:
        """Also returns the centres."""
        states, centres, noisy = [], [], cells.noisy()
        for k, name in enumerate(cells.layout.columns.names):
            rows = cells.rows_of(k)
            known = noisy[rows]
            if known.sum() < FEWEST_UNITS:
                raise InputError(
                    f"with structure, {quote(name)} needs {FEWEST_UNITS} units with data"
                )
            design = Design([term.take(rows) for term in cells.structure], known)
            gaussian = Gaussian(design, cells.observed.take(rows[known]))
            states.append(gaussian.robust()[0])
            centres.append(gaussian.origin)
        return cls(states), np.array(centres)

    @classmethod
    def together(
        cls, cells: OutcomeTable, rows: Vectors, scale: Floats
    ) -> tuple[OutcomeTerms, Reml]:
        if not all(isinstance(term, Covariates) for term in cells.structure):
            raise InputError(
                "with Joint, method 'mixed' takes covariates and strata; the default takes more"
            )
        design = Design(cells.structure, cells.noisy())
        reml = fit_reml(rows, _regressors(cells, design))
        if not design.terms:
            return cls(), reml
        slopes = scale[:, None] * reml.beta[:, 1:]
        covariance = scale[:, None, None] ** 2 * reml.covariance
        return cls(regression=Regression(design, slopes, covariance)), reml

    @property
    def notes(self) -> tuple[str, ...]:
        fits = self.states if self.regression is None else [self.regression]
        return tuple(dict.fromkeys(note for fit in fits for note in fit.design.notes))

    def expected(self, cells: OutcomeTable, *, is_new: bool) -> tuple[Floats, Floats]:
        """Each cell's s given the other units, and its variance."""
        mean, variance = np.zeros(cells.se.shape), np.zeros(cells.se.shape)
        if self.regression is not None:
            design = self.regression.design
            if is_new:
                pairs = zip(design.terms, cells.structure, strict=True)
                known = np.pad(design.known, (0, cells.observed.count.size))
                design = Design([old.joined(new) for old, new in pairs], known)
            mean = (_regressors(cells, design)[:, :, 1:] * self.regression.slopes).sum(axis=2)
        for k, state in enumerate(self.states):
            rows = cells.rows_of(k)
            if is_new and rows.size:
                state = state.extended([term.take(rows) for term in cells.structure], rows.size)
            units = cells.layout.units.codes[rows]
            mean[units, k], variance[units, k] = (x[x.size - rows.size :] for x in state.cavity())
        return mean, variance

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


def _regressors(cells: OutcomeTable, design: Design) -> Floats:
    """Units by outcomes by regressors, with a dummy for each category but the first. The cells are
    the design's last rows."""
    dummies = [design.z[:, b.columns][:, 1:].toarray() for b in design.blocks if b.penalty_rows]
    x = np.hstack([design.x, *dummies])
    found = np.zeros((*cells.se.shape, x.shape[1]))
    found[cells.at] = x[len(x) - cells.observed.count.size :]
    return found


def _coefficients(regression: Regression, outcome: int, intercept: float) -> list[Effects]:
    """In the user's units, and not centred."""
    beta, numeric = np.append(intercept, regression.slopes[outcome]), regression.design.x.shape[1]
    readout, names = np.eye(beta.size), list[object]()
    for part in regression.design.parts:
        if part.sds is not None and part.means is not None:
            readout[1:numeric, 1:numeric] = np.diag(1 / part.sds)
            readout[0, 1:numeric] = -part.means / part.sds
            names = [*part.levels, *names]
        else:
            names += [f"{part.name}: {level}" for level in part.levels[1:]]
    estimate = readout @ beta
    sd = np.sqrt(np.diag(readout @ regression.covariance[outcome] @ readout.T))
    return [
        Effects("intercept", [""], estimate[:1], sd[:1], fixed=True),
        Effects("covariates", names, estimate[1:], sd[1:], fixed=True),
    ]
