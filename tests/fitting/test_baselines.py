import numpy as np
import pytest
from scipy import optimize, stats

import ebshuffle as eb
from ebshuffle.shuffle import npmle
from tests.support import FAMILIES, build, simulate


def test_james_stein_is_the_classical_formula_for_equal_errors():
    x = np.random.default_rng(0).normal(5, 4, 15)
    expected = x.mean() + (1 - 12 * 4 / np.sum((x - x.mean()) ** 2)) * (x - x.mean())
    np.testing.assert_allclose(eb.fit(eb.Normal(x, 2), method="james-stein").estimate, expected)


CONJUGATES = {  # the marginal log-density and the posterior mean, from two positive parameters
    "normal": lambda x, s, a, b: (
        stats.norm.logpdf(x, np.log(a), np.sqrt(b + s**2)),
        (x * b + np.log(a) * s**2) / (b + s**2),
    ),
    "binomial": lambda x, n, a, b: (stats.betabinom.logpmf(x, n, a, b), (x + a) / (n + a + b)),
    "poisson": lambda x, e, a, b: (stats.nbinom.logpmf(x, a, b / (b + e)), (x + a) / (e + b)),
    "gamma": lambda x, k, a, b: (
        stats.betaprime.logpdf(x, k, a + 1, scale=b / k),
        (k * x + b) / (k + a),
    ),
}


@pytest.mark.parametrize("family", CONJUGATES)
def test_otherwise_it_is_the_fitted_conjugate_prior(family):
    data = simulate(family, 150, np.random.default_rng(1), 1.5)[1]
    model = CONJUGATES[family]
    best = optimize.minimize(lambda log: -model(*data, *np.exp(log))[0].sum(), [0.5, 0.5]).x
    estimate = eb.fit(build(family, *data), method="james-stein").estimate
    np.testing.assert_allclose(estimate, model(*data, *np.exp(best))[1], atol=2e-4, rtol=2e-4)


def test_no_other_prior_beats_the_npmle():
    x, se = simulate("normal", 200, np.random.default_rng(2), 2)[1]
    data = eb.Normal(x, se)
    prior = npmle.solve(data._dataset.units)
    density = stats.norm.pdf(x[:, None], data._dataset.outward(prior.values), se[:, None])
    # Kiefer and Wolfowitz's condition, on a grid far finer than the solver's.
    others = stats.norm.pdf(x[:, None], np.linspace(x.min(), x.max(), 5000), se[:, None])
    assert (others / (density @ prior.weights)[:, None]).mean(axis=0).max() < 1 + 1e-3
    expected = (
        density @ (prior.weights * data._dataset.outward(prior.values)) / (density @ prior.weights)
    )
    np.testing.assert_allclose(eb.fit(data, method="npmle").estimate, expected, atol=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_npmle_reports_its_gap(family):
    info = eb.fit(
        build(family, *simulate(family, 300, np.random.default_rng(3), 2)[1]), method="npmle"
    ).info
    assert info.converged
    assert 0 <= info.gap <= 1e-6


@pytest.mark.parametrize("method", ["james-stein", "npmle", "good-turing", "pseudocount"])
def test_multinomial_estimates_add_up_to_one(method):
    data = eb.Multinomial([9, 4, 2, 1, 1, 1, 0, 0, 0, 22])
    assert eb.fit(data, method=method).estimate.sum() == pytest.approx(1)


def test_the_mle_has_the_classical_interval():
    lower, upper = eb.fit(eb.Binomial([3, 0], [10, 10]), method="mle").interval()
    np.testing.assert_allclose([lower[0], upper[0]], stats.beta.ppf([0.025, 0.975], 3.5, 7.5))
    assert lower[1] == 0
