"""Skewed records, errors from few repeats, suppressed counts, and tiny tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ebshuffle as eb
from tests.support import covers, error, warned

UNITS = np.repeat(np.arange(600), 8)


def test_skewed_records_are_not_taken_for_signal():
    rng = np.random.default_rng(0)
    theta = rng.lognormal(0, 0.3, 600)
    data = eb.Normal.from_samples(theta[UNITS] * rng.lognormal(-0.5, 1, UNITS.size), UNITS)
    fit, linear = eb.fit(data), error(eb.fit(data, method="james-stein"), theta)
    assert "skewed" in fit.info.noise
    assert error(fit, theta) < 1.05 * linear
    assert covers(fit, theta, 0.92)


def test_normal_records_keep_the_gain_from_a_sparse_shape():
    rng = np.random.default_rng(1)
    theta = 2.0 * (np.arange(600) < 60)
    data = eb.Normal.from_samples(rng.normal(theta[UNITS]), UNITS)
    assert error(eb.fit(data), theta) < 0.3 * error(eb.fit(data, method="james-stein"), theta)


def test_few_repeats_keep_the_false_discovery_rate():
    rng, shares = np.random.default_rng(2), []
    for _ in range(8):
        theta, sd = 7.0 * (np.arange(1500) < 150), np.sqrt(4 / rng.chisquare(4, 1500))
        x, se = rng.normal(theta, sd), sd * np.sqrt(rng.chisquare(4, 1500) / 4)
        fits = eb.fit(eb.Normal(x, se, df=4)), eb.fit(eb.Normal(x, se))
        assert covers(fits[0], theta)
        shares.append([np.mean(theta[fit.test(0).rejected] == 0) for fit in fits])
    allowed, ignored = np.mean(shares, axis=0)
    assert allowed < 0.05 + 3 * stats.sem(shares)[0] < 0.2 < ignored


def test_one_unit_with_degrees_of_freedom_gets_the_t_interval():
    lower, upper = eb.fit(eb.Normal.from_samples([1, 2, 6], ["a"] * 3)).interval()
    assert (lower[0], upper[0]) == pytest.approx(stats.t.interval(0.95, 2, 3, stats.sem([1, 2, 6])))


def test_a_zero_standard_error_on_few_repeats_is_chance():
    fit = eb.fit(eb.Normal([0.2, 0.1, -0.4, 0.9, 0.3, -0.1], [0, 0.5, 0.3, 0.8, 0.4, 0.6], df=2))
    assert fit.sd[0] > 0.1
    assert not fit.test(0).rejected[0]


@pytest.mark.parametrize("family", [eb.Poisson, eb.Binomial])
@pytest.mark.parametrize("structure", ["none", "strata", "nested"])
def test_suppressed_counts_are_estimated(family, structure):
    rng = np.random.default_rng(3)
    theta, size = special.expit(rng.normal(-4.6, 0.5, 1000)), rng.integers(200, 1500, 1000)
    x, block = rng.binomial(size, theta), np.arange(1000) % 4
    hidden = (x >= 1) & (x <= 9)
    data = family(np.where(hidden, np.nan, x), size, suppressed=(1, 9))
    group = {"none": None, "strata": eb.Strata(block), "nested": eb.Nested(block)}[structure]
    fit = eb.fit(data, group=group)
    assert hidden.mean() > 0.5
    assert np.isnan(fit.raw[hidden]).all()
    assert fit.estimate.mean() == pytest.approx(theta.mean(), rel=0.04)
    assert covers(fit, theta)
    assert covers(fit.predict(data, group=group), theta)


def test_a_range_of_one_count_is_that_count():
    x, size = np.array([4, 11, 4, 0, 23, 4, 9.0]), [10, 20, 5, 8, 30, 40, 12]
    hidden = eb.Poisson(np.where(x == 4, np.nan, x), size, suppressed=(4, 4))
    np.testing.assert_allclose(eb.fit(hidden).estimate, eb.fit(eb.Poisson(x, size)).estimate, 1e-3)


@pytest.mark.parametrize(
    ("cell", "options"),
    [(cell, "") for cell in ("<5", "≤4", "1-4")]
    + [(cell, "--suppressed 1-4 --missing *") for cell in ("", "Suppressed", "*")],
)
def test_the_command_reads_suppressed_cells(command, cell, options):
    table = f"x,n\n12,900\n{cell},400\n0,100\n30,2100\n"
    done = command(f"fit in.csv --count x --exposure n {options}", table)
    fit = eb.fit(eb.Poisson([12, None, 0, 30], [900, 400, 100, 2100], suppressed=(1, 4)))
    np.testing.assert_allclose(done.frame(), fit.to_frame())


def test_a_method_that_needs_every_count_says_so():
    with pytest.raises(eb.InputError, match="suppressed"):
        eb.fit(eb.Poisson([12, None, 30], suppressed=(1, 9)), method="npmle")


TINY = {
    "normal": lambda z, rng: (z, eb.Normal(rng.normal(z), 1)),
    "two records": lambda z, rng: (
        z,
        eb.Normal.from_samples(rng.normal(z.repeat(2)), np.arange(z.size).repeat(2)),
    ),
    "binomial": lambda z, rng: (t := special.expit(z), eb.Binomial(rng.binomial(3, t), 3)),
    "poisson": lambda z, rng: (t := np.exp(z / 2), eb.Poisson(rng.poisson(t))),
    "gamma": lambda z, rng: (t := np.exp(z), eb.Gamma(rng.gamma(1.5, t / 1.5), 1.5)),
    "multinomial": lambda z, rng: (t := special.softmax(z), eb.Multinomial(rng.multinomial(8, t))),
}


@pytest.mark.parametrize("family", TINY)
def test_tiny_tables_cover_and_exclude_what_a_units_data_rule_out(family):
    rng, shares = np.random.default_rng(4), []
    for turn in range(100):
        theta, data = TINY[family](rng.normal(0, 1.5, 2 + turn % 4), rng)
        (lower, upper), own = eb.fit(data).interval(), eb.fit(data, method="mle").interval(1 - 1e-5)
        assert ((lower >= own[0] - 1e-9) & (upper <= own[1] + 1e-9)).all()
        shares.append(np.mean((lower <= theta) & (theta <= upper)))
    assert np.mean(shares) > 0.93 - 2 * stats.sem(shares)


def test_two_of_three_is_about_as_sure_as_on_its_own():
    lower, upper = eb.fit(eb.Binomial([2, 1], 3)).interval()
    assert 0.1 < lower[0] < upper[0] < 0.98


def test_records_take_structure_by_record_or_by_unit():
    rng = np.random.default_rng(5)
    table = pd.DataFrame({"unit": rng.permutation(UNITS[:400])}).eval("block = unit // 5")
    data = eb.Normal.from_samples(rng.exponential(1 + table.block), table.unit)
    by_record, by_unit = (eb.Nested(t.block.to_numpy()) for t in (table, table.drop_duplicates()))
    np.testing.assert_allclose(*(eb.fit(data, group=g).estimate for g in (by_record, by_unit)))
    with pytest.raises(eb.InputError, match="earlier in the same unit"):
        eb.fit(data, covariates={"age": rng.random(400)})
    assert not warned(eb.fit(data, group=by_unit), "converge")


@pytest.mark.parametrize("seed", range(3))
def test_mostly_zero_records_in_units_of_any_size(seed):
    rng = np.random.default_rng(seed)
    theta, units = (
        rng.lognormal(0, 0.3, 1000),
        np.repeat(np.arange(1000), rng.integers(1, 41, 1000)),
    )
    y = rng.exponential(10 * theta[units]) * (rng.random(units.size) < 0.1)
    assert covers(eb.fit(eb.Normal.from_samples(y, units)), theta, 0.92)


def test_the_advice_for_an_area_of_one_cluster_is_safe():
    rng = np.random.default_rng(0)
    theta, k = rng.normal(size=2000), rng.integers(1, 7, 2000)
    clusters = [rng.normal(mean, 2, size) for mean, size in zip(theta, k, strict=True)]
    mean = np.array([one.mean() for one in clusters])
    se = np.array([one.std(ddof=1) / one.size**0.5 if one.size > 1 else 0 for one in clusters])
    for options in {}, {"df": np.maximum(k - 1, 1)}:
        assert warned(eb.fit(eb.Normal(mean, se, **options)), "pool the variances over the areas")
    lower, upper = eb.fit(eb.Normal(mean, np.sqrt(np.mean((k * se**2)[k > 1]) / k))).interval()
    held = ((lower < theta) & (theta < upper))[k == 1]
    assert held.mean() > 0.95 - 3 * (0.05 * 0.95 / held.size) ** 0.5
