"""Candidates with one mode, at the atom: G = π₀ (atom) + Σⱼ πⱼ K(atom, hⱼ).

This is the family of Stephens's adaptive shrinkage (Biostatistics, 2017). Candidates with one
bandwidth are averaged over a grid of it and of π₀, with a prior mass of its own at π₀ = 0. One more
has all the bandwidths, with fitted weights, which large tables can afford.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats
from ..integration.observations import normalise
from .summary import TableSummary

STEP = 2**0.5  # between bandwidths
MOST_BANDWIDTHS = 30
SWEEPS = 60


def unimodal(summary: TableSummary) -> tuple[Floats, Floats, Floats]:
    """The bandwidths; each candidate's weights, the atom's first; and each one's score."""
    rows, units = summary.rows, summary.units
    least = 0.5 * summary.bulk.se
    most = max(1.5 * np.abs(rows.location - summary.atom).max(), 8 * least)
    most = min(most, rows.family.largest_bandwidth)
    least = min(least, most / 8)
    size = min(int(np.log(most / least) / np.log(STEP) + 1.01), MOST_BANDWIDTHS)
    bandwidths = np.geomspace(least, most, size)
    table = rows.log_marginal(np.full((1, 1), summary.atom), bandwidths[:, None])
    density, total = normalise(np.vstack([summary.fixed[-1], table]), 0)

    # π₀ has a Beta(ATOM_UNITS, ½) prior, on a grid that is even in its logit.
    slab = special.expit(np.linspace(-np.log(units) - 2, 3, 14 + int(units**0.25 * 3)))
    of_slab = special.log_softmax(0.5 * np.log(slab) + tuning.ATOM_UNITS * np.log1p(-slab))
    slab, of_slab = np.append(slab, 1), np.append(of_slab, tuning.DENSE_ODDS)
    # In units of SLAB_SCALE standard errors, log h has the density h²/(1 + h²)^1.5.
    h = bandwidths / (tuning.SLAB_SCALE * summary.bulk.se)
    of_bandwidth = np.log(h**2 / (1 + h**2) ** 1.5 * np.log(h[1] / h[0]))
    log_prior = (of_slab[:, None] + of_bandwidth).ravel()
    slabs = slab[:, None, None] * np.eye(size)
    weights = np.column_stack([1 - slab.repeat(size), slabs.reshape(-1, size)])
    fitted = _fitted_weights(density, rows.count)
    # Schwarz's penalty, for the weights that are in use.
    penalty = max(np.count_nonzero(fitted * units > 0.5) - 1, 2) * np.log(units + 1) / 3
    weights, log_prior = np.vstack([weights, fitted]), np.append(log_prior, -penalty)
    loglik = (np.log(weights @ density + 1e-300) + total) @ rows.count
    return bandwidths, weights, loglik + log_prior + tuning.AROUND_ODDS


def _fitted_weights(density: Floats, count: Floats) -> Floats:
    """EM with pseudo-units at the atom, and with each step lengthened while that pays."""
    pseudo = tuning.ATOM_UNITS * np.eye(len(density))[0]
    weights = np.full(len(density), 1 / len(density))
    powers = np.array([1.0, 3.0, 10.0, 40.0])[:, None]
    for _ in range(SWEEPS):
        ratio = density @ (count / (weights @ density)) + pseudo / weights
        trials = normalise(np.log(weights) + powers * np.log(ratio + 1e-300), 1)[0] + 1e-12
        weights = trials[np.argmax(np.log(trials @ density) @ count + np.log(trials) @ pseudo)]
    return weights / weights.sum()
