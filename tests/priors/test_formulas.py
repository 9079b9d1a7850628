"""The default against its stated formulas, and each shortcut against the general route."""

import numpy as np
import pytest
from scipy import special, stats

import ebshuffle as eb
from ebshuffle.base import tuning
from ebshuffle.priors import average
from tests import slow_default
from tests.support import FAMILIES, build, observe, simulate

TABLES = {
    "eight schools": ([28, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]),
    "two clusters": ([-3.1, -2.2, -3.6, 2.4, 3.3, 2.9, 3.8], [1, 0.8, 1.2, 1, 0.7, 1.1, 1]),
    "an outlier": ([0.3, -0.6, 0.1, 0.9, -0.2, -1.0, 5.0], [1] * 7),
    "spread out": ([-2.9, -1.2, -0.4, 0.5, 1.1, 2.6], [0.6, 1, 1.4, 0.9, 0.7, 1.2]),
}


def distance_from_the_formulas(name):
    x, se = np.array(TABLES[name], float)
    fit, (mean, sd) = eb.fit(eb.Normal(x, se)), slow_default.posterior(x, se)
    return np.abs([(fit.estimate - mean) / se, (fit.sd - sd) / se]).max()


@pytest.mark.parametrize("name", TABLES)
def test_the_default_is_what_its_formulas_say(name):
    assert distance_from_the_formulas(name) < 0.035


@pytest.mark.parametrize(
    "name",
    ["VALUE_BONUS", "BALANCE", "WIDENING", "NARROWING", "CENTRE_VARIANCE", "UNRESOLVED_VARIANCE"],
)
def test_that_comparison_notices_a_constant_switched_off(name, monkeypatch):
    monkeypatch.setattr(tuning, name, 0)
    assert any(distance_from_the_formulas(table) > 0.035 for table in TABLES)


def test_the_tail_does_not_leap_as_a_far_unit_passes_a_step():
    x = stats.norm.ppf(np.linspace(0.01, 0.99, 60))
    farthest = np.arange(3, 6, 0.02)
    upper = [eb.fit(eb.Normal(np.append(x, one), 1)).interval()[1][-1] for one in farthest]
    assert np.abs(np.diff(upper, 2)).max() < 0.05


def test_a_row_that_is_far_by_chance_does_not_lengthen_the_tail():
    x = np.random.default_rng(5).standard_t(3, 300)
    before = eb.fit(eb.Normal(x, 1)).to_frame()
    after = eb.fit(eb.Normal(np.append(x, 2000), np.append(np.ones(300), 1000))).to_frame()
    assert np.abs(after[:-1] - before).max(axis=None) < 0.01


def coverage(shape, p):
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        theta = shape(p, rng)
        lower, upper = eb.fit(eb.Normal(rng.normal(theta), 1)).interval()
        found.append(np.mean((lower <= theta) & (theta <= upper)))
    return np.array(found)


@pytest.mark.parametrize(
    ("name", "shape", "p"),
    [
        ("CENTRE_VARIANCE", lambda p, rng: rng.normal(0, 1.5, p), 12),
        ("UNRESOLVED_VARIANCE", lambda p, rng: rng.normal(0, 0.25, p), 400),
    ],
)
def test_intervals_hold_only_with_each_added_variance(name, shape, p, monkeypatch):
    shares = coverage(shape, p)
    assert shares.mean() > 0.95 - 2 * stats.sem(shares)
    monkeypatch.setattr(tuning, name, 0)
    without = coverage(shape, p)
    assert without.mean() < min(0.95, shares.mean() - 4 * stats.sem(shares - without))


# Each family's log-likelihood, and its conjugate component with this mean and prior weight.
EXACT = {
    "normal": (
        lambda t, w, x: stats.norm.logpdf(t, x, w**-0.5),
        lambda m, k: stats.norm(m, k**-0.5),
    ),
    "binomial": (
        lambda t, w, x: stats.binom.logpmf(np.rint(t * w), w, x),
        lambda m, k: stats.beta(m * k, (1 - m) * k),
    ),
    "poisson": (
        lambda t, w, x: stats.poisson.logpmf(np.rint(t * w), w * x),
        lambda m, k: stats.gamma(m * k, scale=1 / k),
    ),
    "gamma": (
        lambda t, w, x: stats.gamma.logpdf(t, w, scale=x / w),
        lambda m, k: stats.invgamma(k + 1, scale=m * k),
    ),
}


