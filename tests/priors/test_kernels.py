"""The compiled steps of the default, each against scipy or a plain sum."""

import numpy as np
import pytest
from scipy import special, stats

from ebshuffle.base.roots import CLOSE, increasing_roots
from ebshuffle.integration.rows import Rows
from ebshuffle.likelihoods import distributions
from ebshuffle.likelihoods.binomial import BinomialLikelihood
from ebshuffle.likelihoods.links import IDENTITY
from ebshuffle.likelihoods.normal import GAUSSIAN
from ebshuffle.likelihoods.poisson import PoissonLikelihood
from ebshuffle.likelihoods.rising import rising_slopes
from ebshuffle.likelihoods.truncated import ZeroTruncatedBinomial, ZeroTruncatedPoisson
from ebshuffle.posterior.merging import merged
from ebshuffle.posterior.mixture import Mixtures
from tests.support import FAMILIES, build, simulate


def test_the_rising_factorial_and_its_slopes_match_scipy():
    a, x = np.geomspace(1e-3, 1e5, 41)[:, None], np.array([0, 0.3, 1, 2, 7, 150, 1e6])
    exact = special.gammaln, special.digamma, lambda u: special.polygamma(1, u)
    expected = [f(a + x) - f(a) for f in exact]
    np.testing.assert_allclose(rising_slopes(a, x), expected, rtol=1e-7, atol=1e-7)


def counts(model):
    return model, np.array([1, 2, 5, 11]) / 20, np.full(4, 20.0)


@pytest.mark.parametrize("family", [*FAMILIES, ZeroTruncatedPoisson, ZeroTruncatedBinomial])
def test_a_marginal_s_slopes_are_its_differences(family):
    if isinstance(family, str):
        rows = build(family, *simulate(family, 9, np.random.default_rng(0))[1])._dataset.units
        model, t, w = rows.family, rows.raw, rows.weight
    else:
        model, t, w = counts(family())
    z, prior, h = model.stabilise(np.array([[0.1], [0.6]])), np.array([[30.0], [8.0]]), 1e-3
    below, at, above = (model.log_marginal(t, w, z + d, prior) for d in (-h, 0, h))
    expected = at, (above - below) / (2 * h), (above - 2 * at + below) / h**2
    for found, wanted in zip(model.marginal_slopes(t, w, z, prior), expected, strict=True):
        np.testing.assert_allclose(found + 0 * at, wanted, rtol=1e-4, atol=1e-3)


def test_merging_keeps_each_row_s_moments_and_nearly_its_distribution():
    rng = np.random.default_rng(1)
    weight, offset = rng.dirichlet(np.full(60, 0.3), 20).T.copy(), 1e6
    mean, variance = rng.normal(size=weight.shape), rng.uniform(0.2, 1, weight.shape)
    centre, spread, starts, parts = merged(weight, offset + mean, variance)
    expected = (weight * mean).sum(axis=0)
    np.testing.assert_allclose(centre - offset, expected, atol=1e-8)
    np.testing.assert_allclose(spread, (weight * (variance + (mean - expected) ** 2)).sum(axis=0))
    assert np.diff(starts).mean() < 30
    y = np.linspace(-4, 4, 17)[:, None]
    for i, (w, m, v) in enumerate(np.split(parts, starts[1:-1], axis=1)):
        assert w @ (v + (m - centre[i]) ** 2) == pytest.approx(spread[i], rel=1e-5)
        whole = stats.norm.cdf(y, mean[:, i], variance[:, i] ** 0.5) @ weight[:, i]
        assert np.abs(stats.norm.cdf(y, m - offset, v**0.5) @ w - whole).max() < 0.01


