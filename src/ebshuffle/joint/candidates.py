"""The candidates for the prior of whole rows.

The rows are standardised, so that each outcome has a centre of 0 and a variance of about 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, Ints
from .deconvolution import Form, definite, diagonal, factors, two_way
from .loadings import likeliest_signs
from .mixture import NormalMixture, Vectors
from .patterns import fit_patterns

ROWS_A_COMPONENT = 25
MOST_MEANS = 130  # clusters × outcomes; more take too long
ROWS_FOR_PATTERNS = 10  # for each outcome, unless their centre is given
# EM cannot leave a variance of zero, so a start has these: in every direction, and in each outcome.
LEAST_START, ADDED_TO_START = 0.05, 0.02

# From the rows, and perhaps an earlier fit to start from.
Candidate = Callable[[Vectors, NormalMixture | None], NormalMixture]


def candidates(size: int, loadings: Floats, *, has_atom: bool, linear: bool) -> list[Candidate]:
    """For so many rows. The last is the two-way model with these loadings, and with an atom the
    first is the patterns that need no learning."""
    signs, width, found = np.sign(loadings), loadings.size, list[Candidate]()
    if has_atom:
        found.append(partial(fit_patterns, signs, learn=False))
    if has_atom or (size >= ROWS_FOR_PATTERNS * width and not linear):
        found.append(partial(fit_patterns, signs, learn=True))
    for clusters in () if linear else (8, 4, 2):
        if size >= clusters * max(ROWS_A_COMPONENT, 3 * width) and clusters * width <= MOST_MEANS:
            found.append(partial(_fit_clusters, clusters, signs))
    forms = [Form(diagonal), *(Form(factors(rank)) for rank in (1, 2, 4) if 2 * rank + 1 < width)]
    forms += [Form(two_way(signs), df * width) for df in (0.5, 4)]
    forms += [Form(two_way(loadings), df * width) for df in (4, np.inf)]
    return found + [partial(_fit_normal, form) for form in forms]


def by_moments(rows: Vectors) -> NormalMixture:
    """A start: the weighted covariance of the estimates, less that of the errors."""
    mass = np.sqrt(rows.count)[:, None] / (1 + rows.se**2)
    # Even the vaguest prior gives a mean to an outcome that these rows lack.
    centre, precision = (0, 1e-300) if rows.mean_prior is None else rows.mean_prior
    total = (mass**2 * rows.y).sum(axis=0) + centre * precision
    mean = total / ((mass**2).sum(axis=0) + precision)
    gaps, se = mass * (rows.y - mean), mass * np.where(rows.seen, rows.se, 0)
    scatter = gaps.T @ gaps - se.T @ se * rows.correlation.mean(axis=0)
    pairs = mass.T @ mass + 1  # with one more, for outcomes that share no unit
    return NormalMixture.single(mean, definite(scatter / pairs, LEAST_START))


def quick_normal(rows: Vectors, *, learns_signs: bool) -> NormalMixture:
    """The prior under which counts find their sites."""
    sample = rows.sample()
    start = by_moments(sample)
    signs = likeliest_signs(sample, start).values if learns_signs else np.ones(rows.width)
    return Form(two_way(signs), 2 * rows.width).fit(start, sample, cycles=3)


def _fit_normal(form: Form, rows: Vectors, start: NormalMixture | None) -> NormalMixture:
    if start is None:
        free = by_moments(rows)
        covariance = form.nearest(free.covariances[0]) + ADDED_TO_START * np.eye(rows.width)
        start = replace(free, covariances=covariance[None])
    return form.fit(start, rows)


def _fit_clusters(
    size: int, signs: Floats, rows: Vectors, start: NormalMixture | None
) -> NormalMixture:
    """It starts from clusters of the shrunken rows, each with a third of the whole covariance."""
    if start is None:
        single = by_moments(rows)
        members, centres = _k_means(single.posterior(rows, 0, np.ones(len(rows)))[0], size)
        covariances = np.repeat(single.covariances / 3, size, axis=0)
        start = NormalMixture((members + 1) / (members + 1).sum(), centres, covariances)
    return Form(two_way(signs), tuning.COMPONENT_DF * rows.width).fit(start, rows)


def _k_means(points: Floats, size: int) -> tuple[Ints, Floats]:
    """The clusters' sizes and centres. Each new one is half of the widest, cut across its axis."""
    cluster = np.zeros(len(points), np.int64)
    for new in range(1, size):
        squares = [
            points[cluster == c].var(axis=0).sum() * np.sum(cluster == c) for c in range(new)
        ]
        widest = np.flatnonzero(cluster == np.nanargmax(squares))
        gaps = points[widest] - points[widest].mean(axis=0)
        cluster[widest[gaps @ np.linalg.eigh(gaps.T @ gaps)[1][:, -1] > 0]] = new
        for _ in range(6):
            members = np.bincount(cluster, minlength=new + 1)
            centres = np.eye(new + 1)[cluster].T @ points / np.maximum(members, 1)[:, None]
            cluster = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    return members, centres
