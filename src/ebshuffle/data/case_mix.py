"""Each unit's own estimate at the fitted table's case mix.

A record has link(μ) = α + s, where α is its unit's level and s is its *score*: what the case mix
adds. A unit's θ is then g(α), the mean of link⁻¹(α + s) over the fitted table's scores.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Floats
from ..likelihoods.gamma_records import GammaRecords
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import LOGIT, Link
from ..likelihoods.named import NamedFamily
from ..likelihoods.ordinal import Ordinal
from .dataset import Dataset
from .regression import Regression
from .repeats import Repeats
from .scored import Scored

BINS = 256  # of the scores, over which a probability is averaged
DIGITS = 9  # to which a quadrature rule then gives that average
OwnEstimates = tuple[Floats, Floats, Floats]  # each unit's estimate, its weight, and that in α


@dataclass(frozen=True)
class CaseMix:
    family: Likelihood  # of the records
    scores: Floats  # that stand for the fitted table's
    shares: Floats
    typical: float  # the level at which that table expects its own total
    residual: tuple[float, float] | None  # for normal records: their sd, and its df
    typical_by_case_mix: float | None = (
        None  # the same, if the scores have more than case mix in them
    )
    misfit: float = 1.0  # the records' variance over their family's, where that is more

    @classmethod
    def of(
        cls, regression: Regression, score: Floats, residual: tuple[float, float] | None
    ) -> CaseMix:
        link, weight = regression.rows.family.link, regression.rows.weight
        typical = typical_level(regression, score)
        if _is_shift(link, score):
            shift = float(link(np.average(link.inverse(score), weights=weight)))
            if link.name == "log":  # an offset is an exposure, and θ is a rate
                shift -= float(np.log(np.average(np.exp(regression.offset), weights=weight)))
            return cls(regression.rows.family, np.array([shift]), np.ones(1), typical, residual)
        bins = np.array_split(np.argsort(score), min(BINS, score.size))
        totals = np.array([[weight[b] @ score[b], weight[b].sum()] for b in bins]).T
        nodes = gauss_rule(totals[0] / totals[1], totals[1] / weight.sum())
        return cls(regression.rows.family, *nodes, typical, None)

    @cached_property
    def link(self) -> Link:
        """From θ, on the inner scale, to the level there."""
        if self.scores.size == 1:
            return self.family.link
        return self.family.link.averaged(self.scores, self.shares)

    def inner_scale(self, data: Dataset) -> tuple[float, float]:
        """The shift and unit such that link(θ), on the data's inner scale, is (α − shift)/unit."""
        if self.scores.size > 1:
            return 0.0, 1.0
        unit, shift = self.family.link.rescaling(data.scale, data.shift)
        return shift - float(self.scores[0]), unit

    def adjusted(
        self,
        data: Dataset,
        regression: Regression,
        score: Floats,
        error: Floats | float,
        *,
        in_weights: bool,
        level: tuple[Floats, Floats] | None = None,
        by_case_mix: Floats | None = None,
    ) -> Dataset:
        """``error`` is the variance of each unit's mean score. It either goes into the weights, or
        is kept for the tests, if the posterior allows for it in another way.

        ``level`` is the mean and the variance of each unit's, if a mixed model has fitted them.
        What a unit is expected to have comes from the scores ``by_case_mix``, if those are others.
        """
        fitted = regression.under(self.family)
        regression = fitted.canonical()
        rows, records, link = regression.rows, data.records, self.family.link
        assert records is not None
        sizes, weights = regression.total(), regression.total(rows.weight)
        observed = regression.total(rows.weight * rows.raw)
        usual = self.typical + score
        if by_case_mix is not None and self.typical_by_case_mix is not None:
            usual = self.typical_by_case_mix + by_case_mix
        expected = regression.total(rows.weight * link.inverse(usual))
        raw, weight, information = self._own_estimates(regression, score, level and level[0])
        weight, information = weight / self.misfit, information / self.misfit
        excess = error * information
        weight = weight * data.scale**data.weight_power / (1 + excess * in_weights)

        values, repeats = None, None
        if self.residual is not None:
            sd, df = self.residual
            seen = rows.weight > 0
            mean_weight = rows.weight[seen].mean() if seen.any() else 1.0
            repeats = Repeats.of_pooled(df, weight * (sd / data.scale) ** 2 / mean_weight)
            if seen.any() and np.ptp(rows.weight[seen]) == 0:
                values = np.full(records.codes.size, np.nan)
                values[regression.used[seen]] = (rows.raw - score + self.scores[0])[seen]
        if isinstance(self.family, Ordinal):
            means = np.array([raw, observed / weights, expected / weights])
            raw, observed, expected = data.outward(means)
        elif link.is_identity or isinstance(self.family, GammaRecords):
            observed, expected = observed / weights, expected / weights
        raw, weight = np.where(weights > 0, raw, np.nan), np.where(sizes > 0, weight, np.nan)
        columns = {"records": 1.0 * sizes, "observed": observed, "expected": expected}
        columns = columns if weights.any() else {}  # a forecast has no records to count
        records = replace(
            records,
            values=values,
            columns=columns if regression.is_adjusted else records.columns,
            excess=None if in_weights else excess,
            scored=Scored(fitted, score, self, level, excess),
        )
        return replace(data.holding(raw, weight), records=records, repeats=repeats)

    def _own_estimates(
        self, regression: Regression, score: Floats, level: Floats | None
    ) -> OwnEstimates:
        """A named family's estimate makes the unit expect its own total. Its weight is lowered by
        as much as that total varies more than the canonical family's, at the typical level."""
        rows, family, name = regression.rows, self.family, self.family.link.name
        if isinstance(family, GammaRecords):
            shape = regression.total(rows.weight)
            mean = regression.means(rows.raw * np.exp(self.scores[0] - score), rows.weight)
            return mean, shape, shape
        own = {"identity": self._as_mean, "log": self._as_rate, "logit": self._as_share}[name]
        if isinstance(family, NamedFamily):
            eta, (raw, weight, information) = self.typical + score, own(regression, score)
            variances = family.link.mean_and_slope(eta)[1], family.cumulants(rows.outcome, eta)[0]
            canonical, actual = (regression.total(rows.weight * x) + 1e-300 for x in variances)
            return raw, weight * canonical / actual, information * canonical / actual
        eta = score + (self.typical if level is None else level[regression.codes])
        y, weight = family.canonical_records(rows.raw, rows.weight, eta, regression.codes)
        return own(replace(regression, rows=replace(rows, raw=y, weight=weight)), score)

    def _as_mean(self, regression: Regression, score: Floats) -> OwnEstimates:
        rows, variance = regression.rows, self.residual[0] ** 2 if self.residual else 1.0
        information = regression.total(rows.weight) / variance
        mean = regression.means(rows.raw - score + self.scores[0], rows.weight)
        return mean, information, information

    def _as_rate(self, regression: Regression, score: Floats) -> OwnEstimates:
        """A unit with no events is as well measured as its expected count says."""
        rows = regression.rows
        events = regression.total(rows.weight * rows.raw)
        exposure = regression.total(rows.weight * np.exp(score - self.scores[0]))
        expected = exposure * np.exp(self.typical + self.scores[0])
        return events / exposure, exposure, np.maximum(events, expected)

    def _as_share(self, regression: Regression, score: Floats) -> OwnEstimates:
        """The rate and trials of the binomial with the same peak and information."""
        rows = regression.rows
        events, trials = regression.total(rows.weight * rows.raw), regression.total(rows.weight)
        is_binomial = self.family.link == LOGIT and not np.any(score != self.scores[0])
        if self.scores.size == 1 and is_binomial:
            rate = events / np.maximum(trials, 1e-300)
            return rate, trials, trials * rate * (1 - rate)
        mixed = (events > 0) & (events < trials)
        targets = np.where(mixed, events, (events + 0.5) * trials / (trials + 1))
        alpha, information = logistic_intercepts(regression, score, targets, 30)
        rate, slope = np.zeros((2, alpha.size))
        for middle, share in zip(self.scores, self.shares, strict=True):
            risk, change = self.family.link.mean_and_slope(alpha + middle)
            rate, slope = rate + share * risk, slope + share * change
        effective = np.where(trials > 0, information * rate * (1 - rate) / (slope**2 + 1e-300), 0)
        return np.where(mixed, rate, events > 0), effective, information


