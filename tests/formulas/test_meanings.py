"""A formula means what it means in R. The figures are those of lme4 1.1 on the same table."""

import builtins
import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ebshuffle as eb
from benchmarks import formula_cases, formula_spans, fuzz_formulas
from tests.support import ROOT, warned

FILE = ROOT / "tests/inputs/records.csv"
TABLE = pd.read_csv(FILE)
LME4 = {  # the coefficients, and the restricted log-likelihood
    "y ~ factor(dose) + dose:x + (1 | g)": ([10.776, -0.2817, -1.3501, 0.0273], -420.447),
    "y ~ factor(dose) + (dose | g)": ([10.912, -0.1434, -0.197], -423.192),
    "y ~ x:b + (1 | g)": ([9.6149, 0.2297, 0.2657], -412.642),
    "y ~ 0 + b + (1 | g)": ([10.6882, 10.9764], -422.092),
    "y ~ x + (0 + b | g)": ([9.5392, 0.2446], -409.93),
    "y ~ I((x>5) + (z>0)) + (1 | g)": ([10.3925, 0.3942], -418.336),
    "y ~ I(-(x>3)) + (1 | g)": ([9.9708, -0.9693], -414.734),
    "y ~ bs(x, degree=1) + (1 | g)": ([9.5002, 2.841], -408.282),
    "ym ~ scale(x) + poly(z, 2) + (1 | g)": ([10.7503, 0.3823, -0.3233, 4.2911], -342.534),
    "ym ~ bs(x, 4) + (1 | g)": ([8.6165, 2.0565, 1.3457, 3.8082, 2.5741], -343.351),
    "scale(ym) ~ x + (1 | g)": ([-0.7176, 0.1535], -280.964),
    "y ~ 1 | g": ([10.7867], -422.491),
    "y ~ ns(x, 3) + (1 | g)": ([9.3687, 1.6202, 3.2323, 2.1822], -406.954),
    "y ~ cut(x, 3) + (1 | g)": ([10.3104, 0.5301, 1.344], -416.299),
    "y ~ relevel(factor(f), ref = 'lo') + (1 | g)": ([10.8406, 0.1102, -0.3491], -421.543),
    "y ~ I(x - mean(x)) + sin(2 * pi * x) + cos(z) + (1 | g)": (
        [11.0134, 0.2373, 0.0336, -0.3862],
        -410.43,
    ),
    "y ~ log(x + 1, 10) + I(dose %% 2) + (1 | g)": ([8.711, 2.7283, 0.2121], -408.813),
    "y ~ I(f %in% c('hi', 'lo')) + I(b == T & x > 5) + (1 | g)": (
        [10.429, 0.3753, 0.5193],
        -419.139,
    ),
    "y ~ f + x %in% f + (1 | g)": ([9.5895, -0.2327, 0.3753, 0.2908, 0.3057, 0.1035], -409.38),
    "y ~ bs(x, degree=4) + (1 | g)": ([8.5471, 3.7494, -0.5463, 5.8112, 2.3886], -402.741),
}
RECORDED = [
    json.loads(line) for line in (formula_spans.RECORDED / "spans.jsonl").read_text().splitlines()
]


def mixed(formula, table=TABLE, **options):
    return eb.from_formula(formula, table, method="mixed", **options)


def coefficients(formula, table=TABLE, **options):
    return mixed(formula, table, **options).summary().coefficients.estimate


@pytest.mark.parametrize("formula", LME4)
def test_the_fit_is_lme4s(formula):
    summary, (wanted, loglik) = mixed(formula).summary(), LME4[formula]
    np.testing.assert_allclose(summary.coefficients.estimate, wanted, atol=1e-3)
    assert summary.loglik == pytest.approx(loglik, abs=3e-3)


@pytest.mark.parametrize("formula", LME4)
def test_the_command_reads_a_formula_as_the_library_does(command, formula):
    done = command(["fit", str(FILE), "--formula", formula, "--method", "mixed"])
    np.testing.assert_allclose(done.frame().estimate, mixed(formula).estimate, rtol=1e-6)


