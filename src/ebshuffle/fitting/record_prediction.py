"""The expected outcome of any records, under a formula's fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, quote
from ..data.formula import NewRecords
from ..effects.laplace import LaplaceState
from ..effects.learned import LearnedGaussian
from ..effects.propagation import WIDEST
from ..likelihoods.links import LOGIT
from ..likelihoods.ordinal import Ordinal
from ..likelihoods.survival import Survival
from ..terms.per_unit import PerUnit
from ..terms.regressors import UNIT_MEANS, Regressors
from ..terms.slopes import Slopes
from ..terms.term import Term
from .model import RecordFit
from .record_levels import RecordLevels


def expected_outcomes(fit: RecordFit, estimate: Floats, records: NewRecords) -> Floats:
    """Or under survival their hazard ratios. A record that lacks a value gets NaN."""
    mix, expected = fit.levels.mix, np.full(records.complete.size, np.nan)
    if isinstance(mix.family, Ordinal):
        return level_chances(fit, estimate, records) @ mix.family.rating.scores
    if records.described.size:
        eta, variance = _predictors(fit, estimate, records)
        eta += mix.scores[0] if isinstance(mix.family, Survival) else 0
        expected[records.complete] = mix.family.link.moments(eta, variance)[0]
    return expected


def level_chances(fit: RecordFit, estimate: Floats, records: NewRecords) -> Floats:
    """Records by the levels of an ordinal outcome."""
    family = fit.levels.mix.family
    assert isinstance(family, Ordinal)
    chances = np.full((records.complete.size, len(family.rating.names)), np.nan)
    if records.described.size:
        eta, variance = _predictors(fit, estimate, records)
        above = LOGIT.moments(eta[:, None] - family.cuts, variance[:, None])[0]
        chances[records.complete] = family.chances(above)
    return chances


def _predictors(fit: RecordFit, estimate: Floats, records: NewRecords) -> tuple[Floats, Floats]:
    """The mean and variance of η. The mixed model takes every effect at its mode, as lme4 does. The
    default has the posterior, with each unit where its ``estimate`` is."""
    levels, size, fitted = fit.levels, records.described.size, fit.levels.state
    terms, units = _terms(fit, records)
    state = LearnedGaussian.of(fitted).without_data(terms, size)
    eta = levels.rows.origin + state.mean + records.offset
    level, variance = levels.rows.level, state.variance * (not levels.plug_in)
    if fitted.at_means:  # a coefficient that the data bound on one side only is far from normal
        variance = np.minimum(variance, state.system.given_beta[:size] + WIDEST)
    if isinstance(fitted, LaplaceState) and not levels.plug_in:
        u, beta = fitted.skew_shift()
        eta += state.design.z[:, state.design.fitted] @ u[:, 0] + state.design.x @ beta[:, 0]
        level = level + fitted.system.predictor((u, beta))[levels.rows.units, 0]
    return eta + np.append(moved_since(levels, level, estimate), 0)[units], variance


def moved_since(levels: RecordLevels, level: Floats, estimate: Floats) -> Floats:
    """How far the later stages have moved each unit from this level of the Gaussian part."""
    link, variance = levels.mix.link, levels.rows.moments.variance * (not levels.plug_in)
    before = link.moments((level - levels.shift) / levels.unit, variance / levels.unit**2)[0]
    return np.nan_to_num(link(estimate) - link(before), posinf=0, neginf=0) * levels.unit


def _terms(fit: RecordFit, records: NewRecords) -> tuple[list[Term], Ints]:
    """Also returns each record's fitted unit, or one more than the last if its unit is new."""
    regression = fit.levels.rows.regression
    assert regression.formula is not None
    fixed, random = regression.formula.design.terms(records.described, np.zeros(0, np.int64))
    old = fit.design.terms(regression, fit.of_units, new=False)
    own, new = (next(t for t in some if isinstance(t, Slopes) and t.own) for some in (old, random))
    levels = new.levels.among(own.levels.names)
    unit_of_level = np.full(len(levels.names), regression.size)
    unit_of_level[own.levels.codes[: regression.codes.size]] = regression.codes
    units = unit_of_level[levels.codes]
    is_new = units == regression.size

    terms: list[Term] = [fixed, *random]
    if own.weights is not None:
        terms = [replace(t, weights=np.zeros(units.size)) if t is new else t for t in terms]
    for term in old[len(terms) :]:
        if isinstance(term, PerUnit):
            if is_new.any():
                name = quote(levels.names[levels.codes[is_new.argmax()]])
                raise InputError(
                    f"the fit has not seen the unit {name}, so its {quote(term.name)} is unknown; "
                    "use predict, which takes the group of new units"
                )
            terms.append(replace(term, units=units))
        elif isinstance(term, Regressors) and term.name == UNIT_MEANS:
            assert isinstance(old[0], Regressors)
            known = np.pad(term.columns[regression.codes.size :], [(0, 1), (0, 0)])[units]
            guessed = _likely_gaps(old[0], term, regression.codes.size, fixed)
            terms.append(replace(term, columns=np.where(is_new[:, None], guessed, known)))
    return terms, units


def _likely_gaps(old: Regressors, means: Regressors, records: int, new: Regressors) -> Floats:
    """A new unit's mean case mix is unknown, so it is regressed on each of its records' own."""
    centre, sd = old.columns[:records].mean(axis=0), old.columns[:records].std(axis=0) + 1e-300
    x = (old.columns[:records] - centre) / sd
    return (new.columns - centre) / sd @ np.linalg.lstsq(x.T @ x, x.T @ means.columns[:records])[0]
