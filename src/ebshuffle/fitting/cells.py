"""A stratum's rows as a table of units by outcomes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.dataset import Dataset
from ..integration.observations import Observations
from ..joint.mixture import Vectors
from ..joint.sites import CellSites
from ..terms.outcomes import Outcomes
from ..terms.term import Term

NEARLY_EXACT = 1e-5  # the se of an exact value, in its outcome's spread


@dataclass(frozen=True)
class OutcomeTable:
    """On the link's scale. An absent cell has an infinite se, and an exact one has 0."""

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

    @property
    def at(self) -> tuple[Ints, Ints]:
        """Each row's place in the table."""
        return self.layout.units.codes, self.layout.columns.codes

    @property
    def sizes(self) -> Ints:
        """Each outcome's number of units with data."""
        return (self.se < np.inf).sum(axis=0)

    def rows_of(self, outcome: int) -> Ints:
        return np.flatnonzero(self.layout.columns.codes == outcome)

    def of_outcome(self, outcome: int) -> tuple[list[Term], Mask, Observations]:
        """Its rows' terms, which of those rows are `noisy`, and the data of these."""
        rows = self.rows_of(outcome)
        known = self.noisy()[rows]
        return [term.take(rows) for term in self.structure], known, self.observed.take(rows[known])

    def noisy(self) -> Mask:
        """The rows that have data which are not exact."""
        se = self.se[self.at]
        return (se > 0) & (se < np.inf)

    def sites(self, offset: Floats, variance: Floats, scale: Floats) -> CellSites:
        """Standardised about each cell's expected value, which has this variance. Counts start from
        a rough normal approximation."""
        correlation = self.layout.correlation
        rows = Vectors(
            y=np.where(self.se < np.inf, self.location - offset, 0) / scale,
            se=np.maximum(self.se / scale, NEARLY_EXACT),
            extra=variance / scale**2,
            correlation=np.eye(scale.size)[None] if correlation is None else correlation,
            count=np.ones(len(offset)),
        )
        places = self.layout.table(np.arange(self.observed.count.size), -1)
        return CellSites(rows, offset, scale, self.observed, places)