def test_generated_formulas_span_what_they_do_in_r():
    table = formula_cases.typed(pd.read_csv(formula_spans.RECORDED / "table.csv"))
    different, refused = [], []
    for text, wanted in RECORDED:
        try:
            different += (
                [] if formula_spans.agree(formula_spans.ours(text, table), wanted) else [text]
            )
        except eb.InputError as error:
            refused.append(str(error))
    assert different == []
    assert [why for why in refused if "coefficients a level" not in why] == []
    assert len(RECORDED) - len(refused) > 190


def test_any_text_gets_an_answer_or_an_input_error():
    ends, faults = fuzz_formulas.fuzz(0, count=1000)
    assert faults == []
    assert ends["answered"] > 50


@pytest.mark.parametrize(
    "level",
    ["Drug (high)", "2.0 mg", "v7v", "a' + __import__('os').x + '", 'say "hi"', "a\\b", "`"],
)
def test_text_is_only_ever_a_value(level, monkeypatch):
    table, wanted = TABLE.replace({"f": {"hi": level}}), coefficients("y ~ I(f == 'hi') + (1 | g)")
    literal = level.replace("\\", "\\\\").replace('"', '\\"')
    with monkeypatch.context() as patch:
        for name in "eval", "exec", "compile":
            patch.setattr(builtins, name, None)
        fit = mixed(f'y ~ I(f == "{literal}") + (1 | g)', table)
    np.testing.assert_allclose(fit.summary().coefficients.estimate, wanted)
    assert f"f[{level}]" in coefficients("y ~ 0 + f + (1 | g)", table)


@pytest.mark.parametrize(
    "column",
    [
        TABLE.b.astype(object),
        TABLE.b.astype("boolean"),
        TABLE.b.map({True: "TRUE", False: "FALSE"}),
        pl.Series(TABLE.b.tolist()),
    ],
    ids=range(4),
)
def test_truths_are_alike_however_they_are_stored(column):
    formula, table = "y ~ x:b + I(b * z) + I(!b & x > 4) + (1 | g)", dict(TABLE) | {"b": column}
    np.testing.assert_allclose(coefficients(formula, table), coefficients(formula))


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("C(x, 1)", "C takes one column"),
        ("C(f, contr.sum)", "use relevel"),
        (".", "dot is not expanded"),
        ("x + y", "'y' is the outcome already"),
        ("x - offset(z)", "offset cannot be part"),
        ("x:(1 | reg)", "stands alone"),
        ("(1 | reg + f)", "after the bar"),
        ("2 * x", "Arithmetic goes inside I"),
        ("x^0.5", "For a power"),
        ("I(f > 'hi')", "have no order"),
        ("I(f == c('hi', 'lo'))", "write %in%"),
        ("I(1 < x < 3)", "joined by &"),
        ("I(b && x > 1)", "for columns, write &"),
        ("I(x, 2)", "I takes x"),
        ("poly(x, z, degree = 2)", "poly takes x, degree, raw"),
        ("poly(dose, 3)", "number of distinct values, 3"),
        ("bs(x, df = 2)", "df must be from 3"),
        ("relevel(factor(f), 'top')", "'top' is none of 'hi', 'lo', 'mid'"),
        ("mean(x)", "a value for each record"),
        ("s(x)", "'s' is none of the functions"),
        ("I(f == “hi”)", "curly quote"),
        ("(" * 99 + "x" + ")" * 99, "nested more than"),
    ],
)
def test_what_is_not_done_as_in_r_is_refused_by_name(right, message):
    with pytest.raises(eb.InputError, match=message):
        mixed(f"y ~ {right} + (1 | g)")


@pytest.mark.parametrize(
    ("right", "note"),
    [
        ("x^2", "'x^2' is just 'x'"),
        ("I(f == 'Hi')", "compares 'f' with 'Hi', which no record has"),
        ("cut(x, c(0, 3, 6))", "left out, in 'cut(x, c(0, 3, 6))'"),
        ("day", "'day' was read as dates"),
    ],
)
def test_a_likely_slip_gets_a_warning(right, note):
    table = TABLE.assign(day=[f"2024-01-{10 + n % 9}" for n in TABLE.n])
    assert warned(mixed(f"y ~ {right} + (1 | g)", table), note)


