"""The candidates for the prior of whole rows, and their weights by held-out rows.

The rows are standardised, so that each outcome has a centre of 0 and a variance of about 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats
from ..base.threads import in_chunks
from .deconvolution import Form, diagonal, factors, two_way
from .mixture import NormalMixture, Vectors, mixing_weights
from .patterns import fit_patterns

FOLDS = 5
WORK = 4e5  # rows × outcomes² in the sample that a large table is fitted to,
FEWEST_ROWS, MOST_ROWS = 1500, 6000  # which has between so many rows
ENOUGH_HELD = 400  # rows, after which no more folds are held out
ROWS_A_COMPONENT = 25
ROWS_FOR_PATTERNS = 10  # for each outcome, unless their centre is given
COMPARABLE = 10  # outcomes whose spreads are within this factor may share a scale
LEFT_OUT = 0.02  # a candidate with less weight

# From the rows, and perhaps an earlier fit to start from.
Candidate = Callable[[Vectors, NormalMixture | None], NormalMixture]


class Stack(NamedTuple):
    """The last weight is that of independent outcomes."""

    mixtures: list[NormalMixture]
    weights: Floats


def _moments(rows: Vectors) -> NormalMixture:
    """A start: the weighted covariance of the estimates, less that of the errors."""
    seen = rows.se < np.inf
    mass = np.sqrt(rows.count)[:, None] / (1 + rows.se**2)
    centre, precision = (0, 1e-300) if rows.mean_prior is None else rows.mean_prior
    mean = ((mass**2 * rows.y).sum(axis=0) + centre * precision) / (
        (mass**2).sum(axis=0) + precision
    )
    gaps, se = mass * (rows.y - mean), mass * np.where(seen, rows.se, 0)
    scatter = (gaps.T @ gaps - se.T @ se * rows.correlation.mean(axis=0)) / (mass.T @ mass + 1)
    values, vectors = np.linalg.eigh(scatter)
    return NormalMixture(
        np.ones(1), mean[None], ((vectors * np.maximum(values, 0.05)) @ vectors.T)[None]
    )


def _one_normal(form: Form, rows: Vectors, start: NormalMixture | None) -> NormalMixture:
    if start is None:
        start = _moments(rows)
        start = replace(
            start,
            covariances=form.nearest(start.covariances[0])[None] + 0.02 * np.eye(rows.y.shape[1]),
        )
    return form.fit(start, rows)


def one_normal(rows: Vectors) -> NormalMixture:
    """A quick fit, for the sites of counts."""
    width = rows.y.shape[1]
    sample = _sample(rows)[0]
    return Form(two_way(np.ones(width)), 2 * width).fit(_moments(sample), sample, 3)


def _clusters(size: int, rows: Vectors, start: NormalMixture | None) -> NormalMixture:
    """From clusters of the shrunken rows, found by halving the widest along its first axis."""
    if start is None:
        single = _moments(rows)
        points = single.posterior(rows, 0, np.ones(len(rows)))[0]
        cluster = np.zeros(len(rows), np.int64)
        for new in range(1, size):
            squares = [
                points[cluster == c].var(axis=0).sum() * np.sum(cluster == c) for c in range(new)
            ]
            members = np.flatnonzero(cluster == np.nanargmax(squares))
            gaps = points[members] - points[members].mean(axis=0)
            cluster[members[gaps @ np.linalg.eigh(gaps.T @ gaps)[1][:, -1] > 0]] = new
            for _ in range(6):
                sizes = np.bincount(cluster, minlength=new + 1)
                centres = np.eye(new + 1)[cluster].T @ points / np.maximum(sizes, 1)[:, None]
                cluster = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        start = NormalMixture(
            (sizes + 1) / (sizes + 1).sum(),
            centres,
            np.repeat(single.covariances / 3, size, axis=0),
        )
    form = Form(two_way(np.ones(rows.y.shape[1])), tuning.COMPONENT_DF * rows.y.shape[1])
    return form.fit(start, rows)


def _candidates(size: int, width: int, original_scale: Floats, has_atom: bool) -> list[Candidate]:
    """``original_scale`` is one of each outcome's own units, for a two-way model in those.

    The last candidate is the plain two-way model. With an atom, the first is the fixed patterns.
    """
    forms = [Form(diagonal), Form(two_way(np.ones(width)), width / 2)]
    forms += [Form(factors(rank)) for rank in (1, 2, 4) if 2 * rank + 1 < width]
    scales = [np.ones(width)]
    if original_scale.max() < COMPARABLE * original_scale.min():
        scales.append(original_scale)
    forms += [Form(two_way(scale), df * width) for scale in scales for df in (4, np.inf)]
    clusters = [
        c for c in (2, 4, 8) if size >= c * max(ROWS_A_COMPONENT, 3 * width) and c * width <= 130
    ]
    found: list[Candidate] = [partial(fit_patterns, learn=False)] if has_atom else []
    if size >= ROWS_FOR_PATTERNS * width or has_atom:
        found.append(partial(fit_patterns, learn=True))
    return (
        found
        + [partial(_clusters, c) for c in clusters[::-1]]
        + [partial(_one_normal, f) for f in forms]
    )


def _sample(rows: Vectors) -> tuple[Vectors, Floats]:
    """The most extreme rows, and evenly spaced others with weights. They go in order of size."""
    size = np.abs(rows.y / np.sqrt(1 + rows.se**2)).max(axis=1)
    order = np.lexsort((rows.y.sum(axis=1), -size))
    most = int(np.clip(WORK / rows.y.shape[1] ** 2, FEWEST_ROWS, MOST_ROWS))
    if len(rows) <= most:
        return rows.take(order), order
    top = most // 10
    step = (len(rows) - top) / (most - top)
    order = order[
        np.append(np.arange(top), top + ((np.arange(most - top) + 0.5) * step).astype(np.int64))
    ]
    count = np.append(np.full(top, 1 / step), np.ones(most - top))
    return replace(rows.take(order), count=count), order


def stack(
    rows: Vectors, original_scale: Floats, independent: Floats | None, *, has_atom: bool
) -> Stack:
    """The weights are those with which the candidates' mixture best predicts held-out rows: the
    stacking of Yao, Vehtari, Simpson and Gelman (2018).

    ``independent`` has each row's log density under independent outcomes, if they are a candidate.
    """
    sample, order = _sample(rows)
    size, width = sample.y.shape
    candidates = _candidates(size, width, original_scale, has_atom)
    fold = np.arange(size) % FOLDS
    turns = min(FOLDS, -(-ENOUGH_HELD * FOLDS // size))
    table, fits = np.full((len(candidates) + 1, size), -np.inf), dict[int, NormalMixture]()

    def score(at: slice) -> None:
        for turn in range(min(turns, size)):
            held = np.flatnonzero(fold == turn)
            fits[at.start] = candidates[at.start](sample.take(np.flatnonzero(fold != turn)), None)
            table[at.start, held] = fits[at.start].shares(sample.take(held))[1]

    in_chunks(score, len(candidates), 1)
    if independent is not None:
        table[-1] = independent[order]
    held = fold < turns
    count = sample.count[held]
    weights = _weigh(table[:, held], count, len(rows), width, has_atom=has_atom)
    weights[(weights < LEFT_OUT) | np.isinf(table[:, held]).all(axis=1)] = 0
    kept = np.flatnonzero(weights[:-1])
    mixtures = in_chunks(
        lambda at: candidates[kept[at.start]](sample, fits[kept[at.start]]), kept.size, 1
    )
    used = np.append(kept, len(candidates))
    return Stack(mixtures, weights[used] / weights.sum())


def _weigh(table: Floats, count: Floats, size: int, width: int, *, has_atom: bool) -> Floats:
    """Average three sets of weights by prior odds × held-out likelihood, for ``size`` rows: the
    stacked ones, the usual model alone, and independent outcomes alone."""
    stacked = mixing_weights(table, count, np.zeros(len(table)))
    usual, independent = np.zeros(len(table)), np.eye(len(table))[-1]
    places = [0, -2] if has_atom else [-2]
    usual[places] = mixing_weights(table[places], count, np.full(len(places), 1e-3))
    rivals = np.array([stacked, usual, independent])
    densities = np.array([special.logsumexp(table, axis=0, b=one[:, None]) for one in rivals])
    odds = np.array([0, tuning.USUAL_MODEL_ODDS, tuning.INDEPENDENT_ODDS])
    return special.softmax(densities @ count * size / count.sum() + odds * width) @ rivals
