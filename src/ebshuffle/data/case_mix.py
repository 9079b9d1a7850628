"""Each unit's own estimate at the fitted table's case mix.

A record has link(μ) = α + s, where α is its unit's level and s is its *score*: what the case mix
adds. A unit's θ is then g(α), the mean of link⁻¹(α + s) over the fitted table's scores.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import AveragedLogit, Link
from .dataset import Dataset
from .regression import Regression
from .repeats import Repeats

BINS = 256  # of the scores, over which a probability is averaged


@dataclass(frozen=True)
class CaseMix:
    family: Likelihood  # of the records
    scores: Floats  # that stand for the fitted table's
    shares: Floats
    typical: float  # the level at which that table expects its own total
    residual: tuple[float, float] | None  # for normal records: their sd, and its df

    @classmethod
    def of(
        cls, regression: Regression, score: Floats, residual: tuple[float, float] | None
    ) -> CaseMix:
        rows, link = regression.rows, regression.rows.family.link
        weight, mean = rows.weight, np.average(rows.raw, weights=rows.weight)
        if link.name != "logit" or not np.ptp(score):  # g is then a shift on the link's scale
            shift = float(link(np.average(link.inverse(score), weights=weight)))
            typical = float(link(np.float64(mean))) - shift
            return cls(rows.family, np.array([shift]), np.ones(1), typical, residual)
        bins = np.array_split(np.argsort(score), min(BINS, score.size))
        totals = np.array([[weight[b] @ score[b], weight[b].sum()] for b in bins]).T
        whole = replace(regression, codes=np.zeros(score.size, np.int64), size=1)
        events = np.clip([mean * weight.sum()], 1e-9, weight.sum() - 1e-9)
        typical = float(logistic_intercepts(whole, score, events, 30)[0][0])
        return cls(rows.family, totals[0] / totals[1], totals[1] / weight.sum(), typical, None)

    @cached_property
    def link(self) -> Link:
        """From θ, on the inner scale, to the level there."""
        if self.scores.size == 1:
            return self.family.link
        return AveragedLogit.of(self.scores, self.shares)

    def inner_scale(self, data: Dataset) -> tuple[float, float]:
        """The shift and unit such that link(θ), on the data's inner scale, is (α − shift)/unit."""
        if self.scores.size > 1:
            return 0.0, 1.0
        if self.family.link.is_identity:
            return data.shift - float(self.scores[0]), data.scale
        return float(np.log(data.scale) - self.scores[0]), 1.0

    def adjusted(
        self,
        data: Dataset,
        regression: Regression,
        score: Floats,
        error: Floats | float,
        *,
        in_weights: bool,
    ) -> Dataset:
        """``error`` is the variance of each unit's mean score. It either goes into the weights, or
        is kept for the tests, if the posterior allows for it in another way."""
        rows, records = regression.rows, data.records
        assert records is not None
        sizes, weights = regression.total(), regression.total(rows.weight)
        observed = regression.total(rows.weight * rows.raw)
        expected = regression.total(rows.weight * self.family.link.inverse(self.typical + score))
        values, repeats = None, None
        if self.residual is not None:
            sd, df = self.residual
            adjusted = rows.raw - score + self.scores[0]
            raw, information = regression.means(adjusted, rows.weight), weights / sd**2
            weight, observed, expected = (
                information * data.scale**2,
                observed / weights,
                expected / weights,
            )
            if np.ptp(rows.weight) == 0 and rows.weight[0] > 0:
                values = np.full(records.codes.size, np.nan)
                values[regression.used] = adjusted
        elif self.family.link.name == "log":
            exposure = regression.total(rows.weight * np.exp(score - self.scores[0]))
            raw, weight = observed / exposure, exposure * data.scale
            information = np.maximum(observed, expected)
        else:
            raw, weight, information = self._as_binomial(regression, score, observed, weights)
        excess = error * information
        if in_weights:
            weight = weight / (1 + excess)
        if self.residual is not None:
            repeats = Repeats.of_pooled(
                df, weight * (sd / data.scale) ** 2 / (rows.weight.mean() or 1)
            )
        raw, weight = np.where(weights > 0, raw, np.nan), np.where(sizes > 0, weight, np.nan)
        columns = {"records": 1.0 * sizes, "observed": observed, "expected": expected}
        records = replace(
            records, values=values, columns=columns, excess=None if in_weights else excess
        )
        return replace(data.holding(raw, weight), records=records, repeats=repeats)

    def _as_binomial(
        self, regression: Regression, score: Floats, events: Floats, trials: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The rate and trials of the binomial with the same peak and information; and that in α."""
        if self.scores.size == 1 and not np.any(score != self.scores[0]):  # so they are binomial
            rate = events / np.maximum(trials, 1e-300)
            return rate, trials, trials * rate * (1 - rate)
        mixed = (events > 0) & (events < trials)
        targets = np.where(mixed, events, (events + 0.5) * trials / (trials + 1))
        alpha, information = logistic_intercepts(regression, score, targets, 30)
        rate, slope = np.zeros((2, alpha.size))
        for middle, share in zip(self.scores, self.shares, strict=True):
            risk = special.expit(alpha + middle)
            rate, slope = rate + share * risk, slope + share * risk * (1 - risk)
        effective = np.where(trials > 0, information * rate * (1 - rate) / (slope**2 + 1e-300), 0)
        return np.where(mixed, rate, events > 0), effective, information


def logistic_intercepts(
    regression: Regression, score: Floats, events: Floats, steps: int, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """The α at which each unit expects so many events, and the information about it."""
    trials = regression.rows.weight
    if start is None:
        share = events / np.maximum(regression.total(trials), 1e-9)
        start = special.logit(np.clip(share, 1e-9, 1 - 1e-9)) - regression.means(score, trials)
    for _ in range(steps):
        risk = special.expit(start[regression.codes] + score)
        expected = trials * risk
        information = regression.total(expected * (1 - risk)) + 1e-12
        step = np.clip((events - regression.total(expected)) / information, -1.5, 1.5)
        start = start + step
        if np.abs(step).max() < 1e-5:
            break
    return start, information