def summed(family, rows, component, inverse=lambda x: x):
    """The log marginal, mean and variance of each row, by a fine sum over the component."""
    probits = np.linspace(-7, 7, 4001)[:, None]
    x = component.ppf(special.ndtr(probits))
    weight = np.exp(EXACT[family][0](rows.raw, rows.weight, inverse(x)) - probits**2 / 2)
    mean = (weight * x).sum(axis=0) / weight.sum(axis=0)
    return (
        np.log(weight.sum(axis=0)),
        mean,
        (weight * (x - mean) ** 2).sum(axis=0) / weight.sum(axis=0),
    )


def agree(observations, centres, bandwidth, expected, tolerance):
    """Marginals are known up to a term for each row, so two components are compared."""
    table, means, variances = observations.update(centres[:, None], bandwidth, np.zeros(1))
    marginal, mean = special.logsumexp(table, axis=0), means.mean(axis=0)
    variance = (variances + (means - mean) ** 2).mean(axis=0)
    found, expected = np.array([marginal, mean, variance]), np.stack(expected, axis=1)
    np.testing.assert_allclose(
        np.diff(found[0], axis=0), np.diff(expected[0], axis=0), atol=tolerance
    )
    np.testing.assert_allclose(found[1:], expected[1:], rtol=tolerance, atol=tolerance / 10)


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_conjugate_formulas_and_quadrature_match_the_integrals(family):
    rows = build(family, *simulate(family, 9, np.random.default_rng(1))[1])._dataset.units
    means, model = np.array([0.4, 0.7]), rows.family
    conjugate = [summed(family, rows, EXACT[family][1](m, 16)) for m in means]
    agree(rows, model.stabilise(means), np.array([0.25]), conjugate, 1e-4)
    normal = [summed(family, rows, stats.norm(c, 0.6), model.link.inverse) for c in (-1, 0.2)]
    agree(rows.linked(), np.array([-1, 0.2]), np.array([0.6]), normal, 3e-3)


class Own:
    def __init__(self, family, rows):
        self.family, self.rows, self.link = family, rows, rows.family.link.name

    def log_density(self, values):
        return EXACT[self.family][0](self.rows.raw[:, None], self.rows.weight[:, None], values)


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_a_log_density_and_a_link_give_about_the_conjugate_answer(family):
    data = build(family, *simulate(family, 80, np.random.default_rng(2))[1])
    fast, general = eb.fit(data), eb.fit(Own(family, data._dataset.units))
    assert (general.info.method, general.info.approximation) == ("smooth", "quadrature")
    for name, limit in ("estimate", 0.15), ("lower", 0.3), ("upper", 0.3):
        gap = data._dataset.outward(general.to_frame()[name].to_numpy()) - fast.to_frame()[name]
        assert np.sqrt(np.mean((gap / fast.sd) ** 2)) < limit


def test_sparing_rows_the_tails_hardly_moves_them(monkeypatch):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(3000, 1))
    values = x[:, 0] + rng.normal(0, 0.5, len(x)) - 5 * (x[:, 0] == x.max())
    data = observe("poisson", values, rng)[1]
    full = eb.fit(data, covariates=x).to_frame()
    monkeypatch.setattr(average, "LARGE", 100)
    moved = (eb.fit(data, covariates=x).to_frame() - full).abs().max(axis=1) / full.sd
    assert 0 < moved.max() < 0.05


def test_with_equal_errors_sparse_values_are_never_taken_for_heavy_noise():
    rng = np.random.default_rng(4)
    for _ in range(30):
        x = rng.normal(rng.normal(0, 3, 1000) * (np.arange(1000) < 100))
        assert eb.fit(eb.Normal(x, 1)).info.warnings == ()
