"""Draws, intervals and chances are one distribution."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import ebshuffle as eb
from ebshuffle.likelihoods.links import IDENTITY
from ebshuffle.likelihoods.normal import GAUSSIAN
from ebshuffle.posterior.factored import Factored
from ebshuffle.posterior.mixture import Mixtures
from tests.support import FAMILIES, observe, within_error

DRAWS = 10_000
ERRORS = 5  # Monte Carlo standard errors, as each test makes hundreds of comparisons


def agree(fit, n=DRAWS, units=slice(None)):
    draws = fit.sample(n, rng=1)[:, units]

    def near(share, stated):
        se = np.sqrt((stated * (1 - stated) + 3 / n) / n)  # with a floor, for rare events
        return np.all(np.abs(share - stated) < ERRORS * se)

    for x in np.quantile(draws, [0.1, 0.3, 0.5, 0.7, 0.9]):
        assert near((draws > x).mean(axis=0), fit.prob_above(x)[units])
    for end, share in zip(fit.interval(0.9), (0.05, 0.95), strict=True):
        assert near((draws < end[units]).mean(axis=0), share)
    assert within_error(draws, fit.estimate[units], ERRORS)
    assert within_error((draws - fit.estimate[units]) ** 2, fit.sd[units] ** 2, ERRORS)


@pytest.mark.parametrize(("size", "sd"), [(3, 1), (12, 1), (60, 0)])
@pytest.mark.parametrize("family", FAMILIES[:4])
def test_exchangeable_units(family, size, sd):
    rng = np.random.default_rng(0)
    fit = eb.fit(observe(family, rng.normal(0, sd, size), rng)[1])
    agree(fit)


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_a_panel_its_forecast_and_new_rows(family):
    rng, (unit, time) = np.random.default_rng(1), np.divmod(np.arange(80), 5)
    z = rng.normal(size=16)[unit] + 0.3 * time + rng.normal(0, 0.4, 80)
    fit = eb.fit(observe(family, z, rng)[1], group=eb.Panel(unit, time))
    agree(fit)
    agree(fit.forecast(5))
    agree(fit.predict(observe(family, z[4::5], rng)[1], group=eb.Panel(np.arange(16), [5] * 16)))


def sparse(size, rng):
    return rng.normal(4 * (np.arange(size) % 10 == 0))


OTHERS = {
    "around": lambda rng: eb.fit(eb.Normal(sparse(40, rng), 1), around=0),
    "df": lambda rng: eb.fit(eb.Normal(sparse(30, rng), rng.uniform(0.5, 1.5, 30), df=4)),
    "rare counts": lambda rng: eb.fit(eb.Poisson([0, 0, 1, 0, 0, 2, 0, 0])),
    "suppressed": lambda rng: eb.fit(eb.Poisson([np.nan, 12, 0, np.nan, 20], suppressed=(1, 9))),
    "shares": lambda rng: eb.fit(eb.Multinomial(rng.poisson(rng.gamma(2, 3, 30)))),
    "new units": lambda rng: eb.fit(eb.Binomial([3, 9, 4, 12], 30)).predict(
        eb.Binomial([0, 7], [0, 10])
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_tables(name):
    agree(OTHERS[name](np.random.default_rng(2)))


def test_a_table_whose_results_are_interpolated():
    rng = np.random.default_rng(3)
    fit = eb.fit(eb.Normal(rng.normal(rng.choice([-2, 2], 10_500)), rng.uniform(0.9, 1.1, 10_500)))
    agree(fit, 1500, np.flatnonzero(np.abs(fit.raw) < 0.5)[:100])


def test_the_draws_of_pure_noise_may_have_no_spread():
    fit = eb.fit(eb.Normal(stats.norm.ppf((np.arange(300) + 0.5) / 300), 1))
    spread = fit.expect(np.std)
    assert spread.lower < 0.1 < 0.4 < spread.upper


def two_modes():
    weight, mean, sd = (
        np.array([[0.7], [0.3]]),
        np.array([[0, 1.0], [4, 3]]),
        np.array([[0.2], [1]]),
    )
    mixtures = Mixtures.condense(GAUSSIAN, IDENTITY, weight + 0 * mean, mean, sd**2)
    return mixtures, lambda x: (weight * stats.norm.cdf(x[:, None], mean, sd)).sum(axis=1)


def test_a_shared_error_leaves_each_unit_s_distribution_and_has_the_variance_it_was_given():
    mixtures, cdf = two_modes()
    draws = Factored(mixtures, np.full(2, 0.03)).draw(400_000, np.random.default_rng(4))
    assert all(stats.kstest(shares, "uniform").pvalue > 1e-3 for shares in cdf(draws).T)
    assert within_error((draws - mixtures.centre).prod(axis=1), 0.03)


def test_alternatives_give_the_copula_and_nothing_else():
    (mixtures, cdf), one = two_modes(), np.ones(2)
    others = [Factored(Mixtures.normal(GAUSSIAN, IDENTITY, m * one, one), 0 * one) for m in (5, 9)]
    piece = pickle.loads(pickle.dumps(Factored(mixtures, 0 * one).or_any_of(others.copy)))
    shares = cdf(piece.draw(20_000, np.random.default_rng(5)))
    assert all(stats.kstest(column, "uniform").pvalue > 1e-3 for column in shares.T)
    # A unit is in its upper half if its alternative is the upper one, but for an error of 2 sds.
    right = special.ndtr(2)
    assert within_error((shares > 0.5).all(axis=1), (right**2 + (1 - right) ** 2) / 2)


@pytest.mark.parametrize("name", OTHERS)
def test_a_fit_pickles_and_then_draws_the_same(name):
    fit = OTHERS[name](np.random.default_rng(2))
    fit.summary()
    np.testing.assert_array_equal(fit.sample(5), pickle.loads(pickle.dumps(fit)).sample(5))
