"""Inputs that break comparable tools, for every method."""

import numpy as np
import pytest

import ebshuffle as eb
from tests.support import FAMILIES, METHODS, build, simulate, warned

pytestmark = pytest.mark.parametrize("method", METHODS)


def results(data, method):
    return eb.fit(data, method=method).to_frame().to_numpy()


def test_a_table_with_no_ordinary_unit(method):
    found = results(eb.Normal([1, 2, 5], [0, 0, np.inf]), method)
    assert found[:, 1].tolist() == [1, 2, 1.5]
    assert found[2, 3] < 1 < 2 < found[2, 4]


def test_exact_units_come_back_unchanged(method):
    found = results(eb.Normal([1.1, 2.3, 3, 4], [0, 0, 1, 1]), method)
    assert found[:2].tolist() == [[1.1, 1.1, 0, 1.1, 1.1], [2.3, 2.3, 0, 2.3, 2.3]]
    assert (found[2:, 2] > 0).all()


@pytest.mark.parametrize(
    ("family", "blank"),
    [("normal", (99, np.inf)), ("binomial", (0, 0)), ("poisson", (0, 0)), ("gamma", (5, 0))],
)
def test_a_unit_without_information_gets_the_ensembles_answer(method, family, blank):
    data = simulate(family, 30, np.random.default_rng(0), 2)[1]
    without = results(build(family, *data), method)
    found = results(build(family, *map(np.append, data, blank)), method)
    np.testing.assert_array_equal(found[:-1], without)
    _, estimate, sd, lower, upper = found[-1]
    assert estimate == pytest.approx(without[:, 1].mean())
    assert sd > np.median(without[:, 2])
    assert (
        lower < np.quantile(without[:, 1], 0.2) < np.quantile(without[:, 1], 0.8) < upper < np.inf
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_a_missing_value_keeps_its_row_and_changes_nothing_else(method, family):
    data = simulate(family, 10, np.random.default_rng(1))[1]
    incomplete = [np.insert(column.astype(float), 2, 1.0) for column in data]
    incomplete[-1][2] = np.nan
    fit = eb.fit(build(family, *incomplete), method=method)
    found = fit.to_frame().to_numpy()
    assert np.isnan(found[2]).all()
    assert warned(fit, "1 row with a missing value")
    np.testing.assert_allclose(
        np.delete(found, 2, axis=0), results(build(family, *data), method), rtol=1e-12
    )


@pytest.mark.parametrize("se", [1, np.linspace(0.7, 1.4, 100)])
def test_a_wild_outlier_stays_put_and_leaves_the_others_alone(method, se):
    x = np.append(np.random.default_rng(2).normal(0, 1.2, 99), 1e6)
    found = results(eb.Normal(x, se), method)[:, 1]
    assert found[-1] == pytest.approx(1e6, abs=0.01)
    if method != "james-stein":  # one normal prior must stretch to the outlier: that is its flaw
        without = results(eb.Normal(x[:-1], np.broadcast_to(se, 100)[:-1]), method)[:, 1]
        assert np.sqrt(np.mean((found[:-1] - without) ** 2)) < 0.06


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("p", [1, 2, 3])
def test_one_two_or_three_units(method, family, p):
    found = results(build(family, *simulate(family, p, np.random.default_rng(3))[1]), method)
    raw, estimate, sd, lower, upper = found.T
    assert np.isfinite(found).all()
    assert ((lower <= estimate) & (estimate <= upper)).all()
    assert (np.abs(estimate - raw) <= np.ptp(raw) + sd).all()
    assert p > 1 or estimate == raw


def test_identical_estimates(method):
    _, estimate, sd, _, _ = results(eb.Normal([2.5] * 10, 1), method).T
    np.testing.assert_allclose(estimate, 2.5, atol=1e-9)
    assert (sd > 0).all()


@pytest.mark.parametrize(
    "data",
    [
        eb.Binomial(0, [5, 20, 9, 100]),
        eb.Binomial([5, 20, 9], [5, 20, 9]),
        eb.Poisson(0, [1, 3, 2]),
        eb.Poisson([0] * 500),
    ],
)
def test_nothing_or_everything_happened(method, data):
    raw, estimate, sd, lower, upper = results(data, method).T
    assert (
        (lower >= 0) & (lower <= estimate) & (estimate <= upper) & (lower < upper) & (sd > 0)
    ).all()
    assert np.abs(estimate - raw).max() < 0.3


def test_trials_from_one_to_a_billion(method):
    trials = 10 ** np.arange(10)
    successes = np.random.default_rng(4).binomial(trials, np.linspace(0.2, 0.4, 10))
    found = results(eb.Binomial(successes, trials), method)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[-3:, 1], found[-3:, 0], atol=1e-5)


def test_repeated_ids_are_kept_with_a_warning(method):
    with pytest.warns(eb.ShuffleWarning, match="Repeated ids.*'a'"):
        assert len(results(eb.Normal([1, 2, 3], 1, labels=list("aba")), method)) == 3
