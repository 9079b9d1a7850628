import numpy as np
import pytest

import ebshuffle as eb
from tests import oracle
from tests.support import GROUPS, MEDIUM_CASES, build, warned, within_error

X, SE = [0.9, -0.6, 0.4, -1.1, 0.2, 1.5], [0.9, 1.3, 1.1, 1.0, 1.2, 0.8]
PSI = [1.4, -0.2, 0.7, -1.3, 0.1, 0.9]
ALTERNATING = [[1, 2, 0, 3, 4, 5], [0, 2, 3, 4, 5, 1]]
CASES = {kind: build(kind, *given.values()) for kind, given in GROUPS.items()}
CASES["alternating"] = eb.Generated(ALTERNATING)


def exact(kind):
    return oracle.shuffle("normal", (X, SE), oracle.elements(kind, 6, **GROUPS.get(kind, {})), PSI)


def agrees(group, kind):
    fit = eb.fit(eb.Normal(X, SE), group=group, psi=PSI, engine="mcmc", rng=1)
    assert (fit.info.engine, fit.info.exact, fit.info.converged) == ("mcmc", False, True)
    assert fit.info.mc_error < 0.01
    return np.abs(fit.estimate - exact(kind)[1]).max() <= 4 * fit.info.mc_error


@pytest.mark.parametrize("kind", CASES)
def test_chains_are_within_their_own_error_of_the_exact_sum(kind):
    assert agrees(CASES[kind], kind)


@pytest.mark.parametrize("kind", ["strata", "nested", "crossed", "cyclic", "dihedral"])
def test_a_sampler_of_the_wrong_group_fails_that_test(kind):
    assert not agrees(eb.Symmetric(), kind)


@pytest.mark.parametrize("engine", ["mcmc", "saem"])
@pytest.mark.parametrize("kind", CASES)
def test_sampled_fits_come_near_the_exact_fit(kind, engine):
    data = eb.Normal(2 * np.array(X), SE)
    best, fit = (
        eb.fit(data, group=CASES[kind], method="shuffle", engine=e, rng=3)
        for e in ("exact", engine)
    )
    assert fit.info.engine == engine
    assert eb.fit(data, group=CASES[kind], psi=fit.psi).loglik > best.loglik - 0.1
    if engine == "mcmc":  # SA-EM stays at a local maximum that it starts on
        assert np.abs(fit.estimate - best.estimate).max() < 4 * fit.info.mc_error + 0.1


def test_saem_gives_the_papers_error_on_the_batters():
    from ebshuffle.demos.batters import BATTERS

    _, hits, at_bats = np.array(list(BATTERS.values())).T
    fit = eb.fit(eb.Normal(**MEDIUM_CASES[0]["data"]), engine="saem", rng=0)
    averages = (np.sin(fit.estimate / np.sqrt(45)) + 1) / 2
    assert np.sum((averages - hits / at_bats) ** 2) == pytest.approx(0.027, abs=0.002)
    assert -25.95 < fit.loglik < -25.87948


@pytest.mark.parametrize("kind", CASES)
def test_conditional_draws_are_permutations_with_the_right_means(kind):
    draws = eb.fit(eb.Normal(X, SE), group=CASES[kind], psi=PSI).sample(600, 0, conditional=True)
    allowed = np.array(PSI)[oracle.elements(kind, 6, **GROUPS.get(kind, {}))]
    assert set(map(tuple, draws.round(9))) <= set(map(tuple, allowed))
    assert within_error(draws, exact(kind)[1])


def test_chains_that_cannot_cross_between_modes_say_so():
    # Two modes of equal height, and the only way between them is very costly.
    x = np.array([[0, 30, 60], [30, 60, 0], [60, 0, 30]]).ravel()
    group = eb.Crossed(*np.divmod(np.arange(9), 3))
    fit = eb.fit(
        eb.Normal(x, 1), group=group, psi=x + np.repeat([-3, 0, 3], 3), engine="mcmc", rng=0
    )
    assert warned(fit, "chains disagree")
    assert not fit.info.converged


def test_a_large_crossed_table_falls_back_to_chains_and_says_so():
    rows, columns = np.divmod(np.arange(100), 10)
    data = eb.Normal(np.random.default_rng(0).normal(rows + columns), 1)
    fit = eb.fit(data, group=eb.Crossed(rows, columns), psi=rows + columns)
    assert fit.info.engine == "mcmc"
    assert warned(fit, "Markov chains")
    assert np.mean((fit.estimate - rows - columns) ** 2) < 0.3
    with pytest.raises(eb.InputError, match="mcmc"):
        eb.fit(data, group=eb.Crossed(rows, columns), engine="exact")
