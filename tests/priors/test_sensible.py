"""Clauses 6 and 8 of the contract: flukes, a bulk beside the null, and errors that are skewed."""

import numpy as np

import ebshuffle as eb


def test_a_fluke_does_not_pass_all_of_a_large_table():
    rng = np.random.default_rng(0)
    rate, shown = rng.lognormal(-4.4, 0.7, 22_000).clip(max=0.14), rng.integers(2000, 6000, 22_000)
    fit = eb.fit(eb.Binomial(rng.binomial(shown, rate), shown))
    two, three, fifty = fit.predict(eb.Binomial([2, 3, 50], [2, 3, 50])).estimate
    assert two < three < 0.08
    assert fifty > 0.9