def test_merging_leaves_the_quantiles_of_a_spike_beside_a_slab():
    slab = np.linspace(0.01, 0.2, 40)
    weight = np.array([1 - slab, 0.6 * slab, 0.4 * slab])
    mean, sd = np.array([[0], [2.2], [3.5]]), np.array([[0.1], [0.4], [1]])
    found = Mixtures.condense(GAUSSIAN, IDENTITY, weight, mean, sd**2).quantile(0.975)
    below = (weight * stats.norm.cdf(found, mean, sd)).sum(axis=0)
    np.testing.assert_allclose(special.ndtri(below), special.ndtri(0.975), atol=CLOSE)


DISTRIBUTIONS = {
    "normal": (distributions.NormalDistribution(), lambda a, b: stats.norm(a, b)),
    "beta": (distributions.BetaDistribution(), stats.beta),
    "gamma": (distributions.GammaDistribution(), lambda a, b: stats.gamma(a, scale=1 / b)),
    "inverse": (distributions.InverseGammaDistribution(), lambda a, b: stats.invgamma(a, scale=b)),
}
PARAMETERS = pytest.mark.parametrize(
    ("a", "b"), [(0.4, 0.7), (0.3, 40), (2, 1), (13, 900), (1e5, 13)]
)


@PARAMETERS
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_quick_distribution_functions_match_scipy(name, a, b):
    (ours, theirs), shares = DISTRIBUTIONS[name], special.ndtr(np.linspace(-5, 5, 201))
    x = np.append(theirs(a, b).ppf(shares), [-np.inf, np.inf])
    found = ours.near_cdf(np.full(x.size, 1.0 * a), np.full(x.size, 1.0 * b), x)
    np.testing.assert_allclose(found, theirs(a, b).cdf(x), atol=3e-5, rtol=0)


@PARAMETERS
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_coupled_draws_are_exact_and_rise_with_their_scores(name, a, b):
    (ours, theirs), rng = DISTRIBUTIONS[name], np.random.default_rng(2)
    scores = rng.standard_normal((4, 5000))
    draws = ours.coupled(np.full((4, 5000), 1.0 * a), np.full((4, 5000), 1.0 * b), scores, rng)
    assert stats.kstest(draws.ravel(), theirs(a, b).cdf).pvalue > 1e-4
    assert min(a, b) < 1 or stats.spearmanr(draws.ravel(), scores.ravel())[0] > 0.85


def test_roots_are_found_from_far_starts_with_poor_steps():
    roots, start = np.array([-40.0, 0.0, 0.5, 300.0]), np.array([3.0, 0.0, -20.0, 0.0])
    found = increasing_roots(lambda i, y: np.arcsinh(y - roots[i]), start, np.array([1, 1, 9, 0.1]))
    np.testing.assert_allclose(found, roots, atol=1e-4)


def test_the_binomial_likelihood_keeps_falling_far_out_on_the_logit_scale():
    eta = np.array([-5000, -400, -3, 0, 3, 400, 5000.0])
    exact = 5 * special.log_expit(eta) + 4 * special.log_expit(-eta)
    np.testing.assert_allclose(BinomialLikelihood().link_log_density(5 / 9, 9.0, eta), exact)


@pytest.mark.parametrize("model", [BinomialLikelihood(), PoissonLikelihood()])
@pytest.mark.parametrize("bandwidth", [1.0, 3.0, 8.0])
def test_a_zero_count_under_a_wide_kernel_has_the_mean_that_integration_gives(model, bandwidth):
    rows = Rows.single(model, np.array([0, 0, 0.1]), np.array([5, 50, 50.0])).linked()
    eta = np.linspace(-70, 20, 9001)[:, None]
    density = np.exp(rows.log_density(eta)) * stats.norm.pdf(eta, -6, bandwidth)
    exact = (density * rows.link.inverse(eta)).sum(axis=0) / density.sum(axis=0)
    logs, *moments = rows.update(np.array([-6.0]), np.array([bandwidth]), np.zeros(1))
    found = np.average(rows.link.moments(*moments)[0], axis=0, weights=np.exp(logs))
    np.testing.assert_allclose(found, exact, rtol=0.12)
