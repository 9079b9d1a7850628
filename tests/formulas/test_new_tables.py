"""A new table is coded as the fitted one was."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from benchmarks import formula_cases
from ebshuffle.data.formula import formula_dataset, new_records
from tests.support import ROOT, warned

FILE = ROOT / "tests/inputs/records.csv"
TABLE = pd.read_csv(FILE)
NUMBER = TABLE.g.str[1:].astype(int)


def mixed(formula, table=TABLE, **options):
    return eb.from_formula(formula, table, method="mixed", **options)


def test_a_record_is_coded_alike_whatever_others_come_with_it():
    table, checked = formula_cases.table(), 0
    for text in formula_cases.formulas(150, seed=2):
        try:
            regression = formula_dataset(text, table, "normal").records.regression
        except eb.InputError:
            continue
        design, none = regression.formula.design, np.zeros(0, int)
        few = new_records(regression.formula, table.iloc[regression.used[[5, 2]]])
        fixed, slopes = design.terms(regression.described, none)
        new_fixed, new_slopes = design.terms(few.described, none)
        for old, new in zip([fixed, *slopes], [new_fixed, *new_slopes], strict=True):
            np.testing.assert_allclose(new.columns, old.columns[[5, 2]], atol=1e-12, err_msg=text)
        checked += 1
    assert checked > 140


def test_splines_go_on_past_the_fitted_range_as_in_r():
    fit = mixed("y ~ ns(x, 3) + bs(z, 4) + poly(w, 2) + scale(n) + (1 | g)")
    new = {"x": [-5, 4, 20], "z": [0, 5, -4], "w": [9, 1, 0], "n": [1, 2, 3], "g": ["s00"] * 3}
    np.testing.assert_allclose(fit.predict_records(new), [27.30047, 29.33973, 17.74136], 1e-5)


def test_capitals_are_matched_with_a_warning():
    fit = mixed("y ~ f + I(f == 'hi'):x + (1 | g)")
    with pytest.warns(eb.ShuffleWarning, match="'HI' with 'hi'"):
        found = fit.predict_records(TABLE.assign(f=TABLE.f.str.upper()))
    np.testing.assert_allclose(found, fit.predict_records(TABLE))


@pytest.mark.parametrize(
    ("fitted", "new"),
    [
        (NUMBER, NUMBER.astype(str)),
        (NUMBER.astype(str), NUMBER * 1.0),
        (NUMBER / 2, (NUMBER / 2).astype(str)),
        (pd.to_datetime(NUMBER, unit="D"), pd.to_datetime(NUMBER, unit="D").astype(str)),
        (
            pd.to_datetime(NUMBER, unit="D").dt.date,
            pd.to_datetime(NUMBER, unit="D").dt.as_unit("ns"),
        ),
        (
            pd.to_datetime(NUMBER, unit="D"),
            pd.to_datetime(NUMBER, unit="D").dt.strftime("%d %b %Y"),
        ),
    ],
    ids=range(6),
)
def test_an_id_is_the_same_in_another_type(fitted, new):
    fit = mixed("y ~ x + (1 | reg/g)", TABLE.assign(g=fitted))
    with warnings.catch_warnings(action="error"):
        found = fit.predict_records(TABLE.assign(g=new))
    np.testing.assert_allclose(found, mixed("y ~ x + (1 | reg/g)").predict_records(TABLE), 1e-6)


@pytest.mark.parametrize("new", [1 * TABLE.b, TABLE.b.map({True: "TRUE", False: "false"})])
def test_truths_may_come_as_numbers_or_text(new):
    fit = mixed("y ~ x:b + (1 | g)")
    np.testing.assert_allclose(fit.predict_records(TABLE.assign(b=new)), fit.predict_records(TABLE))


def test_dates_keep_their_fitted_order_of_day_and_month():
    fit = mixed("y ~ day + (1 | g)", TABLE.assign(day=[f"{n % 28 + 1}/01/2024" for n in TABLE.n]))
    found = fit.predict_records({"day": ["01/02/2024"], "g": ["s00"]})
    assert found == fit.predict_records({"day": [pd.Timestamp("2024-02-01")], "g": ["s00"]})


def test_an_unseen_level_of_a_fixed_term_is_named():
    fit = mixed("y ~ f + (1 | g)")
    with pytest.warns(eb.ShuffleWarning, match="not seen these levels of 'f'.*'top'"):
        [found] = fit.predict_records({"f": ["top"], "g": ["s00"]})
    assert found == pytest.approx(fit.predict_records(TABLE.assign(g="s00")).mean())
    assert warned(fit.predict(TABLE.assign(f="top")), "'top'")
    assert warned(mixed("y ~ I(f == 'hi') + (1 | g)").predict(TABLE.assign(f="top")), "'top'")


@pytest.mark.parametrize("method", ["smooth", "mixed"])
def test_without_its_grouping_a_record_is_of_a_typical_level(method):
    fit = eb.from_formula("y ~ x + (1 | reg/g)", TABLE, method=method)
    with pytest.warns(eb.ShuffleWarning, match="No level of 'g' was in the fit"):
        wanted = fit.predict_records(TABLE.assign(g="new"))
    with pytest.warns(eb.ShuffleWarning, match="lacks 'g'"):
        np.testing.assert_allclose(fit.predict_records(TABLE[["x", "reg"]]), wanted)
    if method == "mixed":
        line = fit.summary().coefficients.estimate
        assert fit.predict_records({"x": [2.0]}) == pytest.approx(line @ [1, 2])


def test_labels_of_the_outcome_keep_their_meaning(command):
    formula, new = "out ~ x + (1 | g)", FILE.with_name("new_all_alive.csv")
    fit = eb.from_formula(formula, TABLE, family="binomial")
    survivors = fit.predict(pd.read_csv(new))
    assert survivors.raw == 0
    call = [
        "fit",
        str(new),
        "--formula",
        formula,
        "--family",
        "binomial",
        "--learn-from",
        str(FILE),
    ]
    np.testing.assert_allclose(command(call).frame().estimate, survivors.estimate)
    with pytest.raises(eb.InputError, match="'moved' is none of the fit's outcomes"):
        fit.predict(pd.read_csv(new).assign(out="moved"))


def test_a_scaled_outcome_keeps_its_fitted_scale():
    new = TABLE[:12].assign(y=TABLE.y + 5)
    found = mixed("scale(y) ~ 1 + (1 | g)").predict(new).raw
    assert found == pytest.approx((new.y.mean() - TABLE.y.mean()) / TABLE.y.std())


def test_weights_are_the_fitted_ones_or_are_asked_for():
    by_name = mixed("y ~ x + (1 | g)", weights="w").predict(TABLE).estimate
    by_column = mixed("y ~ x + (1 | g)", weights=TABLE.w).predict(TABLE).estimate
    np.testing.assert_allclose(by_column, by_name)
    for weights in 1 / TABLE.w, TABLE.w.to_numpy():
        with pytest.raises(eb.InputError, match="give its name as weights="):
            mixed("y ~ x + (1 | g)", weights=weights).predict(TABLE)
