import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import bernoulli

import ebshuffle as eb
from ebshuffle.integration.product import product_over_records
from ebshuffle.integration.rows import Rows
from ebshuffle.likelihoods.binomial import BinomialLikelihood
from ebshuffle.likelihoods.links import LOGIT, AveragedLogit
from tests.support import covers, warned

RNG = np.random.default_rng(0)
UNIT = np.repeat(np.arange(30), 12)
TABLE = pd.DataFrame({"unit": UNIT, "x": RNG.uniform(1, 3, 360), "kind": RNG.choice([*"bac"], 360)})
TABLE = TABLE.assign(size=RNG.normal(size=30)[UNIT], rater=np.arange(360) % 12, row=range(360))
OWN = RNG.normal(size=30)
TABLE["y"] = RNG.normal(OWN[UNIT] + TABLE.x * (1 + TABLE["size"]) + np.sin(TABLE.rater))
TABLE["yes"] = RNG.random(360) < expit(OWN[UNIT] + TABLE.x - 2)


def test_theta_is_at_the_tables_mix_of_what_varies():
    fit = eb.from_formula("y ~ x * size + (1 | unit) + (1 | rater)", TABLE)
    everyone = [
        fit.predict_records(TABLE.assign(unit=j, size=TABLE["size"][12 * j])) for j in range(30)
    ]
    np.testing.assert_allclose(fit.estimate, np.mean(everyone, axis=1), atol=1e-6)
    assert covers(fit, OWN + TABLE.x.mean() * (1 + TABLE["size"][::12]) + np.sin(range(12)).mean())


def test_a_probability_is_averaged_over_the_case_mix():
    fit = eb.from_formula("yes ~ x + (1 | unit)", TABLE, family="binomial", method="mixed")
    assert fit.estimate[3] == pytest.approx(fit.predict_records(TABLE.assign(unit=3)).mean(), 1e-3)


def test_names_functions_and_reference_levels():
    table = TABLE.rename(columns={"x": "a b", "y": "y.1"})
    formula = "y.1 ~ log(`a b`) + I(`a b`^2) + kind + bs(size, 3) + offset(size) + (1 | unit)"
    names = eb.from_formula(formula, table).summary().coefficients.index.tolist()
    assert names[:5] == ["intercept", "log(a b)", "I(a b^2)", "kind[b]", "kind[c]"]
    assert len(names) == 8


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ knid + (1 | unit)", "Did you mean 'kind'"),
        ("y ~ x + (1 | unit", "character 9.*never closed"),
        ("y ~ x * + (1 | unit)", "random term stands alone|not expected|cannot work out"),
        ("y ~ x", "needs a random term"),
        ("y ~ (1 | unit) + (1 | row)", "cannot be told from the residual"),
        ("y ~ eval(x) + (1 | unit)", "'eval' is none of"),
        ("y ~ I(x.sum()) + (1 | unit)", "'x.sum' is none of"),
        ("y ~ I(x[0]) + (1 | unit)", "no meaning"),
        ("y ~ I(9**9**9) + (1 | unit)", "is no column"),
        ("y ~ log(size) + (1 | unit)", "not finite where size is"),
        ("y ~ factor(row):factor(unit) + (1 | unit)", "the limits are"),
        ("kind ~ x + (1 | unit)", "must hold numbers"),
    ],
)
def test_bad_formulas_get_one_clear_error(formula, message):
    with pytest.raises(eb.InputError, match=message):
        eb.from_formula(formula, TABLE)


@pytest.mark.parametrize("method", ["smooth", "mixed"])
def test_separation_is_named(method):
    table = TABLE.assign(yes=TABLE.yes & (TABLE.kind != "c"))
    fit = eb.from_formula("yes ~ kind + (1 | unit)", table, family="binomial", method=method)
    assert warned(fit, "Separation: 'kind[c]'")
    assert fit.predict_records(table[table.kind == "c"]).max() < 0.02


def test_records_with_missing_values_are_counted():
    holes = TABLE.assign(x=TABLE.x.where(TABLE.row % 50 != 7))
    fit = eb.from_formula("y ~ x + (1 | unit)", holes)
    assert warned(fit, "8 records with missing values")
    np.testing.assert_allclose(
        fit.estimate, eb.from_formula("y ~ x + (1 | unit)", holes.dropna()).estimate
    )


