"""Clauses 6 and 8 of the contract: flukes, a bulk beside the null, and errors that are skewed."""

import numpy as np
import pytest

import ebshuffle as eb
from tests.support import error, warned


def test_a_fluke_does_not_pass_all_of_a_large_table():
    rng = np.random.default_rng(0)
    rate, shown = rng.lognormal(-4.4, 0.7, 22_000).clip(max=0.14), rng.integers(2000, 6000, 22_000)
    fit = eb.fit(eb.Binomial(rng.binomial(shown, rate), shown))
    two, three, fifty = fit.predict(eb.Binomial([2, 3, 50], [2, 3, 50])).estimate
    assert two < three < 0.08
    assert fifty > 0.9


@pytest.mark.parametrize("shift", [0.3, -0.6])
def test_a_bulk_just_off_the_null_is_no_discovery(shift):
    rng = np.random.default_rng(0)
    theta = rng.normal(0, 3, 20_000) * (rng.random(20_000) < 0.05)
    data = eb.Normal(rng.normal(theta) + shift, 1)
    fit = eb.fit(data, around=0)
    assert warned(fit, "just off the null of 0")
    with pytest.warns(eb.ShuffleWarning, match="just off the null"):
        called = eb.fit(data).lfsr(0) < 0.05
    np.testing.assert_array_equal(called, fit.lfsr() < 0.05)
    assert 150 < called.sum() < 400
    assert np.mean(theta[called] == 0) < 0.05


@pytest.mark.parametrize(("mean", "sd"), [(0, 0), (0.5, 1), (3, 0)])
def test_effects_that_are_null_or_dense_or_clear_get_no_such_warning(mean, sd):
    rng = np.random.default_rng(0)
    assert not warned(eb.fit(eb.Normal(rng.normal(rng.normal(mean, sd, 5000)), 1), around=0), "off")


def means_of_lognormal_records(theta, rng):
    sizes = rng.integers(1, 12, theta.shape)
    noise = np.reshape([rng.lognormal(size=n).mean() for n in sizes.flat], theta.shape)
    return eb.Normal(theta + noise - np.exp(0.5), np.sqrt((np.e - 1) * np.e / sizes))


@pytest.mark.parametrize("outcomes", [1, 2])
def test_skewed_errors_are_not_taken_for_a_shape(outcomes):
    rng, errors = np.random.default_rng(0), np.zeros(2)
    for _ in range(6):
        theta = (0.4 * rng.normal(size=(300, 1)) + 0.3 * rng.normal(size=(300, outcomes))).squeeze()
        data = means_of_lognormal_records(theta, rng)
        errors += [error(eb.fit(data, method=method), theta) for method in ("smooth", "mixed")]
    assert errors[0] < 1.1 * errors[1]


def test_skewed_true_values_are_not_taken_for_skewed_errors():
    rng = np.random.default_rng(0)
    theta, se = rng.exponential(1.5, (1000, 1)) * np.ones(2), rng.uniform(0.5, 2, (1000, 2))
    assert not warned(eb.fit(eb.Normal(rng.normal(theta, se), se)), "The errors seem")
