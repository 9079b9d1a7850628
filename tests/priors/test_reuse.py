"""`Fit.prior` and `Fit.predict`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ebshuffle as eb
from ebshuffle.integration.rows import Rows
from ebshuffle.likelihoods.links import IDENTITY
from ebshuffle.likelihoods.normal import GAUSSIAN
from ebshuffle.priors.flat import Flat
from ebshuffle.priors.smooth import Hints, fit_prior
from tests.support import FAMILIES, build, covers, simulate

FOUR = pytest.mark.parametrize("family", FAMILIES[:4])


@FOUR
def test_the_prior_recovers_the_true_values_and_agrees_with_its_draws(family):
    theta, table = simulate(family, 4000, np.random.default_rng(0), 1.5)
    prior, shares = eb.fit(build(family, *table)).prior, np.array([0.1, 0.5, 0.9])
    np.testing.assert_allclose(prior.cdf(np.quantile(theta, shares)), shares, atol=0.05)
    np.testing.assert_allclose([prior.mean(), prior.std()], [theta.mean(), theta.std()], 0.12, 0.06)
    np.testing.assert_allclose(prior.cdf(prior.ppf(shares)), shares, atol=1e-9)
    assert stats.kstest(prior.rvs(2000, random_state=1), prior.cdf).pvalue > 0.001


@FOUR
def test_new_units_are_judged_about_as_well_as_by_refitting(family):
    rng = np.random.default_rng(1)
    past, (theta, table) = simulate(family, 1000, rng)[1], simulate(family, 1000, rng)
    fit = pickle.loads(pickle.dumps(eb.fit(build(family, *past))))
    new, refit = fit.predict(build(family, *table)), eb.fit(build(family, *table))
    assert np.mean((new.estimate - theta) ** 2) < 1.05 * np.mean((refit.estimate - theta) ** 2)
    assert covers(new, theta)
    one = fit.predict(build(family, *(column[:1] for column in table)))
    assert one.estimate[0] == pytest.approx(new.estimate[0], abs=0.01 * new.sd[0])


def test_the_learned_prior_keeps_no_rows_and_still_knows_its_outliers():
    rng = np.random.default_rng(4)
    theta = np.append(rng.normal(size=397), [-20, 30, 31])
    rows = Rows.single(GAUSSIAN, rng.normal(theta), np.ones(400))
    prior = fit_prior(rows, Hints()).prior
    assert b"Rows" not in pickle.dumps(prior)
    found = Flat.of(prior, GAUSSIAN, IDENTITY, predictive=False).overall()
    assert found == pytest.approx((theta.mean(), theta.var()), rel=0.05, abs=3 / 20)


def test_a_far_unit_stays_and_one_without_data_gets_the_prior():
    fit = eb.fit(eb.Normal(np.random.default_rng(2).normal(3, 2, 300), 1))
    before, new = fit.to_frame(), fit.predict(eb.Normal([100, 0], [1, np.inf]))
    assert new.estimate == pytest.approx([100, fit.prior.mean()], abs=0.1)
    assert [end[1] for end in new.interval(0.8)] == pytest.approx(fit.prior.interval(0.8), abs=0.1)
    pd.testing.assert_frame_equal(fit.to_frame(), before)


def test_the_command_learns_from_another_file(command):
    past = np.random.default_rng(3).normal(0, 2, 60)
    pd.DataFrame({"x": past}).to_csv("past.csv", index=False)
    done = command("fit in.csv --id id --estimate x --se 1 --learn-from past.csv", "id,x\na,2.5\n")
    expected = eb.fit(eb.Normal(past, 1)).predict(eb.Normal([2.5], 1)).to_frame()
    np.testing.assert_allclose(done.frame()[list(expected)], expected)


def test_new_units_of_another_kind_are_refused():
    fit = eb.fit(eb.Poisson([1, 5, 9, 2]), covariates={"x": [1, 2, 3, 5]})
    with pytest.raises(eb.InputError, match="Poisson data"):
        fit.predict(eb.Normal([1], 1))
    with pytest.raises(eb.InputError, match="the same covariates"):
        fit.predict(eb.Poisson([1]))