@pytest.mark.parametrize("method", ["smooth", "mixed", "james-stein"])
def test_predict_keeps_the_fitted_case_mix(method):
    rng, unit = np.random.default_rng(1), np.arange(8000) // 200
    age = rng.normal(size=unit.size)
    past = eb.Binomial.from_samples(rng.random(8000) < expit(age - 2), unit, adjust={"age": age})
    fit, older = eb.fit(past, method=method), rng.normal(1.5, 1, 6000)
    died, hospital = rng.random(6000) < expit(older - 2), np.arange(6000) // 2000
    new = fit.predict(eb.Binomial.from_samples(died, hospital, adjust={"age": older}))
    np.testing.assert_allclose(new.estimate, expit(age - 2).mean(), rtol=0.15)
    with pytest.raises(eb.InputError, match="adjust="):
        fit.predict(eb.Binomial.from_samples(died, hospital))
    with pytest.raises(eb.InputError, match="lack the case mix 'age'"):
        fit.predict(eb.Binomial.from_samples(died, hospital, adjust={"other": older}))


def test_predict_takes_a_table_with_or_without_outcomes():
    fit = eb.from_formula("y ~ x + size + (1 | unit)", TABLE)
    new = TABLE[:24].assign(unit=lambda t: t.unit + 100)
    np.testing.assert_allclose(fit.predict(new).estimate, fit.estimate[:2], atol=0.15)
    assert (fit.predict(new.drop(columns="y")).sd > 2 * fit.sd[:2]).all()
    with pytest.raises(eb.InputError, match="lacks 'size'"):
        fit.predict(new.drop(columns="size"))


def test_a_covariate_that_hardly_varies_within_units():
    rng, unit = np.random.default_rng(2), np.arange(180) // 3
    age, own = rng.normal(0, 10, 60)[unit] + np.arange(180) % 3 / 4, rng.normal(0, 5, 60)
    data = eb.Normal.from_samples(rng.normal(own[unit] + 0.5 * age, 5), unit, adjust={"age": age})
    named, theta = eb.fit(data, method="james-stein"), own + 0.5 * age.mean()
    assert warned(named, "hardly varies")
    assert np.mean((eb.fit(data).estimate - theta) ** 2) < 1.5 * 25 / 4


def test_standardised_rates_are_those_of_a_model_with_a_level_for_each_unit():
    people, band = RNG.integers(100, 900, 360), TABLE.rater.to_numpy() % 3
    rate = np.exp(OWN[UNIT] / 3 + band - 3)
    data = eb.Poisson.from_samples(
        np.round(1e4 * people * rate),
        UNIT,
        exposure=1e4 * people,
        adjust={"band": band.astype(str)},
    )
    standard = np.exp(OWN / 3 - 3) * np.average(np.exp(band), weights=people)
    np.testing.assert_allclose(data.raw, standard, rtol=1e-3)
    np.testing.assert_allclose(eb.fit(data).estimate, standard, rtol=1e-2)


def test_the_command_fits_a_formula(command):
    formula = "yes ~ x + kind + (1 | unit)"
    call = ["fit", "in.csv", "--formula", formula, "--family", "binomial", "--summary", "--ranks"]
    done = command([*call, "--report", "r.html"], TABLE.to_csv(index=False))
    np.testing.assert_allclose(
        done.frame().estimate, eb.from_formula(formula, TABLE, family="binomial").estimate, 1e-6
    )
    assert "kind[b]" in done.err
    assert len(command([*call, "--learn-from", "in.csv"]).frame()) == 30
    assert "write the column in the formula" in command([*call, "--covariate", "size"]).err
    assert "differs within a unit" in command([*call, "--nested", "kind"]).err
    assert (
        len(command(["fit", "in.csv", "--formula", "y ~ x + (1 | unit)", "--by", "kind"]).frame())
        > 80
    )
    counts = command("fit in.csv --id unit --count rater --adjust x").frame()
    assert counts.observed.tolist() == [66] * 30


def test_the_link_of_an_averaged_probability_is_exact_both_ways():
    rng = np.random.default_rng(0)
    scores, shares, level = rng.normal(0, 2, 50), rng.dirichlet(np.ones(50)), rng.normal(0, 5, 200)
    link, exact = AveragedLogit.of(scores, shares), expit(level[:, None] + scores) @ shares
    np.testing.assert_allclose(link.inverse(level), exact, rtol=5e-6)
    np.testing.assert_allclose(link(exact), level, atol=1e-5)


def test_a_units_likelihood_is_the_product_over_its_records():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(6), [1, 3, 10, 10, 100, 2000])
    eta, level = rng.normal(-1, 1.5, unit.size), np.linspace(-2, 0, 6)
    y = 1.0 * (rng.random(unit.size) < expit(eta)) * (unit != 2)
    information = np.bincount(unit, expit(eta) * expit(-eta))
    records = Rows.single(BinomialLikelihood(), y, np.ones(y.size))
    table = product_over_records(records, unit, eta, level, information, LOGIT)
    moves = np.linspace(-3, 3, 13)[:, None] * np.minimum(information**-0.5, 1)
    exact = np.array([np.bincount(unit, bernoulli.logpmf(y, expit(eta + x[unit]))) for x in moves])
    found = table.log_density(level + moves)
    np.testing.assert_allclose(found - found[6], exact - exact[6], atol=0.01)
