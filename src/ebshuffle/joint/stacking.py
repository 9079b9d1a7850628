"""Weigh the candidates so that their mixture best predicts held-out rows: the stacking of Yao,
Vehtari, Simpson and Gelman (2018)."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats
from ..base.threads import in_chunks
from .candidates import Candidate, by_moments, candidates
from .loadings import likeliest_loadings
from .mixture import NormalMixture, Vectors, mixing_weights

MOST_FOLDS = 5
FOLDED_ROWS = 2000  # folds × rows, for speed: a larger table has fewer folds, down to two
LEFT_OUT = 0.02  # a candidate with less weight


def stack(
    sample: Vectors, measures: list[Floats], independent: Floats, *, has_atom: bool, linear: bool
) -> tuple[list[NormalMixture], Floats]:
    """The candidates that earn a weight; and their weights, then that of independent outcomes.

    ``independent`` has each row's log density under those. ``measures`` are the sizes, in each
    outcome, of the things that the outcomes' spreads may be equal in. If ``linear``, only single
    normal distributions are tried.
    """
    loadings = likeliest_loadings(sample, by_moments(sample), measures, has_atom=has_atom)
    tried = candidates(len(sample), loadings.values, has_atom=has_atom, linear=linear)
    scored = in_chunks(lambda at: _held_out(tried[at.start], sample), len(tried), 1)
    table = np.array([*(density for _, density in scored), independent])
    usual_odds = tuning.USUAL_MODEL_ODDS * sample.width + loadings.log_prior
    odds = np.array([0, usual_odds, tuning.INDEPENDENT_ODDS * sample.width])
    weights = _weights(table, sample.count, odds, has_atom=has_atom)
    weights[(weights < LEFT_OUT) | np.isinf(table).all(axis=1)] = 0
    kept = np.flatnonzero(weights[:-1])

    def refitted(at: slice) -> NormalMixture:
        return tried[kept[at.start]](sample, scored[kept[at.start]][0])

    return in_chunks(refitted, kept.size, 1), np.append(weights[kept], weights[-1]) / weights.sum()


def _held_out(candidate: Candidate, rows: Vectors) -> tuple[NormalMixture, Floats]:
    """The last of its fits, and each row's log density under the one that did not see it.

    Every row is held out, or else the weights would turn on which rows were.
    """
    folds = int(np.clip(np.ceil(FOLDED_ROWS / len(rows)), 2, min(MOST_FOLDS, len(rows))))
    fold, density = np.arange(len(rows)) % folds, np.empty(len(rows))
    for turn in range(folds):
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
