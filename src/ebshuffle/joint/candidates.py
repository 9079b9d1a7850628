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
from .mixture import NormalMixture, Vectors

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
    held_out: Floats | None  # candidates by all rows: log densities, if each row was held out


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


def _patterns(rows: Vectors, start: NormalMixture | None) -> NormalMixture:
    """Rows at the centre, or off it in one of some patterns, at one of several sizes.

    This is the family of Urbut, Wang, Carbonetto and Stephens (2019). The patterns are: all
    outcomes alike, partly alike, unrelated, one alone, and those learned from the largest rows.
    """
    width = rows.y.shape[1]
    se = np.array([np.median(x[x < np.inf]) if (x < np.inf).any() else 1.0 for x in rows.se.T])
    se = np.maximum(se, 1e-3)
    size = np.abs(rows.y / np.hypot(rows.se, 1e-3)).max(axis=1)
    strong = rows.take(
        np.sort(np.argsort(-size)[: max(int((size > 2.5 + width**0.25).sum()), 10)][:1500])
    )
    shapes = [(share + (1 - share) * np.eye(width)) for share in (0, 0.5, 0.9, 1)]
    shapes += [np.diag(row) for row in np.eye(width)]
    z = strong.y / se
    values, vectors = np.linalg.eigh(z.T @ z / len(z))
    axes = [value * np.outer(v, v) for value, v in zip(values[-3:], vectors.T[-3:], strict=True)]
    starts = np.array([*axes, sum(axes), z.T @ z / len(z)]) + 0.1 * np.eye(width)
    learned = NormalMixture(
        np.full(len(starts), 1 / len(starts)),
        np.zeros((len(starts), width)),
        starts * np.outer(se, se),
    )
    learned = Form(factors(min(2, width)), width / 2, False).fit(learned, strong, 4)
    shapes += [one / np.diag(one).max() for one in learned.covariances / np.outer(se, se)]
    largest = max(np.abs(rows.y / se).max(), 4.0)
    sizes = (
        np.geomspace(0.6, largest, int(np.clip(np.log(largest / 0.6) / np.log(1.7) + 1, 3, 10)))
        ** 2
    )
    covariances = np.array(
        [0 * shapes[0], *(s * shape for shape in shapes for s in sizes)]
    ) * np.outer(se, se)
    mixture = NormalMixture(
        np.ones(len(covariances)), np.zeros((len(covariances), width)), covariances
    )
    pseudo = np.append(tuning.ATOM_UNITS, np.full(len(mixture) - 1, 1 / len(mixture)))
    weights = mixing_weights(mixture.table(rows), rows.count, pseudo)
    # The widest of unrelated effects stays, for a row like none that was seen.
    kept = (weights > 0.05 / rows.count.sum()) | (np.arange(len(mixture)) == sizes.size)
    return replace(mixture, weights=weights).take(np.flatnonzero(kept))


def mixing_weights(table: Floats, count: Floats, pseudo: Floats) -> Floats:
    """Maximise Σᵢ countᵢ log Σⱼ wⱼ exp(tableⱼᵢ) + Σⱼ pseudoⱼ log wⱼ, by EM with long steps."""
    density = np.exp(np.maximum(table - table.max(axis=0), -60))
    weights, powers = np.full(len(table), 1 / len(table)), np.array([1.0, 3.0, 9.0])[:, None]
    for _ in range(80):
        ratio = (density @ (count / (weights @ density)) + pseudo / weights) / (
            count.sum() + pseudo.sum()
        )
        trials = weights * ratio**powers + 1e-15
        trials /= trials.sum(axis=1, keepdims=True)
        weights = trials[np.argmax(np.log(trials @ density) @ count + np.log(trials) @ pseudo)]
    return weights


def _candidates(size: int, width: int, original_scale: Floats, has_atom: bool) -> list[Candidate]:
    """``original_scale`` is one of each outcome's own units, for a two-way model in those.

    The last candidate is the plain two-way model.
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
    found: list[Candidate] = [_patterns] if size >= ROWS_FOR_PATTERNS * width or has_atom else []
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
    weights = mixing_weights(table[:, held], count, np.full(len(table), tuning.STACKING_UNITS))
    # The usual model alone is a rival to the whole mixture: patterns about a null, or else two-way.
    usual = 0 if has_atom else -2
    stacked = special.logsumexp(table[:, held] + np.log(weights)[:, None], axis=0)
    evidence = count @ (table[usual, held] - stacked) * len(rows) / count.sum()
    alone = special.expit(evidence + tuning.USUAL_MODEL_ODDS * width)
    weights *= 1 - alone
    weights[usual] += alone
    weights[(weights < LEFT_OUT) | np.isinf(table[:, held]).all(axis=1)] = 0
    kept = np.flatnonzero(weights[:-1])
    mixtures = in_chunks(
        lambda at: candidates[kept[at.start]](sample, fits[kept[at.start]]), kept.size, 1
    )
    used = np.append(kept, len(candidates))
    whole = turns == FOLDS and size == len(rows)
    return Stack(
        mixtures,
        weights[used] / weights.sum(),
        table[used][:, np.argsort(order)] if whole else None,
    )
