"""Structure beside ``around``: the terms say which units are likely to have an effect at all.

    θᵢ ~ (1 − πᵢ) G₀ + πᵢ G₁,    logit πᵢ = sᵢ,

where s is the Gaussian part. This is the FDR regression of Scott, Kelly, Smith, Zhou and Kass
(2015). The exchangeable fit's prior is split into G₀, which is its atom and the values too near
that to be told from it, and the remainder G₁. A unit's data bear on s through their Bayes factor B
for G₁ against G₀, with the likelihood 1 − πᵢ + πᵢBᵢ.

That fit has also settled the average π, with its uncertainty. So for the regression every B is
multiplied by the one factor that makes this average the likeliest, and the intercept is then set so
that the units' chances keep it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import optimize, special

from ..base.arrays import Floats, Ints, Mask
from ..data.dataset import Dataset
from ..effects import table
from ..effects.coefficients import Inference
from ..effects.design import Design
from ..effects.fitting import fit_gaussian
from ..effects.intervals import with_intervals
from ..effects.laplace import LaplaceRecords
from ..effects.learned import LearnedGaussian
from ..effects.state import State
from ..integration.observations import Observations
from ..integration.rows import Rows
from ..likelihoods.links import LOGIT
from ..likelihoods.records import RecordFamily
from ..priors.average import Average, Effect, Odds
from ..priors.flat import Flat
from ..priors.smooth import Hints
from .exchangeable import Exchangeable, NewUnits, factored, fit_exchangeable
from .model import Model
from .results import Answer, Diagnostics, left_alone, remark

LEAST_SHARE = 1e-3  # of the units, on either side, for there to be any odds to explain
DECISIVE, FAR = 30.0, 200.0  # a log Bayes factor that leaves no doubt, and log odds beyond any
NO_ODDS = (
    "With around, the structure says which units have an effect, but {} of them seem to have one. "
    "It was left out; without around, it would predict the values themselves."
)


@dataclass
class HasEffect(RecordFamily):
    """The outcome y = B/(1 + B) is the unit's chance of an effect at even odds.

    Its log-density is not concave, so the expected information is used. Data that showed which
    units have effects would have π(1 − π), and these have the share ``shown`` of that. While
    ``searching`` for the mode it is at least the observed information, and enough to hold a step
    to a few log odds.
    """

    link, concave = LOGIT, True
    shown: float
    searching: bool = True

    def log_density(self, y: Floats, mean: Floats, *parameters: float) -> Floats:
        return np.log(mean * y + (1 - mean) * (1 - y))

    def link_slopes(self, y: Floats, weight: Floats, eta: Floats) -> tuple[Floats, Floats]:
        prior, posterior = special.expit(eta), special.expit(eta + special.logit(y))
        slope, information = posterior - prior, self.shown * prior * (1 - prior)
        if self.searching:
            observed = prior * (1 - prior) - posterior * (1 - posterior)
            information = np.maximum(np.maximum(information, observed), slope**2 / 4)
        return weight * slope, -weight * information


@dataclass(frozen=True)
class TwoGroups:
    """The exchangeable prior, as G₀ and G₁."""

    whole: NewUnits
    effect: Effect
    share: float  # G₁'s weight

    @classmethod
    def of(cls, whole: NewUnits) -> TwoGroups:
        prior, family = whole.prior, whole.family
        assert prior.atom is not None
        assert prior.bulk is not None
        effect = Effect(float(family.stabilise(whole.link(np.float64(prior.atom)))), prior.bulk.se)
        parts, weights = prior.flat()
        return cls(whole, effect, float(prior.probability @ weights @ effect.share_of(parts)))

    def log_bayes_factors(self, prior: Average, rows: Observations) -> Floats:
        parts, weights = prior.flat()
        away = weights * self.effect.share_of(parts)
        of_effect, of_none = (
            replace(prior, components=parts, weights=some, tail=None).log_density(rows)
            for some in (away, weights - away)
        )
        return np.clip(of_effect - of_none - special.logit(self.share), -DECISIVE, DECISIVE)

    def expected(self, chances: Floats) -> Floats:
        prior, family, link = self.whole.prior, self.whole.family, self.whole.link
        parts, weights = prior.for_new().flat()
        away = weights * self.effect.share_of(parts)
        means = [
            Flat.of(Average.single(parts, some[0]), family, link) for some in (weights - away, away)
        ]
        of_none, of_effect = (one.moments()[0] @ one.weight for one in means)
        return of_none + (of_effect - of_none) * chances

    def answers(self, prior: Average, data: Dataset, units: Ints, chances: Floats) -> list[Answer]:
        """Of units with these prior ``chances`` of an effect."""
        expected, usable = self.expected(chances), data.units.weight[units] < np.inf
        found = [left_alone(units[~usable], expected[~usable])]
        if usable.any():
            ratio = np.exp(special.logit(chances[usable]) - special.logit(self.share))
            piece = factored(prior, data.observed(units[usable]), Odds(self.effect, ratio))
            found.append(Answer(units[usable], piece.mean(), piece, expected[usable]))
        return found


@dataclass(frozen=True)
class LearnedOdds:
    groups: TwoGroups
    family: HasEffect
    shift: float  # of every log B
    origin: float  # of the log odds
    gaussian: LearnedGaussian

    def predict(self, model: Model, units: Ints) -> list[Answer]:
        data, known = model.data, model.data.ordinary[units]
        usable = units[data.units.weight[units] < np.inf]
        prior = self.groups.whole.prior.for_new(data.observed(usable) if usable.size else None)
        factors = np.zeros(units.size)
        if known.any():
            factors[known] = self.groups.log_bayes_factors(prior, data.observed(units[known]))
        sites = _sites(self.family, factors + self.shift, known, self.groups.share)
        state, converged = self.gaussian.given(model.terms_of(units), known, sites)
        diagnostics = Diagnostics(converged=converged, notes=tuple(state.design.notes))
        chances = _chances(state, self.origin)
        return [
            remark(diagnostics.with_solvers(state)),
            *self.groups.answers(prior, data, units, chances),
        ]


@dataclass(frozen=True, kw_only=True)
class OddsRegression(Exchangeable):
    """Over all the units, the distribution of true values is still the exchangeable one."""

    state: State
    odds: LearnedOdds

    def answers(self, data: Dataset, units: Ints) -> list[Answer]:
        chances = _chances(self.state, self.odds.origin)
        return [
            remark(self.diagnostics),
            *self.odds.groups.answers(self.prior, data, units, chances),
        ]

    def learned(self) -> LearnedOdds:  # type: ignore[override]
        return self.odds

    def effects(self, *, averaged: bool = False) -> list[table.Effects]:
        """The terms' are on the scale of the log odds, which has no residual."""
        listing = partial(table.effects, origin=0.0)
        inference = Inference(self.state, by_t=False)
        terms = (with_intervals(inference, listing) if averaged else listing(self.state))[1:-1]
        mean, spread = super().effects()
        listed = [one._replace(term=one.term + table.OF_ODDS, inner=False) for one in terms]
        return [mean, *listed, spread]


