"""Clauses 6 and 8 of the contract: flukes, a bulk beside the null, and errors that are skewed."""

import numpy as np
import pytest

import ebshuffle as eb
from tests.support import warned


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
