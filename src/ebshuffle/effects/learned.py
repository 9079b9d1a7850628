"""What a fitted Gaussian part leaves for new tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Mask
from ..terms.term import Term
from .condensed import condensed
from .design import Design, Layout
from .fitting import Sites
from .reml import settle
from .state import State
from .system import Evidence


@dataclass(frozen=True)
class LearnedGaussian:
    """It grows with the coefficients and the pairs of them that meet, and not with the rows."""

    layout: Layout
    evidence: Evidence
    covariance: Floats | None  # of the variances
    vague: float

    @classmethod
    def of(cls, state: State) -> LearnedGaussian:
        """If the state is a new table's, this knows both that table and the fitted one. Matches
        are never condensed, since who met whom decides how well any two can be compared."""
        if state.design.is_iterative and all(x.holders is None for x in state.design.effects):
            return cls(*condensed(state), state.covariance, state.vague)
        return cls(state.design.layout, state.evidence(), state.covariance, state.vague)

    def given(
        self, terms: Sequence[Term], known: Mask, sites: Sites, replaced: Floats | None = None
    ) -> tuple[State, bool]:
        """The fit's last stage, for a new table: the variances are held, and the fitted rows'
        evidence is the prior of the coefficients that they had. Also says whether it converged.

        Rows that take the place of fitted ones give the y and the weights that those had, as
        ``replaced``.
        """
        design, converged = Design(terms, known, self.layout), True
        state = sites.first_state(design, self.evidence.parameters)
        earlier = self.evidence.within(design)
        if replaced is not None:
            earlier = earlier.plus(earlier.of_rows(design, replaced[0], -replaced[1]))
        state = replace(state, earlier=earlier)
        if sites.sweep is not None and known.any():
            state, converged = settle(state, sites.sweep)
            state = sites.finished(state)
        return state.with_uncertainty(self.covariance, np.inf).refined(), converged

    def without_data(self, terms: Sequence[Term], size: int) -> State:
        design = Design(terms, np.full(size, False), self.layout)
        sites, earlier = (np.zeros(size), np.full(size, np.inf)), self.evidence.within(design)
        return State(design, self.evidence.parameters, *sites, self.vague, earlier=earlier)