def fit_odds(design: Design, data: Dataset, units: Ints, hints: Hints) -> Exchangeable:
    """``units`` are the design's rows that have data."""
    rows = data.observed(units)
    plain = fit_exchangeable(rows, hints)
    groups = TwoGroups.of(plain.learned())
    if not LEAST_SHARE < groups.share < 1 - LEAST_SHARE:
        note = NO_ODDS.format("all" if groups.share > 0.5 else "none")
        return replace(plain, diagnostics=plain.diagnostics.noting(note))
    known, share = design.known, groups.share
    factors = np.zeros(known.size)
    factors[known] = groups.log_bayes_factors(plain.prior, rows)
    log_odds = special.logit(share) + factors[known]
    shift = _where_mean_is(share, lambda by: special.expit(log_odds + by))
    family = HasEffect(special.expit(log_odds + shift).var() / (share * (1 - share)))
    sites = _sites(family, factors + shift, known, share)
    state, converged = fit_gaussian(design, sites, classical=False)
    settled = _sites(replace(family, searching=False), factors + shift, known, share)
    state = settled.at_mode_of(state).refined()
    origin = _where_mean_is(share, lambda at: _chances(state, at)[known])
    odds = LearnedOdds(groups, family, shift, origin, LearnedGaussian.of(state))
    diagnostics = replace(plain.diagnostics, converged=converged and plain.diagnostics.converged)
    return OddsRegression.extending(
        plain, diagnostics=diagnostics.with_solvers(state), state=state, odds=odds
    )


def _sites(family: HasEffect, log_factors: Floats, known: Mask, share: float) -> LaplaceRecords:
    rows = Rows.single(family, special.expit(log_factors), 1.0 * known)
    return LaplaceRecords(rows, np.zeros(log_factors.size), special.logit(share), classical=False)


def _chances(state: State, origin: float) -> Floats:
    """Each unit's π, given the other units. It is kept off 0 and 1, so that its odds are finite."""
    mean, variance = state.cavity()
    return np.clip(LOGIT.moments(origin + mean, variance)[0], 1e-12, 1 - 1e-12)


def _where_mean_is(share: float, chances: Callable[[float], Floats]) -> float:
    return optimize.brentq(lambda x: chances(x).mean() - share, -FAR, FAR)