def test_near_twins_among_a_fixed_terms_levels_get_a_warning(command):
    file, formula = FILE.with_name("records_value_case.csv"), "score ~ entry + track + (1 | school)"
    assert warned(mixed(formula, pd.read_csv(file)), "'SCIENCE' and 'science'")
    assert "'SCIENCE' and 'science'" in command(["fit", str(file), "--formula", formula]).err


def test_dates_are_days_and_compare_with_text():
    table = TABLE.assign(day=pd.Timestamp("2024-01-01") + pd.to_timedelta(TABLE.n, "D"))
    found = coefficients("y ~ day + I(day >= '2024-01-21') + (1 | g)", table)
    np.testing.assert_allclose(found[1:], coefficients("y ~ n + I(n >= 20) + (1 | g)")[1:], 1e-6)


def test_a_column_goes_before_a_constant_of_its_name(command):
    wanted = mixed("y ~ x + poly(z, 2, raw = TRUE) + (1 | g)").estimate
    formula = "y ~ T + poly(z, 2, raw = T) + (1 | g)"
    np.testing.assert_allclose(mixed(formula, TABLE.assign(T=TABLE.x)).estimate, wanted)
    call = ["fit", "in.csv", "--formula", "y ~ t + I(b == T) + (1 | g)", "--method", "mixed"]
    found = command(call, TABLE.assign(t=TABLE.x).to_csv(index=False)).frame().estimate
    np.testing.assert_allclose(found, mixed("y ~ x + b + (1 | g)").estimate, 1e-6)


def test_a_variable_may_be_the_frames_index():
    found = mixed("y ~ x + (1 | g)", TABLE.set_index(["g", "x"])).estimate
    np.testing.assert_allclose(found, mixed("y ~ x + (1 | g)").estimate)


def test_weights_are_never_paired_with_other_records():
    shuffled = TABLE.sort_values("x")
    assert coefficients("y ~ x + (1 | g)", shuffled, weights=shuffled.w).iloc[0] == pytest.approx(
        9.6495, abs=1e-4
    )
    with pytest.raises(eb.InputError, match="different orders"):
        mixed("y ~ x + (1 | g)", shuffled, weights=TABLE.w)
    with pytest.raises(eb.InputError, match="different orders"):
        mixed("y ~ x + (1 | g)", {"y": TABLE.y, "x": shuffled.x, "g": TABLE.g})


def test_rounded_proportions_are_the_nearest_counts():
    options = {"family": "binomial", "weights": "n"}
    fit, yes = mixed("p3 ~ x + (1 | g)", **options), np.rint(TABLE.p3 * TABLE.n)
    counted = mixed("cbind(yes, n - yes) ~ x + (1 | g)", TABLE.assign(yes=yes), family="binomial")
    np.testing.assert_allclose(fit.estimate, counted.estimate)
    np.testing.assert_allclose(fit.summary().coefficients.estimate, [-1.0663, 0.2570], atol=2e-3)
    assert warned(fit, "are rounded")
    with pytest.raises(eb.InputError, match="no whole count"):
        mixed("p3 ~ x + (1 | g)", TABLE.assign(n=TABLE.n + 1), **options)
    with pytest.raises(eb.InputError, match="not 0 or 1"):
        mixed("p3 ~ x + (1 | g)", family="binomial")


def test_the_default_fits_slopes_on_a_short_panel():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(300), [2, 2, 1] * 100)
    level, slope = rng.normal(0, [[2], [0.5]], (2, 300))
    t = rng.uniform(0, 4, unit.size)
    table = {"y": rng.normal(level[unit] + (1 + slope[unit]) * t), "t": t, "unit": unit}
    lower, upper = eb.from_formula("y ~ t + (t | unit)", table).interval()
    theta = level + (1 + slope) * t.mean()
    assert np.mean((lower < theta) & (theta < upper)) > 0.95 - 3 * (0.05 * 0.95 / 300) ** 0.5
    with pytest.raises(eb.InputError, match="use the default"):
        mixed("y ~ t + (t | unit)", table)
