"""Rows that are in a table only because they were significant."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ebshuffle as eb
from ebshuffle.priors.selected import Selection


def hits(sd, threshold, size, seed=0, share=1):
    rng = np.random.default_rng(seed)
    theta, se = rng.normal(0, sd, size) * (rng.random(size) < share), rng.uniform(0.7, 1.3, size)
    table = pd.DataFrame({"theta": theta, "x": rng.normal(theta, se), "se": se})
    return table[2 * stats.norm.sf(np.abs(table.x / se)) < threshold].reset_index(drop=True)


def test_the_likelihood_is_the_marginal_density_over_the_chance_of_passing():
    x, se, sds = np.array([2.5, -6, 3]), np.array([1, 2, 0.5]), np.array([0, 1, 3.0])
    marginal = stats.norm(0, np.hypot(sds[:, None], se))
    weights = np.array([[0, 0.5, 0.5], [3, 0.5, 0.5]])
    expected = np.log(weights @ marginal.pdf(x) / (weights @ marginal.sf(2 * se))).sum(axis=1)
    found = Selection.of(x, se, 2, sds).beside_nulls(weights[:1, 1:], weights[:, 0])
    np.testing.assert_allclose(np.diff(found[:, 0]), np.diff(expected))


def test_a_large_table_recovers_the_prior_from_before_the_selection():
    table = hits(1.5, 0.05, 20_000)
    fit = eb.fit(eb.Normal(table.x, table.se, selected=0.05))
    share = 1.5**2 / (1.5**2 + table.se**2)
    assert np.abs((fit.estimate - share * table.x) / (table.se * share**0.5)).max() < 0.2
    assert fit.prior.std() == pytest.approx(1.5, rel=0.1)
    new = fit.predict(eb.Normal([3, 1e4], 1)).estimate
    np.testing.assert_allclose(new, [3 * 2.25 / 3.25, 1e4], atol=0.15)
    assert "selected for p < 0.05" in repr(fit.summary())


def test_null_hits_are_shrunk_to_nothing_and_not_called():
    table = hits(0, 0.01, 20_000)
    fit = eb.fit(eb.Normal(table.x, table.se, selected=0.01))
    assert np.abs(fit.estimate / table.x).mean() < 0.1
    assert fit.lfsr().min() > 0.05
    assert not fit.test(0).rejected.any()


def test_a_pvalue_is_that_of_the_truncated_normal():
    data = eb.Normal([2.5, -3.0], 1, selected=0.05)._dataset
    passing = stats.norm.sf(1.959964, 1) + stats.norm.cdf(-1.959964, 1)
    outer = np.array([stats.norm.sf(2.5, 1), stats.norm.cdf(-3, 1)]) / passing
    lower, upper = data.null_tails(1)
    np.testing.assert_allclose([upper[0], lower[1]], outer, rtol=1e-5)
    np.testing.assert_allclose(lower + upper, 1)


def test_every_way_to_write_the_rows_gives_one_answer():
    table = hits(2, 0.001, 1000)
    x, se, reach = table.x, table.se, stats.norm.isf(0.025) * table.se
    expected, pvalue = (
        eb.fit(eb.Normal(x, se, selected=0.001)).estimate,
        2 * stats.norm.sf(abs(x / se)),
    )
    for data in (
        eb.Normal.from_interval(x, x - reach, x + reach, selected=0.001),
        eb.Normal.from_pvalue(x, pvalue, selected=0.001),
        eb.Normal.from_t(x, x / se, selected=0.001),
        eb.Normal.from_t(x, np.sign(x) * stats.t.isf(pvalue / 2, 20), pvalue, selected=0.001),
    ):
        np.testing.assert_allclose(eb.fit(data).estimate, expected, atol=0.02)
    ratios = eb.fit(eb.Normal(np.exp(x), se, ratio=True, selected=0.001))
    np.testing.assert_allclose(np.log(ratios.estimate), expected, atol=0.02)


def test_a_row_that_did_not_pass_is_named_unless_it_was_rounded():
    with pytest.raises(eb.InputError, match=r"estimate\[1\].*1\.5 has p = 0\.134.*0\.05"):
        eb.Normal([2.5, 1.5, 4.1], 1, selected=0.05)
    with pytest.raises(eb.InputError, match=r"p = 0\.06"):
        eb.Normal.from_pvalue([1, 2], [0.01, 0.06], selected=0.05)
    with pytest.raises(eb.InputError, match="between 0 and 1, not 5"):
        eb.Normal([3], 1, selected=5)
    with pytest.warns(
        eb.ShuffleWarning, match="1 row passed the threshold only to within rounding"
    ):
        eb.fit(eb.Normal([0.014, 0.027], [0.003, 0.004], selected=5e-7))


def test_what_cannot_allow_for_selection_says_so():
    data = eb.Normal([3, -4, 5, 2.2], 1, selected=0.05)
    with pytest.raises(eb.InputError, match="around can only be"):
        eb.fit(data, around=1)
    with pytest.raises(eb.InputError, match="biases both parts"):
        eb.compare(data)


@pytest.mark.parametrize(
    ("sd", "threshold", "size"), [(1, 0.05, 300), (4, 0.01, 400), (2, 5e-8, 4000)]
)
def test_a_table_of_hits_is_warned_of(sd, threshold, size):
    table = hits(sd, threshold, size)
    with pytest.warns(eb.ShuffleWarning, match=f"selected={threshold:g}"):
        eb.fit(eb.Normal(table.x, table.se))


def test_tables_that_are_significant_by_themselves_are_not():
    rng = np.random.default_rng(0)
    for mean, size in np.ndindex(8, 3):
        x = rng.normal(rng.normal(3.5 + mean, 0.5, 15 * 5**size))
        assert not any("winner" in note for note in eb.fit(eb.Normal(x, 1)).info.warnings)


def test_the_command_suggests_it_and_takes_it(command):
    table = hits(2, 1e-4, 2000).rename(columns={"x": "beta"}).drop(columns="theta")
    assert "--selected 0.0001" in command("fit in.csv", table.to_csv(index=False)).err
    found = command("fit in.csv --estimate beta --se se --selected 1e-4")
    expected = eb.fit(eb.Normal(table.beta, table.se, selected=1e-4)).estimate
    np.testing.assert_allclose(found.frame().estimate, expected)
    assert "line 2" in command("fit in.csv --estimate beta --se se --selected 1e-20").err
