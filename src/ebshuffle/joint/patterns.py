"""Rows that are null, or else have effects in one of some patterns, at one of several sizes.

This is the family of Urbut, Wang, Carbonetto and Stephens (2019): Σⱼₛ wⱼₛ Normal(0, s²Uⱼ), beside
an atom at 0. A pattern U is in units of each outcome's typical se, with a largest variance of 1.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import tuning
from ..base.arrays import Floats
from .deconvolution import Form, factors
from .mixture import NormalMixture, Vectors, mixing_weights

SHARED = 0, 0.5, 0.9, 1  # the correlations of the patterns that treat all outcomes alike
SMALLEST, STEP, MOST_SIZES = 0.6, 1.7, 10  # the sizes s, in standard errors
CLEAR_EFFECT = 4.0  # standard errors
FEWEST_ROWS = 0.05  # a component that is expected to hold fewer is dropped
LEAST_SE = 1e-3  # so that exact values too have a size within reach
FEWEST_STRONG, MOST_STRONG = 10, 1500  # rows that patterns are learned from
LINES = 3  # the most that those rows are divided among
AXES = 3  # principal axes of those rows, each of which starts a pattern


class EffectPattern(NamedTuple):
    """One with d parameters, learned from n rows, overstates their log densities by about d/n."""

    shape: Floats
    optimism: float = 0.0


def fit_patterns(
    signs: Floats, rows: Vectors, start: NormalMixture | None, *, learn: bool
) -> NormalMixture:
    """The patterns are: all outcomes alike but for their ``signs``, partly alike, unrelated, and
    one alone. With ``learn``, more come from the largest rows."""
    width, se = rows.width, np.maximum(rows.typical_se(), LEAST_SE)
    patterns = [
        EffectPattern(share * np.outer(signs, signs) + (1 - share) * np.eye(width))
        for share in SHARED
    ]
    patterns += [EffectPattern(np.diag(row)) for row in np.eye(width)]
    if learn:
        patterns += _learned(rows, se)
    variances = _sizes(np.abs(rows.y / se).max()) ** 2
    steps = variances.size
    sized = [s * one.shape / np.diag(one.shape).max() for one in patterns for s in variances]
    optimism = np.append(0, np.repeat([one.optimism for one in patterns], steps))
    covariances = np.array([np.zeros((width, width)), *sized]) * np.outer(se, se)
    size = len(covariances)
    mixture = NormalMixture(np.ones(size), np.zeros((size, width)), covariances)
    pseudo = np.append(tuning.ATOM_UNITS, np.full(size - 1, 1 / size))
    weights = mixing_weights(mixture.table(rows) - optimism[:, None], rows.count, pseudo)
    kept = weights * rows.count.sum() > FEWEST_ROWS
    kept[steps] = True  # the widest of unrelated effects, for a row like none that was seen
    return replace(mixture, weights=weights).take(np.flatnonzero(kept))


def _sizes(largest_z: float) -> Floats:
    """In equal ratios, up to the largest estimate. A null table too leaves room for an effect."""
    largest = max(largest_z, CLEAR_EFFECT)
    steps = int(np.log(largest / SMALLEST) / np.log(STEP)) + 1
    return np.geomspace(SMALLEST, largest, min(steps, MOST_SIZES))


def _learned(rows: Vectors, se: Floats) -> list[EffectPattern]:
    """From the largest rows: the covariances of a mixture that is fitted to them, the lines that
    they lie along, and the plane and the space of their first principal axes."""
    width = se.size
    largest_z = np.abs(rows.y / np.hypot(rows.se, LEAST_SE)).max(axis=1)
    beyond_chance = largest_z > 2.5 + width**0.25  # which few null rows are
    size = np.clip(np.count_nonzero(beyond_chance), FEWEST_STRONG, MOST_STRONG)
    strong = rows.take(np.sort(np.argsort(-largest_z)[:size]))
    z = strong.y / se
    scatter = z.T @ z / len(z)
    axes = _axes(scatter)[:AXES]
    starts = np.array([*axes, sum(axes), scatter]) + 0.1 * np.eye(width)
    start = NormalMixture(
        np.full(len(starts), 1 / len(starts)),
        np.zeros((len(starts), width)),
        starts * np.outer(se, se),
    )
    fitted = Form(factors(min(2, width)), width / 2, free_means=False).fit(start, strong, 4)
    members = fitted.weights * len(z)
    free = members / (members + width / 2) * width * (width + 1) / 2
    optimism = np.maximum(free, 2 * width) / members  # one factor has that many parameters
    found = list(map(EffectPattern, fitted.covariances / np.outer(se, se), optimism))
    found += [
        EffectPattern(np.sum(axes[:rank], axis=0), rank * width / len(z)) for rank in (2, AXES)
    ]
    return [one for one in found + _lines(z) if one.shape.any()]


def _lines(z: Floats) -> list[EffectPattern]:
    """vvᵀ for a few lines through 0, along which a row's effects are in fixed proportion.

    As in k-means, each row joins its nearest line, and a line is the first axis of its rows. A new
    line starts at the row that is farthest from the others.
    """
    lines, squares = np.zeros((0, z.shape[1])), (z**2).sum(axis=1)
    found = []
    for _ in range(LINES):
        left = squares - ((z @ lines.T) ** 2).max(axis=1, initial=0)
        lines = np.vstack([lines, z[left.argmax()] / np.sqrt(squares[left.argmax()] + 1e-300)])
        for _ in range(6):
            nearest = np.abs(z @ lines.T).argmax(axis=1)
            for k in np.unique(nearest):
                lines[k] = np.linalg.eigh(z[nearest == k].T @ z[nearest == k])[1][:, -1]
        members = np.maximum(np.bincount(nearest, minlength=len(lines)), 1)
        found += [
            EffectPattern(np.outer(v, v), v.size / n) for v, n in zip(lines, members, strict=True)
        ]
    return found


def _axes(covariance: Floats) -> list[Floats]:
    """λvvᵀ for each eigenvalue λ, from the largest down."""
    values, vectors = np.linalg.eigh(covariance)
    return [value * np.outer(v, v) for value, v in zip(values, vectors.T, strict=True)][::-1]
