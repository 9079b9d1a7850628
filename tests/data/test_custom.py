import numpy as np
import pytest
from scipy import stats

import ebshuffle as eb
from tests.support import GROUPS, build

COUNTS, EXPOSURE = np.array([0, 14, 3, 9, 25, 4]), np.array([1, 2, 1.5, 1, 2, 3])


class MyPoisson:
    raw = COUNTS / EXPOSURE
    bounds = 0, np.inf

    def log_density(self, values):
        return stats.poisson.logpmf(COUNTS[:, None], EXPOSURE[:, None] * values)

    def update(self, shares):
        return COUNTS @ shares / (EXPOSURE @ shares)


@pytest.mark.parametrize("kind", GROUPS)
def test_density_and_update_are_enough_under_every_group(kind):
    group = build(kind, *GROUPS[kind].values())
    mine = eb.fit(MyPoisson(), group=group, method="shuffle")
    built_in = eb.fit(eb.Poisson(COUNTS, EXPOSURE), group=group, method="shuffle")
    assert eb.fit(MyPoisson(), group=group).loglik == mine.loglik
    assert mine.loglik == pytest.approx(built_in.loglik, abs=1e-6)
    np.testing.assert_allclose(mine.estimate, built_in.estimate, atol=1e-4)


def test_its_intervals_are_close_to_jeffreys():
    expected = eb.fit(eb.Poisson(COUNTS, EXPOSURE), method="mle").interval()
    np.testing.assert_allclose(eb.fit(MyPoisson(), method="mle").interval(), expected, rtol=0.04)


def test_methods_that_need_more_say_so():
    with pytest.raises(eb.InputError, match="built-in"):
        eb.fit(MyPoisson(), method="npmle")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            {"update": lambda self, shares: self.raw @ shares / shares.sum(axis=0)},
            "update returned",
        ),
        ({"raw": COUNTS * 1.0}, "does not maximise"),
        ({"log_density": lambda self, values: np.zeros(6)}, "shape"),
    ],
)
def test_the_checker_passes_a_sound_family_and_names_each_fault(fault, message):
    eb.check_family(MyPoisson())
    with pytest.raises(eb.InputError, match=message):
        eb.check_family(type("Faulty", (MyPoisson,), fault)())


class Means:
    link = "identity"

    def __init__(self, x, se):
        self.x, self.se = x[:, None], se[:, None]

    def log_density(self, values):
        return -(((self.x - values) / self.se) ** 2) / 2


def test_a_large_family_of_ones_own_goes_by_precision_as_ours_does():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.5, 2, 6000)
    x = rng.normal(rng.normal(2 * np.log(se), 0.7), se)
    own, built_in = (eb.fit(data, by_precision=True) for data in (Means(x, se), eb.Normal(x, se)))
    assert np.abs(own.estimate - built_in.estimate).mean() < 0.02
    with pytest.raises(eb.InputError, match="5,000"):
        eb.fit(Means(x, se), method="mle").interval()
