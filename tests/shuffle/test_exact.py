import numpy as np
import pytest
from scipy import special, stats

import ebshuffle as eb
from ebshuffle.shuffle.engines import exact, saddle
from tests import oracle
from tests.support import FAMILIES, GROUPS, MEDIUM_CASES, build, simulate


@pytest.mark.parametrize("kind", GROUPS)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_held_psi_matches_the_sum_over_the_group(family, kind):
    theta, data = simulate(family, 6, np.random.default_rng(1))
    for psi in theta, theta[[0, 0, 1, 1, 1, 2]]:
        psi = psi / psi.sum() if family == "multinomial" else psi
        loglik, estimate, _ = oracle.shuffle(
            family, data, oracle.elements(kind, 6, **GROUPS[kind]), psi
        )
        fit = eb.fit(build(family, *data), group=build(kind, *GROUPS[kind].values()), psi=psi)
        assert (fit.info.method, fit.info.engine, fit.info.exact) == ("shuffle", "exact", True)
        assert fit.loglik == pytest.approx(loglik, abs=1e-9)
        np.testing.assert_allclose(fit.estimate, estimate, atol=1e-9)
        np.testing.assert_allclose(fit.psi, psi)


@pytest.mark.parametrize(
    ("family", "data", "psi"),
    [
        ("poisson", ([0, 0, 0, 0, 1, 1, 3], [1] * 7), [0.1, 0.2, 0.3, 0.5, 0.8, 1.3, 2.1]),
        ("poisson", ([0, 0, 0, 2, 1, 1, 3], [1] * 7), [0, 0, 0, 0.5, 0.8, 1.3, 2.1]),
        ("binomial", ([0, 5, 5, 2, 0], [5] * 5), [0, 1, 0.3, 0.3, 1]),
        ("normal", ([0, 1, 2, 1e6], [1] * 4), [5e5, 0, 1e6, -3e4]),
        ("normal", ([0.0, 0.1, 0.3, 0.2], [1e-3, 1, 1e3, 1]), [40, 50, 60, 70]),
    ],
)
def test_ties_boundaries_and_values_far_from_the_data(family, data, psi):
    loglik, estimate, _ = oracle.shuffle(family, data, oracle.elements("symmetric", len(psi)), psi)
    fit = eb.fit(build(family, *data), psi=psi, engine="exact")
    assert fit.loglik == pytest.approx(loglik, rel=1e-9)
    np.testing.assert_allclose(fit.estimate, estimate, rtol=1e-6, atol=1e-6)


def test_two_values_among_a_thousand_units_match_a_closed_form():
    # With 0/1 data the number of successes at the first value is hypergeometric.
    x, psi = np.arange(1000) < 300, np.repeat([0.2, 0.45], [600, 400])
    k = np.arange(301)
    terms = stats.hypergeom.logpmf(k, 1000, 300, 600) + k * np.log(0.2) + (600 - k) * np.log(0.8)
    terms += (300 - k) * np.log(0.45) + (100 + k) * np.log(0.55)
    assert eb.fit(eb.Binomial(x, 1), psi=psi).loglik == pytest.approx(special.logsumexp(terms))


def test_one_value_with_many_distinct_rows_does_not_underflow():
    x = np.round(np.random.default_rng(0).normal(size=3000), 3)
    fit = eb.fit(eb.Normal(x, 1), psi=np.zeros(3000), engine="exact")
    assert fit.loglik == pytest.approx(stats.norm.logpdf(x).sum())


def test_impossible_psi_is_an_error():
    with pytest.raises(eb.InputError, match="impossible"):
        eb.fit(eb.Poisson([1, 2, 0]), psi=[0, 0, 1])


@pytest.mark.parametrize("p", [300, 5000])
def test_an_unaffordable_sum_names_the_alternative(p):
    data = eb.Normal(np.random.default_rng(0).normal(0, 6, p), 1)
    with pytest.raises(eb.InputError, match="saddle"):
        eb.fit(data, method="shuffle", engine="exact")


@pytest.mark.parametrize("case", MEDIUM_CASES, ids=lambda case: case["name"])
def test_listed_values_exactly_and_by_the_saddle_point(case):
    data, psi = eb.Normal(**case["data"]), np.repeat(case["values"], case["multiplicities"])
    fit = eb.fit(data, psi=psi, engine="exact")
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    np.testing.assert_allclose(fit.estimate, case["estimate"], atol=1e-5)
    near = eb.fit(data, psi=psi, engine="saddle")
    assert (near.info.engine, near.info.exact) == ("saddle", False)
    assert np.sqrt(np.mean(((near.estimate - fit.estimate) / case["data"]["se"]) ** 2)) < 0.05


@pytest.mark.parametrize("engine", [exact, saddle])
def test_shares_are_the_gradient_of_the_log_likelihood(engine):
    rng = np.random.default_rng(2)
    table = -0.5 * (rng.normal(size=(12, 1)) - [-1, 0, 1.5]) ** 2
    counts, held, change = (
        rng.integers(1, 3, 12).astype(float),
        np.array([5.0, 4, 0]),
        rng.normal(size=(12, 3)),
    )
    held[2] = counts.sum() - 9
    up, down = (engine.e_step(table + h * change, counts, held).loglik for h in (1e-5, -1e-5))
    shares = engine.e_step(table, counts, held).shares
    assert (up - down) / 2e-5 == pytest.approx(counts @ (shares * change).sum(axis=1), abs=1e-4)
