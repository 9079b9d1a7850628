import numpy as np
import pytest

import ebshuffle as eb

THETA = [3.0, 0.0, -1.0, 0.5, 0.0]


def simulate(theta, rng):
    return eb.Normal(rng.normal(theta), 1)


def prior(rng):
    return rng.normal(THETA, 0.3)


def james_stein(data):
    return eb.fit(data, method="james-stein").estimate


FIRST_BY_A_CONSTANT = {
    "rule": lambda data: 3.0,
    "loss": lambda theta, action: (theta[0] - action) ** 2,
}


def test_the_risk_of_the_raw_estimates_is_p():
    risk = eb.risk(lambda data: data.raw, THETA, simulate, n=2000)
    assert risk.value == pytest.approx(5, abs=4 * risk.se)
    assert risk.se == pytest.approx(np.sqrt(10 / 2000), rel=0.15)


def test_an_invariant_rule_has_the_same_bayes_risk_under_the_symmetrised_prior():
    priors = prior, eb.symmetrise(prior, eb.Symmetric())
    first, second = (
        eb.bayes_risk(james_stein, one, simulate, n=800, rng=i) for i, one in enumerate(priors)
    )
    assert first.value == pytest.approx(second.value, abs=4 * np.hypot(first.se, second.se))


def test_a_rule_about_the_first_unit_alone_does_not():
    priors = prior, eb.symmetrise(prior, eb.Symmetric())
    expected = 0.09, 0.09 + np.mean((np.array(THETA) - 3) ** 2)
    for one, value in zip(priors, expected, strict=True):
        risk = eb.bayes_risk(prior=one, simulate=simulate, **FIRST_BY_A_CONSTANT)
        assert risk.value == pytest.approx(value, abs=4 * risk.se)


def test_the_invariance_check_tells_them_apart():
    assert eb.check_invariance(james_stein, THETA, simulate, eb.Symmetric(), n=100).invariant
    first = {"theta": THETA, "simulate": simulate, "n": 20, **FIRST_BY_A_CONSTANT}
    assert not eb.check_invariance(group=eb.Symmetric(), **first).invariant
    assert eb.check_invariance(group=eb.Strata([0, 1, 1, 1, 1]), **first).invariant
