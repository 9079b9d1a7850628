"""Inference on coefficients and spreads. The figures are those of lme4, lmerTest and metafor."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ebshuffle as eb
from tests.summary.lme4_models import each_case, of_case, summarised
from tests.support import BCG, berkey


@each_case
def test_mixed_has_lmertests_coefficients(case):
    summary = of_case(case, "mixed")
    found = summary.coefficients
    assert (np.abs(found.estimate - case["coefficients"]) < 0.02 * found.se).all()
    np.testing.assert_allclose(found.se, case["se"], rtol=0.03)
    if case["family"] != "normal":
        assert np.isinf(found.df).all()
    elif not case["singular"]:
        np.testing.assert_allclose(found.df, case["df"], rtol=0.05)
    sds = np.sort(summary.spreads.sd)
    np.testing.assert_allclose(sds, case["sds"], rtol=0.01, atol=1e-4 * sds[-1])
    assert summary.spreads.notna().all(axis=None)


def test_a_term_is_tested_with_all_its_coefficients():
    summary = summarised("nlme/BodyWeight", "weight ~ Time * factor(Diet) + (Time | Rat)")
    assert summary.terms.index.tolist() == ["Time", "factor(Diet)", "Time:factor(Diet)"]
    found = summary.terms.iloc[-1]
    assert found[:3].tolist() == pytest.approx([7.575, 2, 13.0], abs=2e-3)
    assert found.pvalue == pytest.approx(stats.f.sf(7.575, 2, 13), rel=1e-3)


def test_the_covariance_is_lme4s():
    found = summarised("lme4/sleepstudy", "Reaction ~ Days + (Days | Subject)").covariance
    np.testing.assert_allclose(found, [[46.575, -1.451], [-1.451, 2.389]], atol=2e-3)


def test_a_category_among_covariates_is_one_term():
    known = {"latitude": BCG.Latitude, "era": pd.cut(BCG.Year, [0, 1960, 1970, 2000]).astype(str)}
    summary = eb.fit(eb.Normal(BCG.y, BCG.se), covariates=known, method="mixed").summary()
    x = np.column_stack([np.ones(13), BCG.Latitude, pd.get_dummies(known["era"], drop_first=True)])
    weight = 1 / (BCG.se.to_numpy() ** 2 + summary.spreads.sd[0] ** 2)
    covariance = np.linalg.inv((x.T * weight) @ x)
    beta = (covariance @ (x.T * weight) @ BCG.y)[2:]
    chi_squared = beta @ np.linalg.solve(covariance[2:, 2:], beta)
    wanted = [chi_squared / 2, 2, np.inf, stats.chi2.sf(chi_squared, 2)]
    assert summary.terms.loc["era"].tolist() == pytest.approx(wanted, rel=1e-3)
    assert "Tests are by z" in repr(summary)


@pytest.mark.parametrize("clusters", [4, 6, 10])
@pytest.mark.parametrize("by_formula", [True, False])
def test_a_treatment_of_whole_clusters_has_the_t_test_of_their_means(clusters, by_formula):
    rng, cluster = np.random.default_rng(0), np.arange(clusters).repeat(12)
    d = pd.DataFrame({"y": rng.normal(np.arange(clusters) ** 2 % 5)[cluster], "g": cluster})
    d = d.assign(y=rng.normal(d.y), treated=cluster % 2)
    if by_formula:
        fit = eb.from_formula("y ~ treated + (1 | g)", d, method="mixed")
    else:
        fit = eb.fit(eb.Normal.from_samples(d.y, d.g), covariates=d[["treated"]], method="mixed")
    means = d.groupby("g").y.mean()
    exact, found = stats.ttest_ind(means[1::2], means[::2]), fit.summary().coefficients.iloc[1]
    assert [found.df, found.pvalue] == pytest.approx([clusters - 2, exact.pvalue], rel=1e-3)


def test_a_spread_at_zero_keeps_the_df_of_its_design():
    found = summarised("lme4/Dyestuff2", "Yield ~ 1 + (1 | Batch)").coefficients
    assert found.df.item() == pytest.approx(5, rel=1e-3)


PROFILES = {
    ("lme4/Dyestuff2", "Yield ~ 1 + (1 | Batch)", "normal"): [[0, 2.0840], [2.8929, 4.8158]],
    ("lme4/sleepstudy", "Reaction ~ Days + (Days | Subject)", "normal"): [
        [14.3815, 37.7160],
        [3.8012, 8.7534],
        [22.8983, 28.8580],
    ],
    ("lme4/Pastes", "strength ~ (1 | batch/cask)", "normal"): [
        [2.1579, 4.0536],
        [0, 2.9466],
        [0.6520, 1.0854],
    ],
    ("lme4/cbpp", "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)", "binomial"): [
        [0.3461, 1.1000]
    ],
}


@pytest.mark.parametrize(("table", "formula", "family"), PROFILES)
def test_the_spreads_of_records_have_lme4s_profile_intervals(table, formula, family):
    found = summarised(table, formula, family=family).spreads[["lower", "upper"]]
    np.testing.assert_allclose(found, PROFILES[table, formula, family], rtol=1e-3)


def test_the_spreads_of_estimates_have_metafors_profile_intervals():
    def limits(data, **known):
        return eb.fit(data, method="mixed", **known).summary().spreads[["lower", "upper"]]

    np.testing.assert_allclose(limits(eb.Normal(BCG.y, BCG.se)), [[0.3395, 0.9822]], rtol=1e-3)
    alike = eb.Normal([0.1, 0.3, -0.2, 0.2, 0.15], np.sqrt([0.04, 0.09, 0.05, 0.1, 0.02]))
    np.testing.assert_allclose(limits(alike), [[0, 0.4051]], rtol=1e-3)
    data, group = berkey()
    wanted = [[0.0098, 0.3338], [0.0974, 0.4547]]
    np.testing.assert_allclose(limits(data, group=group), wanted, atol=3e-3)


def test_the_log_likelihood_says_which_it_is():
    summary = eb.fit(eb.Normal(BCG.y, BCG.se), method="mixed").summary()
    assert summary.loglik + np.log(13) / 2 == pytest.approx(-12.2024, abs=1e-3)
    assert f"Restricted (REML) log-likelihood {summary.loglik:.3f}; metafor's is" in repr(summary)
    counts = summarised("geepack/ohio", "resp ~ age + smoke + (1 | id)", family="binomial")
    assert "Log-likelihood -794.9" in repr(counts)
