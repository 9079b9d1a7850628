"""Candidates for the distribution of true values, and the prior over them.

A candidate has K values, each a component with the bandwidth h, and may use the fixed components:

    G = Σₖ πₖ K(μₖ, h) + π₋ (lower tail) + π₊ (upper tail) + π₀ (atom).
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask
from . import constants
from .summary import Summary

ABSENT = -600.0  # the log weight of a fixed component that a candidate does not use


@dataclass(frozen=True)
class Candidates:
    """Some candidates with the same K, along the first axis of every array."""

    bandwidth: Floats
    width: Floats  # of the interval of bandwidths that each stands for
    uses: Mask  # by fixed components
    centres: Floats  # by values
    log_weights: Floats  # by values, and then fixed components
    log_density: Floats  # by rows: the marginal
    holdings: Floats  # by values: the precision of the rows that each is responsible for
    converged: Mask

    @classmethod
    def start(
        cls, bandwidth: Floats, width: Floats, uses: Mask, centres: Floats, log_weights: Floats
    ) -> Candidates:
        nothing = np.zeros(bandwidth.size)
        return cls(bandwidth, width, uses, centres, log_weights, nothing, nothing, nothing > 0)

    def __getitem__(self, index: Any) -> Candidates:
        return Candidates(*(getattr(self, field.name)[index] for field in fields(self)))

    def __len__(self) -> int:
        return self.bandwidth.size

    @property
    def values(self) -> int:
        return self.centres.shape[1]

    @property
    def linear(self) -> Mask:
        """One value and nothing else, so that the posterior mean is linear in the data."""
        return (self.uses.sum(axis=1) == 0) & (self.values == 1)

    def log_prior(self, summary: Summary) -> Floats:
        """The log prior mass of each, with the overall mean integrated out."""
        values, fixed = self.log_weights[:, : self.values], self.log_weights[:, self.values :]
        shares = values - np.logaddexp.reduce(values, axis=1, keepdims=True)
        total = constants.BALANCE * shares.sum(axis=1) + constants.VALUE_BONUS * (self.values - 1)
        total += np.where(self.uses, fixed, 0) @ summary.pseudo_units
        total -= ~self.uses[:, 0] * (0.3 + summary.units / constants.TAILLESS_UNITS)
        total += self.uses[:, 2:].any(axis=1) * constants.ATOM_ODDS
        mean_se = summary.precision(self.bandwidth).sum(axis=1) ** -0.5
        mass = self.width * bandwidth_density(summary, self.bandwidth)
        return total + np.log(mass * mean_se / summary.bulk.spread)

    def score(self, summary: Summary) -> Floats:
        """The log posterior weight, up to a constant."""
        return self.log_density @ summary.rows.count + self.log_prior(summary)


def bandwidth_density(summary: Summary, bandwidth: Floats) -> Floats:
    """Flat for data with no spread of their own, and otherwise highest near that spread."""
    bulk = summary.bulk
    h = np.append(bandwidth / bulk.spread, (np.arange(20) + 0.5) / 10) ** 2
    density = ((bulk.se / bulk.spread) ** 2 + h) ** constants.WIDENING
    density /= (1 + h) ** constants.NARROWING
    return density[:-20] / (2 * bulk.spread * density[-20:].mean())
