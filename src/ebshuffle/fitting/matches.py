"""The stage that brings matches down to competitors, and what it leaves for new matches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, generator
from ..base.errors import InputError, quote
from ..data.matches import Matches
from ..data.pairs import competitors_of
from ..effects.design import Design
from ..effects.fitting import Sites, fit_gaussian
from ..effects.learned import LearnedGaussian
from ..effects.propagation import WIDEST, PropagatedRecords
from ..effects.records import NormalRecords
from ..effects.state import State
from ..groups.grouping import Grouping
from ..groups.panel import distance_notes
from ..integration.rows import Rows
from ..likelihoods.match import SCORES, MatchResult
from ..likelihoods.normal import GAUSSIAN
from ..times.later import read_time
from .conventions import Conventions
from .model import MatchFit, Model
from .record_design import separation_notes
from .strengths import OF_STRENGTH, Strengths
from .tiers import shortfall_notes, tiers_of

NO_TIMES = "a forecast needs the times of the matches: times=, or --time"
NO_UPSETS = (
    "the results have no upsets, so the likelihood alone sets no bound to the strengths' spread. "
    "Use the default method, in which that has a weak prior"
)
RUNAWAY = 3.0  # an sd in log odds, at which a typical match has odds of 17 to 1


def _records(matches: Matches, family: MatchResult | None) -> Rows:
    """Margins have no family."""
    if family is None:
        return Rows.single(GAUSSIAN, matches.outcome, matches.weight)
    if not family.has_ties and (matches.outcome == 0.5).any():
        raise InputError("the fitted matches had no ties, and the new ones do; fit them together")
    levels = np.searchsorted(family.rating.shares, matches.outcome)
    return Rows.single(family, matches.outcome, matches.weight, levels)


def _sites(records: Rows, *, classical: bool) -> Sites:
    """Laplace's method would put an unbeaten competitor at the mode, far below the mean. So both
    methods go by expectation propagation."""
    offset = np.zeros(records.raw.size)
    if records.family.gaussian:
        return NormalRecords(records, offset, 0.0)
    return PropagatedRecords(records, offset, 0.0, classical)


def _known(matches: Matches) -> Any:
    return np.arange(matches.first.size + matches.size) < matches.first.size


def with_strengths(model: Model, *, mixed: bool) -> Model:
    assert model.data.matches is not None
    matches, family = model.data.matches.pooled(), None
    if not matches.rule.margin:
        ties = np.average(matches.outcome == 0.5, weights=matches.weight)
        family = MatchResult.with_ties(float(ties))
    elif np.ptp(matches.outcome) == 0:
        raise InputError("the margin is the same in every match, so it says only who won")
    records, tiers = _records(matches, family), tiers_of(matches)
    design = Design(matches.terms(None if mixed else tiers), _known(matches))
    state, converged = fit_gaussian(design, _sites(records, classical=mixed), classical=mixed)
    strengths = Strengths(state, matches.rule.counted, model.data.scale, mixed)
    if mixed and family and _is_separated(strengths, matches):
        raise InputError(NO_UPSETS)
    notes = design.notes + separation_notes(state, records)
    notes += shortfall_notes(strengths, tiers) if mixed and tiers is not None else []
    fit = MatchFit(strengths, family and family.at(state.family), converged, tuple(notes))
    return _with_own_estimates(model, fit)


def _is_separated(strengths: Strengths, matches: Matches) -> bool:
    """Whether the favourite never loses, and the spread has run off because of that."""
    side = np.sign(matches.lead) * strengths.state.mean[: matches.first.size]
    return bool(side.min() >= 0 and strengths.own_variance > RUNAWAY**2)


def _with_own_estimates(model: Model, fit: MatchFit) -> Model:
    data, own = model.data, fit.levels.own_estimates
    raw = np.where(data.ordinary, data.outward(own.raw), np.nan)
    return replace(model, data=data.holding(raw, data.ordinary * own.weight), matches=fit)


@dataclass(frozen=True)
class MatchModel:
    """The Gaussian part of a fit to matches, without the matches. It is a `Reduction`."""

    gaussian: LearnedGaussian
    family: MatchResult | None
    classical: bool

    @classmethod
    def of(cls, fit: MatchFit) -> MatchModel:
        return cls(LearnedGaussian.of(fit.levels.state), fit.family, fit.levels.plug_in)

    def applied(self, model: Model) -> Model:
        """The new matches add to the fitted ones, with the variances held."""
        assert model.data.matches is not None
        matches, unit = model.data.matches.pooled(), model.data.scale
        if not matches.first.size:
            return replace(
                model, matches=MatchFit(self._ahead(matches, unit), self.family, True, ())
            )
        sites = _sites(_records(matches, self.family), classical=self.classical)
        state, converged = self.gaussian.given(matches.terms(), _known(matches), sites)
        strengths = Strengths(state, matches.rule.counted, unit, self.classical)
        fit = MatchFit(strengths, self.family, converged, tuple(state.design.notes))
        return _with_own_estimates(model, fit)

    def _ahead(self, matches: Matches, unit: float) -> Strengths:
        def at(time: float) -> Strengths:
            terms = Matches.none(replace(matches.rule, now=time)).terms()
            state = self.gaussian.without_data(terms, matches.size)
            state = state.with_uncertainty(self.gaussian.covariance, np.inf).refined()
            return Strengths(state, matches.rule.counted, unit, self.classical)

        last = None if self.classical else at(matches.rule.periods[-1])
        return replace(at(matches.rule.now), last=last)


@dataclass(frozen=True)
class MatchOdds:
    """The expected results of any matches, over the posterior of the strengths."""

    model: MatchModel
    moved: Floats  # by competitor: how far the prior's shape has moved it from the Gaussian part's

    @classmethod
    def of(cls, fit: MatchFit, estimate: Floats) -> MatchOdds:
        return cls(MatchModel.of(fit), (estimate - fit.levels.mean) * fit.levels.unit)

    def _predictors(self, matches: Matches) -> tuple[Floats, Floats]:
        """The mean and variance of η. Without a cluster, a match is in a new one."""
        size, moved = matches.first.size, np.pad(self.moved, (0, matches.size - self.moved.size))
        state = self.model.gaussian.without_data(matches.terms(), size + matches.size)
        eta = state.mean[:size] + moved[matches.first] - moved[matches.second]
        variance = state.variance[:size].copy()
        if self.model.family is not None and _has_loose_coefficient(state):
            variance = np.minimum(variance, state.system.given_beta[:size] + WIDEST)
        for block in state.design.blocks if matches.clusters is None else ():
            if block.penalty_rows and state.design.parts[block.part].name not in OF_STRENGTH:
                variance += 2 * np.exp(state.parameters[block.parameters.start])
        return eta, np.maximum(variance, 0)

    def chances(self, matches: Matches) -> Floats:
        """Matches by loss, tie and win."""
        if (family := self.model.family) is None:
            raise InputError("chances is for a fit to results, and this one is to margins")
        return family.chances(*self._predictors(matches))

    def expected(self, matches: Matches) -> Floats:
        """The first's score, or the margin."""
        if self.model.family is None:
            return self._predictors(matches)[0]
        return self.chances(matches) @ SCORES


def _has_loose_coefficient(state: State) -> bool:
    """One that the data bound on one side only, and that is therefore far from normal."""
    return bool(np.any(np.diag(state.system.covariance)[state.has_flat_prior] > WIDEST))


def competitors_at(time: Any, covariates: Any, fitted: Conventions) -> tuple[Model, list[str]]:
    """The competitors at a later time, without any more matches. Also returns any warnings."""
    if (rule := fitted.matches) is None or rule.reading is None:
        raise InputError(NO_TIMES)
    if covariates is not None:
        raise InputError("a strength has no covariates; those of a match are for predict_records")
    when, notes = read_time(rule.reading, time)
    if when.position <= rule.periods[-1]:
        raise InputError(
            f"{quote(when.label)} is not after the last time with a result, {quote(rule.now_name)}"
        )
    distance_notes(rule.reading, rule.periods, when)  # which refuses a time on another scale
    later = replace(rule, now=when.position, now_name=str(when.label))
    data = competitors_of(Matches.none(later), fitted.data.scale, [])
    data = data.holding(data.raw, np.zeros(len(data)))
    return Model(data, Grouping.of(None, data), [], "auto", None, None, generator(0)), notes
