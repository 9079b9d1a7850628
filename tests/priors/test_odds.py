"""Structure beside ``around``, against the posterior under the model that made the data."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import ebshuffle as eb

SLAB = 3.0


def table(log_odds, rng):
    theta = rng.normal(0, SLAB, log_odds.size) * (rng.random(log_odds.size) < expit(log_odds))
    return theta, rng.normal(theta)


def oracle(y, log_odds):
    factor = stats.norm.logpdf(y, 0, np.hypot(1, SLAB)) - stats.norm.logpdf(y)
    return expit(log_odds + factor) * y * SLAB**2 / (1 + SLAB**2)


def distance(fit, y, log_odds):
    return np.mean((fit.estimate - oracle(y, log_odds)) ** 2)


def test_a_covariate_moves_the_odds_of_an_effect():
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    y = table(1.5 * x - 1.5, rng)[1]
    fit = eb.fit(eb.Normal(y, 1), around=0, covariates={"x": x})
    without = eb.fit(eb.Normal(y, 1), around=0)
    assert distance(fit, y, 1.5 * x - 1.5) < 0.1 * distance(without, y, 1.5 * x - 1.5)
    slope = fit.summary().coefficients.loc["covariates (log odds of an effect): x"]
    assert abs(slope.estimate - 1.5) < 3 * slope.se < 0.6


def test_blocks_do_so_and_a_new_block_learns_its_own():
    rng = np.random.default_rng(1)
    block = np.arange(3000) // 50
    log_odds = rng.normal(-1.5, 2, 60)[block]
    y = table(log_odds, rng)[1]
    fit = eb.fit(eb.Normal(y, 1), around=0, group=eb.Nested(block))
    without = eb.fit(eb.Normal(y, 1), around=0)
    assert distance(fit, y, log_odds) < 0.3 * distance(without, y, log_odds)

    peers = np.array([[2.0, *[0] * 30], [2.0, *[5, -5] * 15]])
    new = fit.predict(eb.Normal(peers.ravel(), 1), group=eb.Nested(np.repeat([-1, -2], 31)))
    among_nulls, among_effects = new.estimate[[0, 31]]
    assert among_nulls < 0.5 * without.predict(eb.Normal([2.0], 1)).estimate[0]
    assert among_effects == pytest.approx(2 * 0.9, abs=0.15)


@pytest.mark.parametrize("log_odds", [-99, -1.5, 99])
def test_a_useless_covariate_costs_next_to_nothing(log_odds):
    rng = np.random.default_rng(2)
    data = eb.Normal(table(np.full(1000, log_odds), rng)[1], 1)
    fit, without = (eb.fit(data, around=0, covariates=x) for x in (rng.normal(size=1000), None))
    assert np.mean((fit.estimate - without.estimate) ** 2) < 0.002
    assert fit.info.converged


def test_what_has_no_meaning_beside_around_is_refused():
    data, (unit, time) = eb.Normal(np.arange(12), 1), np.divmod(np.arange(12), 3)
    with pytest.raises(eb.InputError, match="by_quantiles"):
        eb.fit(data, around=0, by_precision=True)
    with pytest.raises(eb.InputError, match="does not combine with Panel"):
        eb.fit(data, around=0, group=eb.Panel(unit, time))


@pytest.mark.parametrize(("size", "tables"), [(100, 20), (3000, 2)])
def test_nulls_that_are_only_near_the_value_still_give_odds(size, tables):
    """As in real tables, whose standard errors are a little too small. There the odds say little
    of the estimates, and must cost next to nothing."""
    rng, errors = np.random.default_rng(3), []
    for _ in range(tables):
        x = rng.exponential(size=size)
        theta = table(4 * x - 7, rng)[0] * 4 + rng.normal(0, 1.3, size)
        data = eb.Normal(rng.normal(theta), 1)
        fits = [eb.fit(data, around=0, covariates=given) for given in ({"x": x}, None)]
        assert fits[0].info.converged
        assert fits[0].effects().set_index("level").estimate["x"] > 0
        errors.append([np.mean((fit.estimate - theta) ** 2) for fit in fits])
    with_odds, without = np.mean(errors, axis=0)
    assert with_odds < 1.05 * without
