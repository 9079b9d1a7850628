import pickle

import numpy as np
import pytest
from scipy import stats

import ebshuffle as eb
from tests.support import FAMILIES, build, simulate, warned, within_error


@pytest.mark.parametrize("family", FAMILIES)
def test_intervals_cover_and_estimates_beat_the_raw_ones(family):
    rng, covered, gains = np.random.default_rng(0), [], []
    for _ in range(40):
        theta, data = simulate(family, 40, rng)
        fit = eb.fit(build(family, *data))
        lower, upper = fit.interval()
        covered.append(np.mean((lower <= theta) & (theta <= upper)))
        gains.append(np.mean((fit.raw - theta) ** 2 - (fit.estimate - theta) ** 2))
    assert fit.info.method == "smooth"
    assert within_error(covered, 0.955)
    assert np.mean(gains) > 0
    assert not within_error(gains, 0)


def test_a_large_normal_table_reaches_the_bayes_rule():
    x = np.random.default_rng(1).normal(3, np.sqrt(5), 20_000)
    fit = eb.fit(eb.Normal(x, 1))
    assert np.sqrt(np.mean((fit.estimate - (3 + 0.8 * (x - 3))) ** 2)) < 0.02
    assert np.median(fit.sd) == pytest.approx(np.sqrt(0.8), rel=0.01)


def test_two_clusters_reach_the_bayes_rule():
    x = np.random.default_rng(2).normal(np.tile([-1.5, 1.5], 2000))
    assert np.sqrt(np.mean((eb.fit(eb.Normal(x, 1)).estimate - 1.5 * np.tanh(1.5 * x)) ** 2)) < 0.06


def test_poisson_counts_reach_the_gamma_posterior():
    rng = np.random.default_rng(3)
    exposure = rng.uniform(1, 5, 20_000)
    x = rng.poisson(rng.gamma(3, 1 / 2, exposure.size) * exposure)
    assert (
        np.sqrt(np.mean((eb.fit(eb.Poisson(x, exposure)).estimate - (3 + x) / (2 + exposure)) ** 2))
        < 0.02
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_draws_quantiles_and_tail_probabilities_agree(family):
    fit = eb.fit(build(family, *simulate(family, 25, np.random.default_rng(4))[1]))
    draws, (lower, upper) = fit.sample(3000, rng=1), fit.interval(0.8)
    assert np.abs((draws.mean(axis=0) - fit.estimate) / fit.sd).max() < 4.5 / np.sqrt(3000) + 0.02
    # Draws that must add up to one lose the error that all the categories share.
    slack = 0.1 if family == "multinomial" else 0.04
    assert np.median(draws.std(axis=0) / fit.sd) == pytest.approx(1, abs=slack)
    assert np.mean((lower < draws) & (draws < upper)) == pytest.approx(0.8, abs=slack / 2)
    assert fit.prob_above(upper[3])[3] == pytest.approx(0.1, abs=1e-4)
    if family == "multinomial":
        np.testing.assert_allclose([fit.estimate.sum(), *draws.sum(axis=1)], 1)


def test_the_two_engines_agree():
    data = build("normal", *simulate("normal", 30, np.random.default_rng(5), 2)[1])
    exact, saddle = (eb.fit(data, engine=engine) for engine in ("exact", "saddle"))
    assert (exact.info.engine, saddle.info.engine) == ("exact", "saddle")
    assert 0 < np.abs(exact.estimate - saddle.estimate).max() < 0.1


def test_strata_are_fitted_apart():
    x, se = simulate("normal", 30, np.random.default_rng(6))[1]
    fit = eb.fit(eb.Normal(x, se), group=eb.Strata(["a"] * 27 + ["b"] * 2 + ["c"]))
    np.testing.assert_allclose(
        fit.estimate[:27], eb.fit(eb.Normal(x[:27], se[:27])).estimate, atol=1e-6
    )
    assert fit.estimate[-1] == x[-1]
    assert warned(fit, "Little was borrowed in strata of fewer than 5 units: 'b', 'c'")


def test_means_of_bounded_scores_are_not_shrunk_too_far():
    rng = np.random.default_rng(7)
    theta = rng.beta(5, 2.5, 4000)
    scores = rng.beta(0.9 * theta[:, None], 0.9 * (1 - theta[:, None]), (4000, 4))
    data = eb.Normal(scores.mean(axis=1), np.sqrt(scores.var(axis=1, ddof=1).mean() / 4))
    smooth, linear, npmle = (eb.fit(data, method=m) for m in ("smooth", "james-stein", "npmle"))
    errors = [np.mean((fit.estimate - theta) ** 2) for fit in (smooth, linear, npmle)]
    assert warned(smooth, "more abruptly than normal errors allow")
    assert errors[0] < 1.07 * errors[1] < errors[2]


def test_a_fit_survives_pickling():
    fit = eb.fit(eb.Poisson([3, 0, 7, 12, 5]))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fit)).sample(5), fit.sample(5))


@pytest.mark.parametrize("method", ["smooth", "james-stein"])
def test_a_few_noisy_gamma_units_keep_their_own_intervals_and_say_so(method):
    x = np.array([0.5, 2.0, 9.0])
    with pytest.warns(eb.ShuffleWarning, match="each unit's own"):
        fit = eb.fit(eb.Gamma(x, 2), method=method)
    assert fit.info.uncertainty == "own data"
    exact = 2 * x / stats.gamma.ppf([[0.975], [0.025]], 2)
    np.testing.assert_allclose(fit.interval(), exact)
    assert eb.fit(eb.Gamma(x, 20), method=method).info.uncertainty == "smooth"
