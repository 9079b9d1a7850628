"""Candidates for the distribution of true values, and the prior over them.

A candidate has K values, each a component with the bandwidth h, and may use the fixed components:

    G = Σₖ πₖ K(μₖ, h) + π₋ (lower tail) + π₊ (upper tail) + π₀ (atom).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, Mask
from .summary import TableSummary

_MIDPOINTS = (np.arange(20) + 0.5) / 10  # of bandwidths up to twice the data's spread


@dataclass(frozen=True)
class Starts:
    """Some mixtures with the same K, along the first axis of every array."""

    bandwidth: Floats
    width: Floats  # of the interval of bandwidths that each stands for
    uses: Mask  # by fixed components
    centres: Floats  # by values
    log_weights: Floats  # by values, and then fixed components

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*[array[index] for array in vars(self).values()])

    def __len__(self) -> int:
        return self.bandwidth.size

    @property
    def values(self) -> int:
        return self.centres.shape[1]

    @property
    def linear(self) -> Mask:
        """One value and nothing else, so that the posterior mean is linear in the data."""
        return np.logical_not(self.uses.any(axis=1)) & (self.values == 1)

    def log_prior(self, summary: TableSummary) -> Floats:
        """The log prior mass of each, with the overall mean integrated out."""
        values, fixed = self.log_weights[:, : self.values], self.log_weights[:, self.values :]
        shares = values - np.logaddexp.reduce(values, axis=1, keepdims=True)
        total = tuning.BALANCE * shares.sum(axis=1) + tuning.VALUE_BONUS * (self.values - 1)
        total += np.where(self.uses, fixed, 0) @ summary.pseudo_units
        total -= ~self.uses[:, 0] * summary.units / tuning.TAILLESS_UNITS
        total += self.uses[:, 2:].any(axis=1) * tuning.ATOM_ODDS
        mean_se = summary.precision(self.bandwidth).sum(axis=1) ** -0.5
        mass = self.width * bandwidth_density(summary, self.bandwidth)
        return total + np.log(mass * mean_se / summary.bulk.spread)


@dataclass(frozen=True)
class Candidates(Starts):
    """Those mixtures, once they are fitted."""

    log_density: Floats  # by rows: the marginal
    centre_precision: Floats  # by values: the precision of the rows that each is responsible for
    converged: Mask
    score: Floats  # the log posterior weight, up to a constant

    @classmethod
    def scored(
        cls,
        summary: TableSummary,
        fits: Starts,
        log_density: Floats,
        centre_precision: Floats,
        converged: Mask,
    ) -> Candidates:
        score = log_density @ summary.rows.count + fits.log_prior(summary)
        return cls(
            **vars(fits),
            log_density=log_density,
            centre_precision=centre_precision,
            converged=converged,
            score=score,
        )


def bandwidth_density(summary: TableSummary, bandwidth: Floats) -> Floats:
    """Flat for data with no spread of their own, and otherwise highest near that spread."""
    bulk = summary.bulk
    h = np.concatenate([bandwidth / bulk.spread, _MIDPOINTS]) ** 2
    density = ((bulk.se / bulk.spread) ** 2 + h) ** tuning.WIDENING
    density /= (1 + h) ** tuning.NARROWING
    return density[:-20] / (0.1 * bulk.spread * density[-20:].sum())
