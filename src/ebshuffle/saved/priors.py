"""The saved forms of links, families and priors."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.ratings import MOST_LEVELS
from ..fitting.rest import Spread
from ..joint.mixture import NormalMixture
from ..joint.prior import RowPrior, Uncertainty
from ..likelihoods.beta_binomial import BetaBinomial
from ..likelihoods.binomial import BinomialLikelihood
from ..likelihoods.gamma import GammaLikelihood
from ..likelihoods.gamma_records import GammaRecords
from ..likelihoods.links import AveragedLogit, Link
from ..likelihoods.match import MatchResult
from ..likelihoods.negative_binomial import NegativeBinomial
from ..likelihoods.normal import GAUSSIAN, LINKED
from ..likelihoods.ordinal import Ordinal, Scale
from ..likelihoods.poisson import PoissonLikelihood
from ..likelihoods.survival import MOST_SLOPES, MOST_TICKS, Clock, Survival
from ..priors.average import Average, Components
from ..priors.flat import Flat
from ..priors.tail import Bulk, Ends, OccupiedTails, Tail
from .codec import (
    FLAG,
    NUMBER,
    POSITIVE,
    WHOLE,
    Array,
    Choice,
    Converted,
    ListOf,
    OneOf,
    Optional,
    Part,
    Shared,
    numbers,
    one_word,
    require,
    within,
)
from .labels import Names

MOST_SCORES = 10_000
EACH = numbers("entries")


def _averaged(scores: np.ndarray, shares: np.ndarray) -> Link:
    require(0 < scores.size <= MOST_SCORES)
    return AveragedLogit.of(scores, shares)


LINK = Shared(
    OneOf(
        {
            "bounds": Part(Link, low=NUMBER, high=NUMBER),
            "averaged logit": (AveragedLogit, Part(_averaged, scores=EACH, shares=EACH)),
        }
    )
)
CONJUGATE = {
    "normal": GAUSSIAN,
    "normal on a link": LINKED,
    "binomial": BinomialLikelihood(),
    "poisson": PoissonLikelihood(),
    "gamma": GammaLikelihood(),
}
KERNEL = Choice(CONJUGATE, type)
RATING = Part(
    Scale,
    lambda x: x.used.size > 1 and within(x.used, x.scores.size),
    levels=("names", Names("entries")),
    scores=EACH,
    used=Array(int, "used"),
)
CLOCK = Part(Clock, times=EACH, before=EACH, during=EACH, after=EACH, end=NUMBER)


def _dispersed(family: Any, name: str) -> tuple[type, Part]:
    def made(is_held: bool, **value: float) -> Any:
        return family(**value).held() if is_held else family(**value)

    return family, Part(made, held=("is_held", FLAG), **{name: POSITIVE})  # type: ignore[arg-type]


def _ordinal(rating: Scale, cuts: np.ndarray) -> Ordinal:
    require(cuts.size == rating.used.size - 1 < MOST_LEVELS and (np.diff(cuts) > 0).all())
    return Ordinal(rating, cuts)


def _survival(clock: Clock, knots: np.ndarray, held_tick: int, slopes: np.ndarray) -> Survival:
    require(clock.times.size <= 2 * MOST_TICKS and slopes.size == knots.size - 1 <= MOST_SLOPES)
    require((slopes > 0).all())
    return Survival(clock, knots, held_tick, slopes)


def _match_result(cuts: Any) -> MatchResult:
    require(cuts.size in (1, 2) and np.all(np.diff(cuts) > 0) and np.isfinite(cuts).all())
    return MatchResult(cuts)


RECORD_FAMILY = OneOf(
    {name: (type(x), Part(lambda x=x: x)) for name, x in CONJUGATE.items()}
    | {
        "negative binomial": _dispersed(NegativeBinomial, "size"),
        "beta-binomial": _dispersed(BetaBinomial, "precision"),
        "gamma records": _dispersed(GammaRecords, "shape"),
        "ordinal": (Ordinal, Part(_ordinal, rating=RATING, thresholds=("cuts", EACH))),
        "match": (MatchResult, Part(_match_result, thresholds=("cuts", EACH))),
        "survival": (
            Survival,
            Part(
                _survival,
                clock=Shared(CLOCK),
                knots=Array(int, "knots"),
                median=("held_tick", WHOLE),
                slopes=EACH,
            ),
        ),
    }
)

COMPONENTS = Part(
    Components,
    centre=EACH,
    bandwidth=EACH,
    shared_variance=EACH,
    unresolved_variance=("own_variance", EACH),
    atom=Array(bool, "entries"),
    varied=Array(bool, "entries"),
)
PRIOR = Shared(
    Part(
        Average,
        lambda x: x.weights.size and x.weights.shape[1] == len(x.components),
        components=COMPONENTS,
        weights=numbers("candidates", "components"),
        tail_weights=numbers("candidates", 2),
        probability=numbers("candidates"),
        bulk=Optional(Part(Bulk, centre=NUMBER, spread=NUMBER, se=NUMBER)),
        tail=Optional(Part(Tail, centres=EACH, bandwidths=EACH, sides=numbers(2, "entries"))),
        units=NUMBER,
        atom=Optional(NUMBER),
        occupied=Part(OccupiedTails, share=EACH, mean=EACH, variance=EACH),
        ends=Optional(Part(Ends, reach=numbers(2), odds=numbers(2))),
    )
)
MIXTURE = Part(
    Flat,
    lambda x: 0 < x.kind.size == x.weight.size,
    kernel=("family", KERNEL),
    link=LINK,
    kind=Converted(ListOf(one_word("value", "tail", "atom")), list, np.array),
    weight=EACH,
    mean=EACH,
    variance=EACH,
)
SPREAD = Part(Spread, rest=MIXTURE, size=NUMBER, mean=EACH, variance=EACH, scale=EACH)
ROW_MIXTURE = Part(
    NormalMixture,
    weights=EACH,
    means=numbers("entries", "outcomes"),
    covariances=numbers("entries", "outcomes", "outcomes"),
)
ROW_PRIOR = Part(
    RowPrior,
    lambda x: x.mixture.means.shape[1] == x.uncertainty.mean.size,
    mixture=ROW_MIXTURE,
    independent=ListOf(PRIOR),
    uncertainty=Part(Uncertainty, mean=EACH, unresolved=EACH, near_null=EACH),
    atom=Optional(NUMBER),
)