def gauss_rule(scores: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """A few nodes and weights that average a logistic curve as these do (Golub and Welsch, 1969).

    They are no record's own scores. The curve has poles at ±iπ, so over a range of 2h the error of
    k nodes falls as exp(−2k asinh(π/h)).
    """
    size = int(np.ceil(DIGITS * np.log(10) / (2 * np.arcsinh(2 * np.pi / (np.ptp(scores) + 1e-9)))))
    basis = np.sqrt(shares)[None]
    while len(basis) < max(size, 2):
        following = scores * basis[-1]
        for _ in range(2):  # once leaves too much rounding error
            following -= (basis @ following) @ basis
        if (length := np.linalg.norm(following)) < 1e-9:  # there are no more distinct scores
            break
        basis = np.vstack([basis, following / length])
    if len(basis) == 1:
        return np.full(2, shares @ scores), np.full(2, 0.5)
    nodes, vectors = np.linalg.eigh((basis * scores) @ basis.T)
    return nodes, vectors[0] ** 2


def _is_shift(link: Link, score: Floats) -> bool:
    """Whether g is one on the link's scale."""
    return link.name != "logit" or not np.ptp(score)


def typical_level(regression: Regression, score: Floats) -> float:
    """The level at which the records expect their own total."""
    regression = regression.canonical()
    link, weight = regression.rows.family.link, regression.rows.weight
    mean = np.average(regression.rows.raw, weights=weight)
    if _is_shift(link, score):
        return float(link(np.float64(mean)) - link(np.average(link.inverse(score), weights=weight)))
    whole = replace(regression, codes=np.zeros(score.size, np.int64), size=1)
    events = np.clip([mean * weight.sum()], 1e-9, weight.sum() - 1e-9)
    return float(logistic_intercepts(whole, score, events, 30)[0][0])


def logistic_intercepts(
    regression: Regression, score: Floats, events: Floats, steps: int, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """The α at which each unit expects so many events, and the information about it."""
    trials, link = regression.rows.weight, regression.rows.family.link
    if start is None:
        share = events / np.maximum(regression.total(trials), 1e-9)
        start = link(np.clip(share, 1e-9, 1 - 1e-9)) - regression.means(score, trials)
    for _ in range(steps):
        risk, slope = link.mean_and_slope(start[regression.codes] + score)
        information = regression.total(trials * slope) + 1e-12
        step = np.clip((events - regression.total(trials * risk)) / information, -1.5, 1.5)
        start = start + step
        if np.abs(step).max() < 1e-5:
            break
    return start, information
