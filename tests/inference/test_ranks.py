import numpy as np
import pytest
from scipy import stats

import ebshuffle as eb
from ebshuffle.inference import ranks as module
from tests.support import DEATHS, OPERATIONS, simulate, within_error


def test_expected_ranks_match_pairwise_normal_probabilities():
    x, se = np.array([0.0, 1, 1.5, -1]), np.array([1, 0.5, 2, 1])
    ranks = eb.fit(eb.Normal(x, se), method="mle").ranks()
    beaten = stats.norm.cdf((x - x[:, None]) / np.hypot(se, se[:, None]))
    np.testing.assert_allclose(ranks.expected, 0.5 + beaten.sum(axis=1), atol=4 * 1.3 / 100)


def test_both_directions_and_the_top_add_up():
    fit = eb.fit(eb.Binomial([*DEATHS, None], [*OPERATIONS, 5]))
    down, up = fit.ranks(top=3), fit.ranks(top=3, ascending=True)
    np.testing.assert_allclose((down.expected + up.expected)[:12], 13)
    assert np.nansum(down.prob_top) == pytest.approx(3)
    assert np.nanargmax(down.prob_top) == 7
    assert np.isnan(down.expected[-1])
    assert (down.lower[:12] <= down.expected[:12]).all()


def test_equal_units_get_equal_ranks():
    ranks = eb.fit(eb.Poisson([3, 3, 3, 9])).ranks()
    assert len(set(ranks.expected[:3])) == 1


def test_rank_intervals_cover():
    rng, covered = np.random.default_rng(0), []
    for _ in range(25):
        theta, data = simulate("normal", 60, rng, 2)
        ranks, true = eb.fit(eb.Normal(*data)).ranks(0.9), stats.rankdata(-theta)
        covered.append(np.mean((ranks.lower <= true) & (true <= ranks.upper)))
    assert within_error(covered, 0.915)


@pytest.mark.parametrize("ascending", [False, True])
def test_the_large_table_route_matches_joint_draws(monkeypatch, ascending):
    fit = eb.fit(eb.Normal(*simulate("normal", 1500, np.random.default_rng(1), 2)[1]))
    joint = fit.ranks(top=150, ascending=ascending)
    monkeypatch.setattr(module, "JOINT_UP_TO", 100)
    with pytest.warns(eb.ShuffleWarning, match="approximated"):
        marginal = fit.ranks(top=150, ascending=ascending)
    for name, limit in ("expected", 8), ("lower", 20), ("upper", 20), ("prob_top", 0.01):
        assert np.sqrt(np.mean((getattr(joint, name) - getattr(marginal, name)) ** 2)) < limit


def test_expect_matches_a_closed_form():
    fit = eb.fit(eb.Normal([0, 0, None], 1), method="mle")
    top = fit.expect(np.max)  # of two standard normals: mean 1/√π, sd 0.83
    assert top.value == pytest.approx(1 / np.sqrt(np.pi), abs=4 * 0.83 / np.sqrt(4000))
    assert top.upper == pytest.approx(stats.norm.ppf(np.sqrt(0.975)), abs=0.15)


def test_expect_removes_the_noise_from_the_spread():
    theta, data = simulate("normal", 500, np.random.default_rng(2))
    spread = eb.fit(eb.Normal(*data)).expect(np.var, 0.99)
    assert spread.lower < theta.var() < spread.upper < data[0].var()
