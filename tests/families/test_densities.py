"""Each family's formulas, against SciPy's distributions and against differences."""

import numpy as np
import pytest
from scipy import special, stats

from ebshuffle.likelihoods.beta_binomial import BetaBinomial
from ebshuffle.likelihoods.gamma_records import GammaRecords
from ebshuffle.likelihoods.negative_binomial import NegativeBinomial
from ebshuffle.likelihoods.ordinal import Ordinal, Scale
from ebshuffle.likelihoods.records import RecordLikelihood
from ebshuffle.likelihoods.survival import Clock, Survival

rng = np.random.default_rng(0)
ETA, SIZE, ONES = rng.normal(0, 0.5, 300), rng.integers(2, 30, 300) * 1.0, np.ones(300)


def negative_binomial():
    law = stats.nbinom(3, 3 / (3 + SIZE * np.exp(ETA)))
    x = law.rvs(random_state=1)
    return NegativeBinomial(3), (x / SIZE, SIZE), SIZE, law, x


def beta_binomial():
    law = stats.betabinom(SIZE.astype(int), 20 * special.expit(ETA), 20 * special.expit(-ETA))
    x = law.rvs(random_state=1)
    return BetaBinomial(20), (x / SIZE, SIZE), SIZE, law, x


def gamma():
    law = stats.gamma(0.7 * SIZE, scale=np.exp(ETA) / (0.7 * SIZE))
    x = law.rvs(random_state=1)
    return GammaRecords(0.7), x, SIZE, law, x


def ordinal():
    scale = Scale(list("abcde"), np.array([1.0, 2, 3, 5, 9]), np.arange(5))
    level = np.arange(300) % 5
    return Ordinal.of(scale, np.array([1.0, 4, 2, 6, 3])), (scale.shares[level], level), SIZE


def survival():
    time, event = stats.weibull_min(2).rvs(300, random_state=1), 1.0 * (np.arange(300) % 4 > 0)
    family = Survival.of(time, event, ONES)
    return family, (event, family.clock.positions(time, event)), SIZE


@pytest.mark.parametrize("make", [negative_binomial, beta_binomial, gamma])
def test_a_density_its_tails_and_its_cumulants_are_scipys(make):
    family, y, weight, law, x = make()
    found = family.link_log_density(y, weight, ETA).sum() + family.log_normaliser(y, weight)
    found += family.log_constant(x / SIZE, SIZE).sum()
    assert found == pytest.approx((law.logpmf if family.counts else law.logpdf)(x).sum())
    tails = law.cdf(x), law.sf(x - family.counts)
    np.testing.assert_allclose(family.tails(y, weight, ETA), tails, atol=1e-8)
    variance, skew = law.stats("vs")
    expected = np.array([variance, skew * variance**1.5])
    expected *= 1 / SIZE if family.counts else np.array([SIZE, SIZE**2])
    np.testing.assert_allclose(family.cumulants(y, ETA), expected, rtol=1e-6)


def test_the_tails_of_many_trials_are_close_to_the_sum():
    x, law = np.arange(0, 400, 7), stats.betabinom(400, 2, 8)
    y, eta = (x / 400, np.full(x.size, 400.0)), np.full(x.size, special.logit(0.2))
    np.testing.assert_allclose(BetaBinomial(10).tails(y, y[1], eta)[0], law.cdf(x), atol=0.02)


def test_the_levels_chances_are_differences_of_logistic_curves():
    family, y, _ = ordinal()
    ends = np.concatenate([[-np.inf], family.cuts, [np.inf]])
    chances = np.diff(special.expit(ends - ETA[:, None]))
    own = chances[np.arange(300), y[1]]
    np.testing.assert_allclose(np.exp(family.link_log_density(y, ONES, ETA)), own)
    mean = chances @ family.rating.shares
    np.testing.assert_allclose(family.link.inverse(ETA), mean, atol=1e-5)
    gaps = family.rating.shares - mean[:, None]
    moments = [(chances * gaps**k).sum(axis=1) for k in (2, 3)]
    np.testing.assert_allclose(family.cumulants(y, ETA), moments, atol=1e-12)


@pytest.mark.parametrize("make", [negative_binomial, beta_binomial, gamma, ordinal, survival])
def test_the_derivatives_are_those_of_the_density(make):
    family, y, weight = make()[:3]
    family = family.at(family.phi + np.linspace(0.1, 0.4, family.phi.size))
    for name in "link_slopes", "parameter_score":
        numerical = getattr(RecordLikelihood, name)(family, y, weight, ETA)
        np.testing.assert_allclose(getattr(family, name)(y, weight, ETA), numerical, 1e-4, 1e-3)


def test_the_clock_reads_the_expected_order_statistics_of_an_exponential():
    time, event = np.array([3.0, 1, 7, 7, 9]), np.ones(5)
    scores = np.cumsum(1 / np.arange(5, 0, -1))
    expected = [scores[1], scores[0], *2 * [scores[2:4].mean()], scores[4]]
    found = Clock.of(time, event, event).readings(time, event)
    np.testing.assert_allclose(found, expected)
