"""Signs that the model cannot be right, each with its cure."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..base.errors import quote
from ..data.counts import Suppressed
from ..data.estimates import NormalDataset
from ..data.selected import selection_notes
from ..fitting.dispersion import Dispersion
from ..fitting.methods.registry import SMOOTH
from ..fitting.solution import Solution
from ..fitting.structured import Structured
from ..terms.blocks import Blocks
from ..terms.covariates import Covariates

SIGNIFICANT = 0.002  # a p-value, shared among the columns that are looked at
MOSTLY_HIDDEN = 0.65  # of the counts


def model_notes(solution: Solution) -> list[str]:
    notes = _hidden(solution) + _overdispersed(solution) + _selected(solution)
    model = solution.model
    for name, fitted in solution.result.fitted.items():
        if isinstance(fitted, Structured) and (residuals := fitted.residuals) is not None:
            centre, spread = fitted.own.flat.overall()
            gaps, variance = residuals.location - centre, residuals.noise + spread
            scores, units = np.clip(gaps / np.sqrt(variance), -3, 3), model.strata[name]
            known = model.data.ordinary[units]
            for term in model.terms_of(units):
                if isinstance(term, Covariates):
                    notes += _curved(term, known, scores, variance)
                elif isinstance(term, Blocks):
                    notes += _unequal(term, known, scores)
    return list(dict.fromkeys(notes))


def _overdispersed(solution: Solution) -> list[str]:
    if solution.method is SMOOTH or (found := Dispersion.of(solution.model)) is None:
        return []
    return found.warnings("method", "its intervals are too narrow and its tests too sure")


def _selected(solution: Solution) -> list[str]:
    data = solution.model.data
    if type(data) is not NormalDataset or data.records or data.wide:
        return []
    # Most tables have a row that is far from significant among their first.
    first = data.rows.take(slice(1000))
    if np.any(
        np.abs(first.raw - data.inward(data.no_effect)) * first.weight**0.5 < 1,
        where=first.weight > 0,
    ):
        return []
    used = data.ordinary
    return selection_notes(data.raw[used], data.scale / data.rows.weight[used] ** 0.5, data.logged)


def _hidden(solution: Solution) -> list[str]:
    data = solution.model.data
    if not isinstance(data, Suppressed):
        return []
    hidden = ~np.isnan(data.ranges[0, data.ordinary])
    if hidden.mean() < MOSTLY_HIDDEN or np.nanmin(data.ranges[0]) > 0:
        return []
    return [
        f"{hidden.mean():.0%} of the counts are hidden, zeros among them. Those units' estimates "
        "rest on the assumed shape of the true values, and their intervals may be too narrow. Add "
        "years or areas together before counts are hidden, or obtain the zeros."
    ]


def _curved(term: Covariates, known: Floats, scores: Floats, variance: Floats) -> list[str]:
    """A score test for the square and the cube of each numeric covariate."""
    columns = {n: c[known] for n, c in term.columns.items() if isinstance(c, np.ndarray)}
    notes = []
    for name, x in columns.items():
        if np.isnan(x).any() or np.unique(x[:1000]).size < 4 or x.size < 12:
            continue
        powers = (
            np.vander((x - x.mean()) / x.std(), 4, increasing=True) / np.sqrt(variance)[:, None]
        )
        explained = np.sum((scores @ np.linalg.qr(powers)[0][:, 2:]) ** 2)
        ratio = explained / 2 / ((scores @ scores - explained) / (x.size - 4))
        if (
            special.fdtrc(2, x.size - 4, ratio) < SIGNIFICANT / len(columns)
            and explained > 0.02 * x.size
        ):
            notes.append(
                f"The effect of {quote(name)} is curved, so intervals at its ends are too narrow. "
                "Give it to Ordered or --ordered instead, which fits a curve."
            )
    return notes


def _unequal(term: Blocks, known: Floats, scores: Floats) -> list[str]:
    """Levene's test: an analysis of variance of the residuals' sizes."""
    codes, sizes = term.levels.codes[known], np.abs(scores)
    counts = np.bincount(codes)
    blocks, means = np.count_nonzero(counts), np.bincount(codes, sizes) / np.maximum(counts, 1)
    if blocks < 2 or sizes.size < 5 * blocks:  # in smaller blocks the residuals are far from free
        return []
    within = np.sum((sizes - means[codes]) ** 2) / (sizes.size - blocks)
    between = counts @ (means - sizes.mean()) ** 2 / (blocks - 1)
    large = (between - within) * blocks / sizes.size > 0.05 * within
    inflation = 1 + blocks / sizes.size
    if (
        not large
        or special.fdtrc(blocks - 1, sizes.size - blocks, between / within / inflation)
        > SIGNIFICANT
    ):
        return []
    return [
        f"The units spread more widely in some levels of {quote(term.name)} than in others, so "
        "intervals in the wider ones are too narrow. Give that column to Strata or --strata "
        "instead, which fits a spread for each."
    ]
