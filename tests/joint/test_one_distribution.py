"""A joint fit's draws, intervals and chances are one distribution, for old rows and new."""

import pickle

import numpy as np
import pytest
from scipy import special

import ebshuffle as eb
from ebshuffle.joint.marginals import Parts, Slab
from ebshuffle.joint.merging import merged

pytestmark = pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")

DRAWS = 10_000
NULLS = {"normal": 0.0, "binomial": 0.2, "poisson": 2.0}


def table(family, size, rng):
    """Half the rows are null, and the others have one effect in two outcomes. A cell is absent."""
    z = rng.normal(0, 1, (size, 1)) * (rng.random((size, 1)) < 0.5) * [1, 1, 0]
    seen = np.arange(z.size).reshape(z.shape) != 1
    if family == "normal":
        return eb.Normal(np.where(seen, rng.normal(z, 0.37), np.nan), 0.37)
    if family == "binomial":
        return eb.Binomial(rng.binomial(8 * seen, special.expit(z + np.log(0.25))), 8 * seen)
    return eb.Poisson(rng.poisson(2 * np.exp(z) * seen), 1.0 * seen)


def agree(happened, chance, draws=DRAWS):
    """Within five Monte Carlo standard errors, as there are thousands of comparisons."""
    se = np.sqrt((chance * (1 - chance) + 10 / draws) / draws)
    return np.all(np.abs(happened.mean(axis=0) - chance) < 5 * se)


def check(fit, null):
    draws, (lower, upper) = fit.sample(DRAWS, rng=1), fit.interval(0.8)
    for x in null, *np.quantile(fit.estimate, [0.05, 0.3, 0.7, 0.95]):
        assert agree(draws > x, fit.prob_above(x))
    for end, beyond in (lower, draws < lower), (upper, draws > upper):
        assert agree(beyond[:, end != null], 0.1)
        assert np.all(beyond[:, end == null].mean(axis=0) < 0.1 + 5 * 0.3 / DRAWS**0.5)
    gaps = draws - fit.estimate
    for values, wanted in (gaps, 0), (gaps**2, fit.sd**2):
        assert np.all(np.abs(values.mean(axis=0) - wanted) < 5 * values.std(axis=0) / DRAWS**0.5)
    return draws


@pytest.mark.parametrize("family", NULLS)
@pytest.mark.parametrize("size", [6, 50])
def test_a_fit_and_its_prediction(family, size):
    rng = np.random.default_rng(size)
    fit = eb.fit(table(family, size, rng))
    check(fit, NULLS[family])
    check(fit.predict(table(family, 8, rng)), NULLS[family])


@pytest.mark.parametrize("family", NULLS)
def test_null_cells_are_null_in_the_draws_too(family):
    null = NULLS[family]
    fit = eb.fit(table(family, 50, np.random.default_rng(2)), around=null)
    draws = check(fit, null)
    assert (draws == null).mean() > 0.1
    likelier_above = (draws > null).mean(axis=0) > (draws < null).mean(axis=0)
    assert agree(np.where(likelier_above, draws <= null, draws >= null), fit.lfsr())


def test_effects_too_small_to_tell_from_null_are_covered():
    rng = np.random.default_rng(3)
    theta = rng.normal(0, 0.15, (100, 4))
    lower, upper = eb.fit(eb.Normal(rng.normal(theta), 1), around=0).interval()
    assert np.mean((lower < theta) & (theta < upper)) > 0.92


def test_an_absent_rate_is_within_the_range_of_the_others():
    rng = np.random.default_rng(0)
    rates = 2 * np.exp(rng.normal(0, 2, (60, 3)) * (rng.random((60, 3)) < 0.2))
    seen = rng.random(rates.shape) < 0.9
    fit = eb.fit(eb.Poisson(rng.poisson(rates * seen), 1.0 * seen), around=2)
    assert (fit.estimate + fit.sd)[~seen].max() < rates.max()


@pytest.mark.parametrize("family", NULLS)
def test_a_contrast_is_that_of_the_fits_own_draws(family):
    fit = eb.fit(table(family, 50, np.random.default_rng(4)))
    contrast, draws = fit.contrast({0: 1, 2: -1}), fit.sample(DRAWS, rng=1) @ [1, 0, -1]
    np.testing.assert_allclose(contrast.estimate, fit.estimate @ [1, 0, -1], atol=1e-9)
    assert agree(draws > 0, contrast.prob_above(0), draws=2800)  # its own 4,000 draws err too


def test_a_row_has_one_posterior_whether_it_was_fitted_or_is_new():
    data = table("poisson", 50, np.random.default_rng(5))
    fit = eb.fit(data)
    np.testing.assert_allclose(fit.predict(data).interval(), fit.interval())


def test_what_was_learned_pickles_and_holds_no_rows():
    rng = np.random.default_rng(6)
    theta = rng.normal(0, 3, (20_000, 2)) * (rng.random((20_000, 2)) < 0.2)
    [learned] = eb.fit(eb.Normal(rng.normal(theta), 1))._solution.learned.strata.values()
    assert learned.rest.independent
    assert len(pickle.dumps(learned)) < theta.nbytes / 5


def mixtures(rng):
    weight = rng.dirichlet(np.full(40, 0.3), 50).T
    return weight, rng.normal(size=weight.shape), rng.lognormal(-1, 1.5, weight.shape)


def test_merged_parts_keep_their_distribution_function():
    weight, mean, variance = mixtures(np.random.default_rng(7))
    slab = Slab(*merged(weight, mean, variance))
    assert slab.starts[-1] < weight.size / 2
    for x in np.linspace(-4, 4, 33):
        exact = (weight * special.ndtr((x - mean) / variance**0.5)).sum(axis=0)
        np.testing.assert_allclose(slab.cdf(np.arange(50), np.full(50, x)), exact, atol=0.005)


def test_a_score_becomes_a_draw_that_rises_with_it():
    rng = np.random.default_rng(8)
    weight, mean, variance = (x[:, :1] for x in mixtures(rng))
    scores, parts = rng.standard_normal(DRAWS), Parts(weight, mean, variance, weight < 0)
    draws = parts.draw(np.zeros(DRAWS, int), scores, rng)[0]
    x = np.linspace(-3, 3, 13)
    assert agree(draws[:, None] < x, (weight * special.ndtr((x - mean) / variance**0.5)).sum(0))
    assert np.corrcoef(draws, scores)[0, 1] > 0.8
