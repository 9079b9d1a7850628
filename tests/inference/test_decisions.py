"""Flags, grades, differences, and ranks within blocks."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import ebshuffle as eb
from ebshuffle.inference.grades import _best_cuts
from tests.support import DEATHS, OPERATIONS

NAMES = list("ABCDEFGHIJKL")


@pytest.fixture(scope="module")
def hospitals():
    return eb.fit(eb.Binomial(DEATHS, OPERATIONS, labels=NAMES))


@pytest.fixture(scope="module")
def shared_error():
    """Twelve models on five questions of very different difficulty, and their true gaps."""
    rng = np.random.default_rng(0)
    model, question = np.divmod(np.arange(60), 5)
    skill = np.linspace(-1, 1, 12)
    score = skill[model] + rng.normal(0, 5, 5)[question] + rng.normal(0, 0.2, 60)
    table = pd.DataFrame({"score": score, "model": model, "question": question})
    return eb.from_formula("score ~ 1 + (1 | model) + (1 | question)", table), table


def test_against_a_number_the_flags_are_the_intervals(hospitals):
    flags, (lower, upper) = hospitals.flags(0.1, 0.8), hospitals.interval(0.8)
    np.testing.assert_allclose(flags[["lower", "upper"]].T, [lower - 0.1, upper - 0.1])
    assert list(flags.flag) == list(np.select([lower > 0.1, upper < 0.1], ["higher", "lower"], ""))
    ratios = hospitals.flags(0.1, 0.8, ratio=True)
    np.testing.assert_allclose(ratios.upper, upper / 0.1)
    assert "lower" in set(flags.flag)


def test_the_default_target_is_the_pooled_value(hospitals):
    pooled, flags, ratios = (
        hospitals.summary().mean.value,
        hospitals.flags(),
        hospitals.flags(ratio=True),
    )
    np.testing.assert_allclose(flags.estimate, hospitals.estimate - pooled)
    np.testing.assert_allclose(ratios.estimate, hospitals.estimate / pooled)
    assert ratios.flag.equals(flags.flag)
    assert ((ratios.lower > 1) == (flags.flag == "higher")).all()
    assert hospitals.flags(backend="polars")["flag"].to_list() == list(flags.flag)


def test_a_difference_is_as_sure_as_a_paired_comparison(shared_error):
    fit, table = shared_error
    wide = table.pivot(index="question", columns="model", values="score")
    residual = wide.sub(wide.mean(axis=1), axis=0) - (wide.mean() - wide.stack().mean())
    se = np.sqrt(2 / 5 * (residual**2).stack().sum() / 44)
    found = fit.difference(11, 0)
    assert found.sd.item() == pytest.approx(se, rel=0.15)
    assert found.estimate.item() == pytest.approx((wide[11] - wide[0]).mean(), abs=se)
    assert list(fit.flags().flag.iloc[[0, -1]]) == ["lower", "higher"]


def test_without_shrinking_a_difference_has_its_closed_form():
    found = eb.fit(eb.Normal({"a": 1, "b": 3}, [0.3, 0.4]), method="mle").difference("b", "a")
    assert list(found.to_frame().index) == ["b vs a"]
    np.testing.assert_allclose([found.estimate, found.raw], 2)
    np.testing.assert_allclose(
        np.ravel(found.interval()), stats.norm.interval(0.95, 2, 0.5), atol=0.06
    )
    assert found.prob_above(2.5).item() == pytest.approx(stats.norm.sf(1), abs=0.025)


def test_a_ratio_is_that_of_the_joint_draws(hospitals):
    found, draws = (
        hospitals.difference(["H", "K"], "D", ratio=True),
        hospitals.sample(20_000, rng=1),
    )
    ratios = draws[:, [7, 10]] / draws[:, [3]]
    np.testing.assert_allclose(found.interval(0.8), np.quantile(ratios, [0.1, 0.9], axis=0), 0.05)
    assert list(found.to_frame().index) == ["H", "K"]


def test_a_control_among_its_arms_differs_from_itself_by_nothing(hospitals):
    found = hospitals.difference(NAMES, "D").to_frame()
    assert (found.loc["D", ["estimate", "sd", "lower", "upper"]] == 0).all()
    assert (found.drop("D").sd > 0).all()


def test_units_of_a_panel_are_compared_at_each_time():
    unit, year = np.divmod(np.arange(24), 4)
    fit = eb.fit(eb.Normal(unit * (1.0 + year), 0.1), group=eb.Panel(unit, 2020 + year))
    np.testing.assert_allclose(fit.difference(3, 1).estimate, [2, 4, 6, 8], atol=0.3)
    assert (
        fit.flags().flag.to_numpy().reshape(6, 4) == np.repeat(["lower", "higher"], 3)[:, None]
    ).all()


@pytest.mark.parametrize(
    ("a", "b", "options", "message"),
    [
        ("a", "z", {}, "b names 'z', but the units are"),
        ("a", "twin", {}, "'twin', which is the label of several units"),
        ("a", "a", {}, "'a' is compared with itself"),
        (["a", "b"], ["b", "a", "b"], {}, "a has 2 labels and b has 3"),
        ("b", "a", {"ratio": True}, "that of 'a' may be as low as -"),
    ],
)
def test_a_difference_that_has_no_meaning_is_refused(a, b, options, message):
    fit = eb.fit(eb.Normal([-1, 9, 4, 5], 1, labels=["a", "b", "twin", "twin"]))
    with pytest.raises(eb.InputError, match=message):
        fit.difference(a, b, **options)


def test_ranks_within_blocks_agree_with_integration():
    y, block = np.array([0.0, 5, 1, 5.5, 0.5]), ["x", "y", "x", "y", "x"]
    found = eb.fit(eb.Normal(y, 1), method="mle").ranks(within=block)
    best = integrate.quad(
        lambda t: stats.norm.pdf(t, 1) * stats.norm.cdf(t, [0, 0.5]).prod(), -9, 9
    )
    assert found.prob_top[2] == pytest.approx(best[0], abs=0.025)
    assert found.expected[1] == pytest.approx(1 + stats.norm.cdf(0.5 / 2**0.5), abs=0.025)
    assert found.prob_top.sum() == pytest.approx(2)
    with pytest.raises(eb.InputError, match="within"):
        eb.fit(eb.Normal(y, 1)).ranks(within=block[:3])


@pytest.mark.parametrize("seed", range(5))
def test_no_other_cuts_separate_more_pairs_with_fewer_mistakes(seed):
    values = np.sort(np.random.default_rng(seed).normal(0, 1.5, 9))
    wrong = np.triu(stats.norm.cdf(values[:, None] - values), 1)

    def outcome(cuts):
        grade = np.searchsorted(cuts, np.arange(9), "right")
        return (apart := grade[:, None] < grade).sum(), wrong[apart].sum()

    pairs, mistakes = outcome(_best_cuts(wrong, np.ones(9, int), 0.1, 3))
    assert 0 < mistakes <= 0.1 * pairs
    others = [outcome(cuts) for k in (1, 2) for cuts in combinations(range(1, 9), k)]
    assert not any(n >= pairs and missed < mistakes - 1e-9 for n, missed in others)
    assert pairs >= 0.8 * max(n for n, missed in others if missed <= 0.1 * n)


def test_grades_keep_their_error():
    rng, found = np.random.default_rng(0), []
    for _ in range(30):
        theta = rng.normal(0, 1.5, 100)
        grade = eb.fit(eb.Normal(rng.normal(theta), 1)).grades()
        apart = grade[:, None] < grade
        found.append([(theta[:, None] < theta)[apart].mean(), apart.sum() / 4950])
    errors, separated = np.transpose(found)
    assert errors.mean() < 0.1 + 3 * stats.sem(errors)
    assert separated.mean() > 0.5


def test_units_that_do_not_differ_get_one_grade_and_no_flag():
    fit = eb.fit(eb.Normal(np.random.default_rng(0).normal(size=100), 1))
    assert set(fit.grades()) == {1}
    assert set(fit.flags().flag) == {""}


def test_grades_follow_their_options_and_leave_out_a_missing_unit():
    fit = eb.fit(eb.Normal([1, np.nan, 30, 10, 20], 0.1))
    np.testing.assert_array_equal(fit.grades(), [4, np.nan, 1, 3, 2])
    np.testing.assert_array_equal(fit.grades(most=2, ascending=True), [1, np.nan, 2, 1, 2])
    assert fit.flags().flag.tolist() == ["lower", "", "higher", "lower", "higher"]


def test_a_large_table_is_graded_with_a_note():
    fit = eb.fit(eb.Normal(np.random.default_rng(0).normal(0, 3, 10_001), 1))
    with pytest.warns(eb.ShuffleWarning, match="order of the estimates"):
        grades = fit.grades()
    assert (np.diff(grades[np.argsort(-fit.estimate)]) >= 0).all()
    assert grades.max() == 5


def test_the_funnels_limits_are_those_of_chance_at_the_pooled_value():
    se = np.geomspace(0.5, 3, 20)
    fit = eb.fit(eb.Normal(np.random.default_rng(0).normal(0, 3, 20), se))
    limits = fit.funnel_limits(0.9)
    expected = stats.norm.interval(0.9, fit.summary().mean.value, se)
    np.testing.assert_allclose(limits[["lower", "upper"]].T, expected, atol=0.01)
    assert (limits.outer_upper > limits.upper).all()


@pytest.mark.parametrize("ratio", [False, True])
def test_a_difference_is_flagged_against_none(ratio):
    fit = eb.fit(eb.Normal({"a": 11, "b": 19, "c": 15, "d": 13, "e": 11.1}, 0.3))
    assert list(fit.difference(list("bcde"), "a", ratio=ratio).flags().flag) == ["higher"] * 3 + [
        ""
    ]
    assert list(fit.difference("a", "b", ratio=ratio).flags().flag) == ["lower"]


def test_a_ratio_to_almost_nothing():
    fit = eb.fit(eb.Poisson([0] * 10 + [1, 2, 3, 5, 8, 12, 20, 30, 45, 60]))
    with pytest.warns(eb.ShuffleWarning, match="all but zero"):
        ratio = fit.difference(15, 0, ratio=True)
    assert ratio.estimate == pytest.approx(fit.estimate[15] / fit.estimate[0])


def test_a_certain_winner_of_a_large_table():
    y = np.append([60, 40, 40], np.random.default_rng(0).normal(0, 2, 10_000))
    fit = eb.fit(eb.Normal(y, 1))
    np.testing.assert_allclose(fit.ranks().prob_top[:4], [1, 0, 0, 0], atol=0.01)
    np.testing.assert_allclose(fit.ranks(top=2).prob_top[:4], [1, 0.5, 0.5, 0], atol=0.15)
    np.testing.assert_allclose(fit.ranks(top=3).prob_top[:4], [1, 1, 1, 0], atol=0.01)


def test_a_panels_funnel_is_centred_on_each_periods_target():
    rng, (unit, year) = np.random.default_rng(0), np.divmod(np.arange(120), 4)
    counts = rng.poisson(400 * rng.lognormal(0, 0.2, 30)[unit] / 2**year)
    fit = eb.fit(eb.Poisson(counts), group=eb.Panel(unit, year))
    limits, flags = fit.funnel_limits(), fit.flags()
    targets = fit.estimate - flags.estimate
    np.testing.assert_allclose((limits.lower + limits.upper) / 2, targets, rtol=0.03)
    assert np.mean(limits.raw.between(limits.outer_lower, limits.outer_upper)) > 0.9
