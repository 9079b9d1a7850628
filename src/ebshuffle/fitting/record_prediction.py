"""The expected outcome of any records, under a formula's fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..data.formula import NewRecords
from ..effects.records import LaplaceState
from ..posterior.factored import Factored
from ..terms.regressors import UNIT_MEANS, Regressors
from ..terms.slopes import Slopes
from ..terms.term import Term
from .outcome import Answer
from .record_structure import RecordStructure
from .regression import RecordFit


def expected_outcomes(structure: RecordStructure, answer: Answer, records: NewRecords) -> Floats:
    """The mixed model takes every effect at its mode, as lme4 does. The default takes the posterior
    mean, with each unit where its smooth posterior is. A record that lacks a value gets NaN."""
    fit, state = structure.fit, structure.fit.state
    formula, link = fit.regression.formula, fit.regression.rows.family.link
    assert formula is not None
    expected, used = np.full(records.complete.size, np.nan), np.flatnonzero(records.complete)
    if not used.size:
        return expected
    fixed, random = formula.design.terms(records.described, used[:0])
    terms: list[Term] = [fixed, *random]

    # Each record's fitted unit, or one more than the last if its unit is new.
    old, new = next(
        p
        for p in zip(state.design.terms, terms, strict=False)
        if isinstance(p[0], Slopes) and p[0].own
    )
    assert isinstance(old, Slopes)
    assert isinstance(new, Slopes)
    size, levels = fit.regression.size, old.levels.joined(new.levels)
    unit_of_level = np.full(len(levels.names), size)
    unit_of_level[old.levels.codes[fit.records]] = fit.regression.codes
    units = unit_of_level[levels.codes[old.levels.codes.size :]]
    for term in state.design.terms:
        if isinstance(term, Regressors) and term.name == UNIT_MEANS:
            gaps = np.pad(term.columns[fit.units], [(0, 1), (0, 0)])[units]
            guessed = _likely_gaps(fit, term, fixed)
            terms.append(replace(term, columns=np.where((units == size)[:, None], guessed, gaps)))

    more, rows = state.extended(terms, used.size), slice(state.y.size, None)
    eta = fit.origin + more.mean[rows] + records.offset
    if fit.ordinary:
        expected[used] = link.inverse(eta)
        return expected
    level = structure.cavities.level
    if isinstance(more, LaplaceState):
        shift = more.skew_shift()
        eta, level = eta + shift[rows], level + shift[fit.units]
    assert isinstance(answer.posterior, Factored)
    moved, at = np.zeros(size + 1), level[answer.units]
    moved[answer.units] = (
        answer.posterior.mixtures.centre - structure.inner(at)
    ) / structure.slope(at)
    expected[used] = link.moments(eta + moved[units], more.variance[rows])[0]
    return expected


def _likely_gaps(fit: RecordFit, means: Regressors, new: Regressors) -> Floats:
    """A new unit's mean case mix is unknown, so it is regressed on each of its records' own."""
    old = fit.state.design.terms[0]
    assert isinstance(old, Regressors)
    centre = old.columns[fit.records].mean(axis=0)
    x = old.columns[fit.records] - centre
    slope = (x * means.columns[fit.records]).sum(axis=0) / ((x * x).sum(axis=0) + 1e-300)
    return slope * (new.columns - centre)
