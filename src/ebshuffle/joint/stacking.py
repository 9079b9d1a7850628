"""Weigh the candidates so that their mixture best predicts held-out rows: the stacking of Yao,
Vehtari, Simpson and Gelman (2018)."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats, Ints
from ..base.threads import in_chunks
from .candidates import Candidate, by_moments, candidates
from .loadings import likeliest_loadings
from .mixture import NormalMixture, Vectors, mixing_weights

FOLDS = 5
ENOUGH_HELD = 400  # rows, after which no more folds are held out
LEFT_OUT = 0.02  # a candidate with less weight


def stack(
    rows: Vectors, measures: list[Floats], independent: Floats, *, has_atom: bool
) -> tuple[list[NormalMixture], Floats]:
    """The candidates that earn a weight; and their weights, then that of independent outcomes.

    ``independent`` has each row's log density under those. ``measures`` are the sizes, in each
    outcome, of the things that the outcomes' spreads may be equal in.
    """
    sample, order = rows.sample()
    loadings = likeliest_loadings(sample, by_moments(sample), measures, has_atom=has_atom)
    tried = candidates(len(sample), loadings.values, has_atom=has_atom)
    scored = in_chunks(lambda at: _held_out(tried[at.start], sample), len(tried), 1)
    held = _folds(len(sample)) >= 0
    table = np.array([*(density for _, density in scored), independent[order]])[:, held]
    # The rows that were held out stand for all that have data.
    count = sample.count[held] * rows.seen.any(axis=1).sum() / sample.count[held].sum()
    usual_odds = tuning.USUAL_MODEL_ODDS * rows.width + loadings.log_prior
    odds = np.array([0, usual_odds, tuning.INDEPENDENT_ODDS * rows.width])
    weights = _weights(table, count, odds, has_atom=has_atom)
    weights[(weights < LEFT_OUT) | np.isinf(table).all(axis=1)] = 0
    kept = np.flatnonzero(weights[:-1])

    def refitted(at: slice) -> NormalMixture:
        return tried[kept[at.start]](sample, scored[kept[at.start]][0])

    return in_chunks(refitted, kept.size, 1), np.append(weights[kept], weights[-1]) / weights.sum()


def _folds(size: int) -> Ints:
    """Each row's fold, or −1 if it is never held out. The rows go in order of size."""
    fold = np.arange(size) % FOLDS
    return np.where(fold * size < ENOUGH_HELD * FOLDS, fold, -1)


def _held_out(candidate: Candidate, rows: Vectors) -> tuple[NormalMixture, Floats]:
    """The last of its fits, and each row's log density under the one that did not see it."""
    fold, density = _folds(len(rows)), np.zeros(len(rows))
    for turn in range(fold.max() + 1):
        held = np.flatnonzero(fold == turn)
        fit = candidate(rows.take(np.flatnonzero(fold != turn)), None)
        density[held] = fit.shares(rows.take(held))[1]
    return fit, density


def _weights(table: Floats, count: Floats, odds: Floats, *, has_atom: bool) -> Floats:
    """Average three sets of weights by prior ``odds`` × held-out likelihood: the stacked ones, the
    usual model alone, and independent outcomes alone."""
    stacked, usual, independent = rivals = np.zeros((3, len(table)))
    places = [0, -2] if has_atom else [-2]
    stacked[:] = mixing_weights(table, count)
    usual[places] = mixing_weights(table[places], count)
    independent[-1] = 1
    densities = np.array([special.logsumexp(table, axis=0, b=one[:, None]) for one in rivals])
    return special.softmax(densities @ count + odds) @ rivals
