"""Several outcomes a unit, against metafor, summation over the group, and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ebshuffle as eb
from tests.support import berkey, covers, error, observe

pytestmark = pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")


def table(size=150, width=3, seed=0):
    rng = np.random.default_rng(seed)
    theta = rng.normal(size=(size, 1)) + 0.3 * rng.normal(size=(size, width))
    return theta, rng.normal(theta)


def test_mixed_is_metafors_model_of_berkeys_trials():
    data, group = berkey()
    fit = eb.fit(data, group=group, method="mixed")
    summary = fit.summary()
    np.testing.assert_allclose(
        summary.coefficients[["estimate", "se"]], [[0.3534, 0.0588], [-0.3392, 0.0879]], atol=1e-3
    )
    np.testing.assert_allclose(summary.spreads.sd, [0.1083, 0.1807], atol=1e-3)
    assert summary.correlations["outcomes"].loc["PD", "AL"] == pytest.approx(0.6088, abs=1e-3)


def test_shuffle_sums_over_the_orders_of_whole_rows():
    y = table(5, 2)[1] * 2
    fit = eb.fit(eb.Normal(y, 1), method="shuffle")
    orders = fit.psi[list(itertools.permutations(range(5)))]
    density = stats.norm.logpdf(y, orders).sum(axis=(1, 2))
    np.testing.assert_allclose(
        fit.estimate, np.tensordot(special.softmax(density), orders, 1), atol=1e-6
    )
    assert fit.loglik == pytest.approx(special.logsumexp(density) - np.log(120))


@pytest.mark.parametrize("family", ["normal", "binomial", "poisson"])
def test_related_outcomes_borrow_from_each_other(family):
    theta, data = observe(family, table()[0].ravel(), np.random.default_rng(1))
    unit, outcome = np.divmod(np.arange(450), 3)
    fit = eb.fit(data, group=eb.Joint(unit, outcome))
    assert error(fit, theta) < 0.85 * error(eb.fit(data, group=eb.Strata(outcome)), theta)
    assert covers(fit, theta)


def test_wide_and_long_tables_agree_and_absent_cells_are_predicted():
    theta, y = table()
    y[:50, 0] = np.nan
    wide = eb.fit(eb.Normal(pd.DataFrame(y, columns=list("abc")), 1))
    unit, outcome = np.divmod(np.arange(450), 3)
    long = eb.fit(eb.Normal(y.ravel(), 1), group=eb.Joint(unit, outcome))
    np.testing.assert_allclose(wide.estimate.ravel(), long.estimate, atol=1e-6)
    assert np.corrcoef(wide.estimate[:50, 0], theta[:50, 0])[0, 1] > 0.6
    assert (
        wide.sd.shape
        == wide.lfsr().shape
        == wide.ranks().expected.shape
        == wide.sample(1)[0].shape
        == y.shape
    )
    np.testing.assert_allclose(wide.ranks().expected.mean(axis=0), 75.5)
    assert wide.to_frame().index[1] == (0, "b")


def test_outcomes_may_be_on_scales_far_apart():
    (theta, y), scale = table(), np.array([1e-3, 1, 1e3])
    found = eb.fit(eb.Normal(y * scale, np.ones_like(y) * scale)).estimate / scale
    assert np.mean((found - theta) ** 2) < 1.1 * error(eb.fit(eb.Normal(y, 1)), theta)


def test_a_contrast_has_the_closed_form_of_the_normal_model():
    fit = eb.fit(eb.Normal(table(2000, 2)[1], 1), method="mixed")
    summary, weights = fit.summary(), np.array([1, -1])
    sigma = summary.correlations["outcomes"].to_numpy() * np.outer(*[summary.spreads.sd] * 2)
    variance = weights @ (sigma - sigma @ np.linalg.solve(sigma + np.eye(2), sigma)) @ weights
    difference = fit.contrast({0: 1, 1: -1})
    np.testing.assert_allclose(difference.estimate, fit.estimate @ weights, atol=1e-9)
    assert difference.sd.mean() == pytest.approx(variance**0.5, rel=0.03)


@pytest.mark.parametrize("given", [0.8, "auto"])
def test_shared_errors_make_no_wins(given):
    rng = np.random.default_rng(2)
    y = 0.8**0.5 * rng.normal(size=(300, 1)) + 0.2**0.5 * rng.normal(size=(300, 4))
    fit = eb.fit(eb.Normal(y, 1), group=eb.Joint(correlation=given), around=0)
    assert not (fit.lfsr() < 0.05).any()
    assert fit.summary().correlations["errors"].iloc[0, 1] == pytest.approx(0.8, abs=0.07)


def test_each_outcome_has_its_own_coefficients():
    theta, y = table()
    x = np.random.default_rng(3).normal(size=len(theta))
    found = (
        eb.fit(eb.Normal(y + np.outer(x, [2, 0, -2]), 1), covariates={"x": x})
        .summary()
        .coefficients
    )
    slopes = found.loc[["x (0)", "x (1)", "x (2)"]]
    assert (np.abs(slopes.estimate - [2, 0, -2]) < 3 * slopes.se).all()


def test_predict_and_compare():
    theta, y = table(80)
    fit = eb.fit(eb.Normal(y, 1))
    assert covers(fit.predict(eb.Normal(table(80, seed=1)[1], 1)), table(80, seed=1)[0])
    for group in None, eb.Joint(correlation=0.1):
        scores = eb.compare(eb.Normal(y, 1), group=group, methods=["mle", "smooth"], splits=3)
        assert "joint" in scores.group[0].lower()
    assert covers(fit, theta)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (1.2, "not between"),
        (-0.9, "not positive definite"),
        (2 * np.eye(3), "is this a covariance"),
        (np.eye(2), "there are 3 outcomes"),
        (pd.DataFrame(np.eye(3), list("xyz"), list("xyz")), "but the outcomes are"),
    ],
)
def test_a_bad_correlation_says_why(correlation, message):
    with pytest.raises(eb.InputError, match=message):
        eb.Joint([1, 1, 1], list("abc"), correlation)


def test_too_many_outcomes_are_refused():
    with pytest.raises(eb.InputError, match="up to 60 outcomes"):
        eb.fit(eb.Normal(np.zeros((5, 61)), 1))


def test_few_units_with_unrelated_sparse_outcomes_lose_little_to_strata():
    rng, errors = np.random.default_rng(3), np.zeros(2)
    for _ in range(4):
        theta = rng.normal(0, 3, (70, 5)) * (rng.random((70, 5)) < 0.2)
        y = rng.normal(theta)
        apart = eb.fit(eb.Normal(y.ravel(), 1), group=eb.Strata(np.arange(350) % 5))
        fits = eb.fit(eb.Normal(y, 1)), apart
        errors += [np.sum((fit.estimate.ravel() - theta.ravel()) ** 2) for fit in fits]
    assert errors[0] < 1.03 * errors[1]


def unrelated_outcomes():
    """They are sparse, so that several candidates vie for the weight."""
    rng = np.random.default_rng(4)
    return rng.normal(rng.normal(0, 3, (5020, 3)) * (rng.random((5020, 3)) < 0.2))


@pytest.mark.parametrize("around", [None, 0])
def test_a_new_row_beyond_all_the_fitted_ones_keeps_its_values(around):
    fit = eb.fit(eb.Normal(unrelated_outcomes(), 1), around=around)
    new = fit.predict(eb.Normal([[25.0, 0, -25]], 1))
    np.testing.assert_allclose(new.estimate, [[25, 0, -25]], atol=5 / 25)  # as a t on 4 df shrinks


TEACHES = pytest.mark.xfail(reason="a refit learns a longer tail from this one row", strict=True)


@pytest.mark.parametrize("around", [None, 0])
@pytest.mark.parametrize("outlier", [False, pytest.param(True, marks=TEACHES)])
def test_new_rows_are_judged_as_in_a_fit_that_has_them(around, outlier):
    y = unrelated_outcomes()
    if outlier:
        y[-1] = 25, 0, -25
    new = eb.fit(eb.Normal(y[:-20], 1), around=around).predict(eb.Normal(y[-20:], 1))
    together = eb.fit(eb.Normal(y, 1), around=around)
    assert np.abs((new.estimate - together.estimate[-20:]) / together.sd[-20:]).max() < 0.15
