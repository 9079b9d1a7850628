import numpy as np
import pytest

import ebshuffle as eb
from ebshuffle.shuffle.search import free_e_step
from tests import oracle
from tests.support import FAMILIES, GROUPS, MEDIUM_CASES, SMALL_CASES, build, simulate


def shuffle(data, **options):
    return eb.fit(data, method="shuffle", **options)


@pytest.mark.parametrize("case", SMALL_CASES, ids=lambda c: f"{c['family']}-{c['group']['kind']}")
def test_small_reference_cases(case):
    fit = shuffle(
        build(case["family"], *case["data"].values()), group=build(*case["group"].values())
    )
    assert fit.info.exact
    assert fit.info.converged
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    np.testing.assert_allclose(fit.estimate, case["estimate"], atol=1e-5)


@pytest.mark.parametrize("case", MEDIUM_CASES, ids=lambda case: case["name"])
def test_medium_reference_cases(case):
    data = eb.Normal(**case["data"])
    loglik = eb.fit(data, psi=shuffle(data).psi, engine="exact").loglik
    assert loglik >= case["loglik"] - (0.001 if len(data) <= 20 else 0.15)


@pytest.mark.parametrize("kind", GROUPS)
@pytest.mark.parametrize("family", FAMILIES)
def test_random_cases_reach_the_maximum_that_brute_force_finds(family, kind):
    rng = np.random.default_rng([FAMILIES.index(family), list(GROUPS).index(kind)])
    data, group = simulate(family, 6, rng, 1.5)[1], oracle.elements(kind, 6, **GROUPS[kind])
    fit = shuffle(build(family, *data), group=build(kind, *GROUPS[kind].values()))
    loglik, estimate, _ = oracle.shuffle(family, data, group, fit.psi)
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    np.testing.assert_allclose(fit.estimate, estimate, atol=1e-7)
    assert fit.loglik >= oracle.maximise(family, data, group, rng) - 1e-5


@pytest.mark.parametrize("family", FAMILIES)
def test_the_trivial_group_and_one_unit_give_the_mle(family):
    arguments = simulate(family, 5, np.random.default_rng(0))[1]
    data = build(family, *arguments)
    fit = eb.fit(data, group=eb.Trivial())
    np.testing.assert_allclose(fit.estimate, data.raw, rtol=1e-14)
    assert fit.loglik == pytest.approx(oracle.log_density(family, arguments, data.raw))
    one = build(family, *(column[:1] for column in arguments))
    assert shuffle(one).estimate == one.raw


@pytest.mark.parametrize("counts", [[2, 1], [3, 1]])
def test_counts_as_even_as_chance_allows_give_one_half_each(counts):
    np.testing.assert_allclose(shuffle(eb.Multinomial(counts)).estimate, 0.5, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_an_em_step_never_lowers_the_likelihood(family):
    rng = np.random.default_rng(4)
    rows = build(family, *simulate(family, 8, rng)[1])._dataset.units
    rows = rows.take(np.arange(8))
    values, logliks = rng.dirichlet(np.ones(8), 8) @ rows.raw, []
    for _ in range(30):
        step = free_e_step(rows, values, np.ones(8), exactly=True)
        values = rows.maximise(step.shares, values)
        logliks.append(step.loglik)
    assert np.diff(logliks).min() > -1e-10
    assert logliks[-1] > logliks[0]


@pytest.mark.parametrize("p", [7, 60, 2500])
def test_estimates_stay_in_range_and_keep_their_sum(p):
    x = np.random.default_rng(p).standard_t(3, p) * 1.5
    fit = shuffle(eb.Normal(x, 1))
    assert x.min() - 1e-9 <= fit.estimate.min() < fit.estimate.max() <= x.max() + 1e-9
    assert fit.estimate.sum() == pytest.approx(x.sum(), abs=1e-4 * p)
    assert fit.psi.shape == (p,)


@pytest.mark.parametrize("kind", GROUPS)
def test_permuting_the_input_by_a_group_element_permutes_the_output(kind):
    rng = np.random.default_rng(5)
    (x, se), group = simulate("normal", 6, rng, 2)[1], build(kind, *GROUPS[kind].values())
    element = oracle.elements(kind, 6, **GROUPS[kind])[-2]
    moved = shuffle(eb.Normal(x[element], se[element]), group=group).estimate
    np.testing.assert_allclose(
        moved, shuffle(eb.Normal(x, se), group=group).estimate[element], atol=1e-5
    )


def test_a_maximum_on_the_boundary_is_reached():
    assert shuffle(eb.Poisson([0, 0, 0, 9, 12])).psi.min() < 1e-8


def test_it_is_not_the_npmle():
    data = eb.Normal(**MEDIUM_CASES[1]["data"])
    assert np.abs(shuffle(data).estimate - eb.fit(data, method="npmle").estimate).max() > 0.1


def test_intervals_come_from_the_smooth_shuffle_or_from_own_data():
    data = eb.Normal(**MEDIUM_CASES[0]["data"])
    assert shuffle(data).info.uncertainty == "smooth"
    np.testing.assert_array_equal(shuffle(data).sd, eb.fit(data).sd)
    cycle = eb.fit(data, group=eb.Cyclic(), method="shuffle")
    assert (cycle.info.method, cycle.info.uncertainty) == ("shuffle", "own data")
    np.testing.assert_allclose(cycle.interval()[1], data.raw + 1.959964, atol=1e-6)
