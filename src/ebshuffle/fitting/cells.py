"""A stratum's rows as a table of units by outcomes, with normal sites for counts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects.reml import site
from ..integration.observations import Observations
from ..joint.mixture import NormalMixture, Vectors
from ..terms.outcomes import Outcomes
from ..terms.term import Term

NEARLY_EXACT = 1e-5  # the se of an exact value, in its outcome's spread


@dataclass(frozen=True)
class OutcomeTable:
    """A stratum's rows, laid out by units and outcomes. Exact values inform their units too."""

    layout: Outcomes
    structure: list[Term]
    observed: Observations  # of every row
    location: Floats
    se: Floats

    @classmethod
    def of(cls, data: Dataset, units: Ints, terms: list[Term]) -> OutcomeTable:
        layout = next(term for term in terms if isinstance(term, Outcomes))
        observed = data.observed(units).linked()
        known = data.units.weight[units] > 0
        noise = np.where(np.isinf(data.units.weight[units]), 0, observed.noise)
        location = layout.table(np.where(known, observed.location, 0), 0.0)
        se = layout.table(np.where(known, np.sqrt(noise), np.inf), np.inf)
        return cls(layout, [term for term in terms if term is not layout], observed, location, se)

    def rows_of(self, outcome: int) -> Ints:
        return np.flatnonzero(self.layout.columns.codes == outcome)

    def known(self, rows: Ints) -> Floats:
        se = self.se[self.layout.units.codes[rows], self.layout.columns.codes[rows]]
        return (se > 0) & (se < np.inf)

    def standardised(self, offset: Floats, extra: Floats, scale: Floats) -> Vectors:
        correlation = (
            np.eye(scale.size)[None] if self.layout.correlation is None else self.layout.correlation
        )
        y, se = (
            np.where(self.se < np.inf, self.location - offset, 0) / scale,
            np.maximum(self.se / scale, NEARLY_EXACT),
        )
        return Vectors(y, se, extra / scale**2, correlation, np.ones(len(y)))

    def with_sites(
        self, rows: Vectors, offset: Floats, scale: Floats, prior: NormalMixture
    ) -> Vectors:
        """One sweep, in which each cell's site is matched at its cavity under this prior."""
        mean, variance = prior.posterior(rows, 0, np.ones(len(rows)))
        left = np.maximum(1 - variance / rows.se**2, 1e-3)
        at = self.layout.units.codes, self.layout.columns.codes
        centre, spread = (
            (offset + scale * (rows.y + (mean - rows.y) / left))[at],
            (scale**2 * variance / left)[at] + 1e-12,
        )
        _, slope, bend = self.observed.slopes(centre, np.sqrt(spread))
        y, noise = site(
            centre,
            spread,
            slope,
            np.clip(-bend, 1e-6 / (spread + self.observed.noise) + 1e-300, 0.9999 / spread),
        )
        seen = rows.se < np.inf
        y, se = (
            (self.layout.table(y, 0.0) - offset) / scale,
            np.sqrt(self.layout.table(noise, np.inf)) / scale,
        )
        return replace(rows, y=np.where(seen, y, 0), se=np.where(seen, se, np.inf))
