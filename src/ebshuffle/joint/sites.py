"""Data as rows with normal errors, and the way back to their own scale and likelihood.

A *site* of expectation propagation is the normal likelihood that stands in for a count's.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..effects.reml import site
from ..integration.observations import Observations, normalise
from .marginals import Parts
from .mixture import NormalMixture, Vectors

SWEEPS = 4  # of expectation propagation
# The least share of a posterior's precision that is left to its cavity, which keeps that proper. A
# part has been widened or merged since it met its site, and so needs more.
LEAST_CAVITY, LEAST_CAVITY_OF_PART = 1e-3, 0.02


@dataclass(frozen=True)
class CellSites:
    """The rows are standardised: link(θ) = offset + scale × their true value."""

    rows: Vectors
    offset: Floats  # units by outcomes
    scale: Floats
    observed: Observations  # of the cells that are listed
    places: Ints  # units by outcomes: each cell's place among those, or −1

    @property
    def are_exact(self) -> bool:
        """Whether the normal errors are the data's own."""
        return self.observed.link.is_identity

    @cached_property
    def listed(self) -> Mask:
        return self.places >= 0

    @cached_property
    def unit(self) -> Ints:
        """Of each listed cell, row by row."""
        return np.nonzero(self.listed)[0]

    def take(self, units: Ints) -> CellSites:
        """Their cells keep their places."""
        return replace(
            self, rows=self.rows.take(units), offset=self.offset[units], places=self.places[units]
        )

    @cached_property
    def _data(self) -> Observations:
        return self.observed.take(self.places[self.listed])

    @cached_property
    def _offset_and_scale(self) -> tuple[Floats, Floats]:
        return self.offset[self.listed], self.scale[np.nonzero(self.listed)[1]]

    def _on_link_scale(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """From the standardised moments of the listed cells."""
        offset, scale = self._offset_and_scale
        return offset + scale * mean, scale**2 * variance

    def _cavity(self, mean: Floats, variance: Floats, least: float) -> tuple[Floats, Floats]:
        """Divide each listed cell's posterior by its site. The result is on the link's scale."""
        y, se = self.rows.y[self.listed], self.rows.se[self.listed]
        left = np.maximum(1 - variance / se**2, least)
        return self._on_link_scale(y + (mean - y) / left, variance / left)

    def swept(self, prior: NormalMixture) -> CellSites:
        """One sweep, in which each site is matched at its cavity under this normal prior."""
        mean, variance = prior.posterior(self.rows, 0, np.ones(len(self.rows)))
        centre, spread = self._cavity(mean[self.listed], variance[self.listed], LEAST_CAVITY)
        spread += 1e-12  # quadrature needs some width
        _, slope, bend = self._data.slopes(centre, np.sqrt(spread))
        # These bounds give the site a variance that is finite, and positive.
        curvature = np.clip(-bend, 1e-6 / (spread + self._data.noise) + 1e-300, 0.9999 / spread)
        location, noise = np.zeros((2, *self.offset.shape))
        location[self.listed], noise[self.listed] = site(centre, spread, slope, curvature)
        seen = self.rows.seen
        y = np.where(seen, (location - self.offset) / self.scale, 0)
        se = np.where(seen, np.sqrt(noise) / self.scale, np.inf)
        return replace(self, rows=replace(self.rows, y=y, se=se))

    def given_data(self, parts: Parts) -> tuple[Parts, Floats | float]:
        """From the listed cells' posterior given the sites, to that on the link's scale in which
        each cell has its own likelihood back. Also returns what each unit's log density gains."""
        if self.are_exact:
            mean, variance = self._on_link_scale(parts.mean, parts.variance)
            return parts._replace(mean=mean, variance=variance), 0.0
        centre, spread = self._cavity(parts.mean, parts.variance, LEAST_CAVITY_OF_PART)
        y, noise = self._on_link_scale(self.rows.y[self.listed], self.rows.se[self.listed] ** 2)
        total = spread + noise
        by_site = np.where(noise < np.inf, -(np.log(total) + (y - centre) ** 2 / total) / 2, 0)
        by_data, mean, variance = self._data.update(centre, np.sqrt(spread), np.zeros((1, 1)))
        with np.errstate(divide="ignore"):
            weight, gain = normalise(np.log(parts.weight) + by_data - by_site, (0, 1))
        tables = np.broadcast_arrays(weight, mean, variance, parts.null)
        found = Parts(*(table.reshape(-1, gain.size) for table in tables))
        return found, np.bincount(self.unit, gain, len(self.rows))
