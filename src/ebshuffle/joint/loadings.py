"""How the unit's effect shows in each outcome, under the two-way model: its sign and its size.

Neither can be taken from the way that an outcome was written down, since errors run against scores
and grams stand beside kilograms. So each has a prior, and the likeliest given the rows is used.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .mixture import NormalMixture, Vectors


class Loadings(NamedTuple):
    values: Floats  # up to a factor
    log_prior: float  # against those that are all alike


def likeliest_signs(rows: Vectors, normal: NormalMixture) -> Loadings:
    """The share of outcomes that are reversed has a uniform prior, so a set of r among K has a
    prior in proportion to 1/C(K, r). An outcome with few data then points as most others do.

    The sets that are tried are the r lowest on the first factor of ``normal``, for each r.
    """
    between = normal.covariances[0] * (1 - np.eye(rows.width))
    ranks = np.linalg.eigh(between)[1][:, -1].argsort().argsort()
    choices = [
        Loadings(np.where(ranks < r, -1.0, 1.0), -np.log(special.comb(rows.width, r)))
        for r in range(rows.width)
    ]
    return _likeliest(choices, rows, normal)


def likeliest_loadings(
    rows: Vectors, normal: NormalMixture, measures: list[Floats], *, has_atom: bool
) -> Loadings:
    """The sizes are equal in one of these ``measures``, or else each is its outcome's own spread.

    Those are fitted, so all but one pay ½ log n each, by Schwarz's approximation. They are no
    choice beside an atom, where they would give a sure sign to an outcome that is null.
    """
    signs, log_prior = likeliest_signs(rows, normal)
    choices = [Loadings(signs * measure / measure.max(), log_prior) for measure in measures]
    if not has_atom:
        price = (rows.width - 1) * np.log1p(rows.count @ rows.seen).mean() / 2
        choices.append(Loadings(signs, log_prior - price))
    return _likeliest(choices, rows, normal)


def _likeliest(choices: list[Loadings], rows: Vectors, normal: NormalMixture) -> Loadings:
    (mean, covariance), reliability = normal.overall(), 1 / (1 + rows.se**2)
    pairs = (rows.count * reliability.T) @ reliability * (1 - np.eye(rows.width))

    def log_posterior(choice: Loadings) -> float:
        model = NormalMixture.single(mean, _one_factor(choice.values, covariance, pairs))
        return float(choice.log_prior + model.table(rows)[0] @ rows.count)

    return max(choices, key=log_posterior)


def _one_factor(loadings: Floats, covariance: Floats, pairs: Floats) -> Floats:
    """The nearest covariance by least squares, with these weights for the ``pairs`` of outcomes.

    Each outcome keeps its own variance. So only what outcomes share speaks for the loadings, and
    not standard errors that are misstated in one of them.
    """
    shape = np.outer(loadings, loadings)
    shared = shape * max(np.sum(pairs * shape * covariance), 0) / (np.sum(pairs * shape**2) or 1)
    return shared + np.diag(np.maximum(np.diag(covariance - shared), 0))
