"""What the fit of every candidate needs to know about the data."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, Mask
from ..integration.observations import Observations
from ..likelihoods.normal import LinkedNormal
from .tail import Bulk, Tail

PROBES = 12  # places of each of two kinds at which a new value is tried
BEYOND = 4.0  # the data on a link's scale; a value that strayed further would swamp every mean
POINT = 1e-4  # the bandwidth that stands for none, in standard errors of the most precise row


@dataclass(frozen=True)
class TableSummary:
    """The *fixed* components are the two tails, and then the atom if there is one."""

    rows: Observations
    units: float
    bulk: Bulk
    tail: Tail
    atom: float | None  # its centre
    fixed: Floats  # their log marginal densities, by rows
    pseudo_units: Floats  # that each has in the prior on the weights

    @classmethod
    def of(cls, rows: Observations, atom: float | None = None) -> TableSummary:
        bulk = Bulk.of(rows)
        if atom is None and (gross := _gross_errors(rows, bulk)) is not None:
            bulk = Bulk.of(rows := rows.counted(rows.count * ~gross))
        units = float(rows.count.sum())
        tail = Tail.around(bulk, rows)
        # Growing slowly, so that a large table explains its extremes by a tail, not by more values.
        pseudo = [tuning.TAIL_UNITS * (1 + units / 1e3) ** 0.5] * 2
        fixed = tail.log_density(rows)
        if atom is not None:
            low, high = rows.family.stable_bounds()
            point = point_bandwidth(rows)
            atom = min(max(atom, low + point), high - point)
            fixed = np.vstack([fixed, rows.log_marginal(np.array([atom]), np.array([point]))])
            pseudo.append(tuning.ATOM_UNITS)
        return cls(rows, units, bulk, tail, atom, fixed, np.array(pseudo))

    def precision(self, bandwidth: Floats) -> Floats:
        """Bandwidths by rows: what each row says of a centre, count/(se² + h²)."""
        return self.rows.count / (self.rows.noise + bandwidth[:, None] ** 2)

    def limits(self, precision: Floats) -> tuple[Floats, Floats]:
        """The range of the centres at each bandwidth. No component can sit on a bound."""
        family = self.rows.family
        low, high = family.stable_bounds()
        if isinstance(family, LinkedNormal) or (low == -np.inf and not family.gaussian):
            low, high = self.rows.location.min() - BEYOND, self.rows.location.max() + BEYOND
        margin = np.minimum(0.2 * precision.sum(axis=1, keepdims=True) ** -0.5, (high - low) / 4)
        return low + margin, high - margin

    def probes(self) -> Floats:
        """Quantiles: evenly spaced, to find dense shapes, and ever nearer each end, for rare ones.

        They are of the units, and interpolated, so they are the same however those are binned. A
        unit counts for s²/(se² + s²), since a noisy one says little of where the values are.
        """
        order = np.argsort(self.rows.location, kind="stable")
        z = self.rows.location[order]
        if z.size <= 2 * PROBES:
            return np.unique(z)
        mass = (self.rows.count / (1 + self.rows.noise / self.bulk.se**2))[order]
        dense = (np.arange(PROBES) + 0.5) / PROBES * mass.sum()
        rare = np.geomspace(0.25, dense[0], PROBES // 2, endpoint=False)
        ranks = np.concatenate([rare, dense, mass.sum() - rare])
        return np.unique(np.interp(ranks, np.cumsum(mass) - mass / 2, z))


def _gross_errors(rows: Observations, bulk: Bulk) -> Mask | None:
    """A lone unit so far out says nothing of the others, so it counts for nothing in the fit."""
    far = (rows.location - bulk.centre) ** 2 > tuning.GROSS_ERROR**2 * (bulk.spread**2 + rows.noise)
    lone = 0 < rows.count @ far <= 1 and rows.count.sum() > 10
    return far if lone and rows.family.gaussian and rows.link.is_identity else None


def point_bandwidth(rows: Observations) -> float:
    return POINT * math.sqrt(min(rows.noise.min(), 1.0))
