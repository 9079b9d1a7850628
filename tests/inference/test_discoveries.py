import numpy as np
import pytest
from scipy import stats

import ebshuffle as eb

DRAW = {
    "normal": (0.0, lambda shift, rng: eb.Normal(rng.normal(shift), 1)),
    "binomial": (0.3, lambda shift, rng: eb.Binomial(rng.binomial(40, 0.3 + 0.07 * shift), 40)),
    "poisson": (6.0, lambda shift, rng: eb.Poisson(rng.poisson(6 + 3 * shift))),
    "gamma": (1.0, lambda shift, rng: eb.Gamma(rng.gamma(9, (1 + 0.5 * shift) / 9), 9)),
}


@pytest.mark.parametrize("effects", [0, 15])
@pytest.mark.parametrize("family", DRAW)
def test_the_false_discovery_rate_holds(family, effects):
    (null, draw), rng, shares = DRAW[family], np.random.default_rng(0), []
    for _ in range(400):
        rejected = (
            eb.fit(draw(3.0 * (np.arange(50) < effects), rng), method="mle")
            .test(null, 0.1)
            .rejected
        )
        shares.append(rejected[effects:].sum() / max(rejected.sum(), 1))
    assert np.mean(shares) <= 0.1 + 3 * stats.sem(shares)
    assert rejected.sum() >= effects / 2


def test_effects_of_one_sign_give_more_than_benjamini_hochberg():
    rng, found = np.random.default_rng(1), np.zeros(2)
    for _ in range(20):
        x = rng.normal(rng.uniform(1.5, 3.5, 2000) * (np.arange(2000) < 200))
        theirs = stats.false_discovery_control(2 * stats.norm.sf(abs(x))) <= 0.1
        found += (
            eb.fit(eb.Normal(x, 1), method="mle").test(0, 0.1).rejected[:200].sum(),
            theirs[:200].sum(),
        )
    assert found[0] > 1.15 * found[1]


@pytest.mark.parametrize(
    ("data", "null", "distribution", "x"),
    [
        (eb.Normal([7], 2), 3, stats.norm(3, 2), 7),
        (eb.Binomial([9], 12), 0.4, stats.binom(12, 0.4), 9),
        (eb.Poisson([11], 2.5), 2, stats.poisson(5), 11),
        (eb.Gamma([6], 3), 2, stats.gamma(3, scale=2 / 3), 6),
        (eb.Normal.from_samples([4, 6, 8], [1, 1, 1]), 1, stats.t(2, 1, 2 / 3**0.5), 6),
    ],
)
def test_one_units_q_value_is_its_exact_p_value(data, null, distribution, x):
    fit, upper = eb.fit(data), distribution.sf(x - 1e-9)
    assert fit.test(null, alternative="greater").qvalue[0] == pytest.approx(upper)
    assert fit.test(null, alternative="less").qvalue[0] == pytest.approx(distribution.cdf(x))
    assert fit.test(null).qvalue[0] == pytest.approx(2 * upper)


def test_missing_exact_and_blank_units():
    test = eb.fit(eb.Normal([None, 0, 1, 9, 0.2], [1, 0, 0, np.inf, 1])).test(0)
    np.testing.assert_array_equal(test.qvalue[:4], [np.nan, 1, 0, 1])
    assert test.rejected.tolist() == [False, False, True, False, False]


def test_a_null_outside_the_range_is_an_error():
    with pytest.raises(eb.InputError, match="null is 5"):
        eb.fit(eb.Binomial([1], [4])).test(5)
