"""What is true of any coherent posterior, on every case of `benchmarks.cases`.

By default each kind of data and each design is met under the default, under "mixed", and under one
of the other methods.
CONTRACT=all in the environment runs every one.
"""

import multiprocessing
import pickle
import warnings
from dataclasses import astuple

import matplotlib
import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from benchmarks import cases
from benchmarks.designs import DESIGNS, FIRST_YEAR
from benchmarks.kinds import KINDS
from ebshuffle.report.fit_plots import PLOTS
from tests import clauses
from tests.clauses import first_two, has_data_in_view

COLUMNS = ["estimate", "sd", "lower", "upper"]
# The new units move what a refit learns by √(new ÷ fitted) of its standard error: here by 0.07.
LARGE = 200 * cases.NEW + 3
METHODS = ("smooth",), ("mixed",), cases.METHODS[2:]
RATIOS = "ratios", "two arms"
NORMAL_KINDS = "normal", "estimated errors", *RATIOS, "normal records", "formula, no case mix"


def over(clause=None, methods=METHODS):
    among = [case for case in cases.CASES if not cases.exempt(case, clause)]
    return pytest.mark.parametrize("case", cases.chosen(among, methods), ids=str)


def tables(case, size=cases.SMALL):
    return case.tables(np.random.default_rng(0), size)


def results(case, rows, new):
    """The fit, and whatever else is a `Fit` and follows from it."""
    design, found = DESIGNS[case.design], {"fit": case.fit(rows)}
    if not cases.exempt(case, "new data"):
        found["prediction"] = case.predict(found["fit"], new)
    if not cases.exempt(case, "derived"):
        if design.forecast and case.method != "mle" and "prediction" in found:
            found["forecast"] = found["fit"].forecast(design.forecast)
        if design.contrast:
            found["contrast"] = found["fit"].contrast(design.contrast)
    return found


def process():
    return list(warnings.filters), np.geterr(), dict(matplotlib.rcParams)


@pytest.fixture(scope="module", params=cases.chosen(cases.CASES, METHODS), ids=str)
def shared(request):
    """A case with its results, for the tests that only read them."""
    before = process()
    found = results(request.param, *tables(request.param))
    assert process() == before
    return request.param, found


@pytest.fixture(scope="module")
def other_process():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        yield pool


def by_unit(fit, factor=1):
    return fit.to_frame()[COLUMNS] / factor


def gap(first, second, columns=COLUMNS):
    """The largest difference over the first's units, in its sds."""
    second = second.loc[first.index]
    assert first.isna().equals(second.isna())  # "mle" has no estimate of a suppressed count
    return (first - second)[list(columns)].abs().div(first.sd, axis=0).stack().max()


REFUSED = [case for case in cases.EVERY if cases.left_out(case) not in (None, *cases.NOT_REFUSED)]


@pytest.mark.parametrize("case", cases.chosen(REFUSED, METHODS), ids=str)
def test_what_is_left_out_is_refused(case):
    rows = tables(case)[0]
    with pytest.raises(eb.InputError):
        case.fit(rows)


# 1. New data are judged as old data are.


@over("new data")
def test_a_prediction_agrees_with_a_refit(case, request):
    if case in cases.MISSES:
        request.applymarker(pytest.mark.xfail(reason=cases.MISSES[case]))
    rows, new = tables(case, LARGE)
    fit, together = case.fit(rows), case.fit(pd.concat([rows, new]))
    predicted = case.predict(fit, new)
    assert gap(by_unit(predicted), by_unit(together), ["estimate", "sd"]) < 0.15
    # An interval's end is two sds out, and so moves further for the same change.
    assert gap(by_unit(predicted), by_unit(together), ["lower", "upper"]) < 0.3

    if (time := DESIGNS[case.design].forecast) and not cases.may_refuse(case, "fit", "forecast"):
        forecasts = (by_unit(one.forecast(time)) for one in (predicted, together))
        assert not gap(*forecasts, ["estimate", "sd"]) > 0.15  # "mle" has none


@over("update", METHODS[:2])
def test_an_update_agrees_with_a_refit(case, request):
    if case in cases.UPDATE_MISSES:
        request.applymarker(pytest.mark.xfail(reason=cases.UPDATE_MISSES[case]))
    rows = tables(case, LARGE)[0]
    later = (rows.unit < cases.NEW) & (rows.groupby("unit").cumcount() % 2 == 1)
    fit = case.fit_by_formula(rows[~later])
    updated = by_unit(fit.predict(rows[later], group=case.group(rows[later]), update=True))
    together = by_unit(case.fit_by_formula(rows))
    assert gap(updated, together, ["estimate", "sd"]) < 0.15
    assert gap(updated, together, ["lower", "upper"]) < 0.3


def test_a_loaded_model_answers_as_the_fit_does(shared, tmp_path, other_process):
    (case, found), path = shared, tmp_path / "model.json"
    if cases.exempt(case, "saved"):
        with pytest.raises(eb.InputError):
            found["fit"].save(path)
        assert not path.exists()
        return
    found["fit"].save(path)
    loaded, expected = (
        other_process.apply(cases.loaded_answers, (case, path)),
        case.answers(found["fit"]),
    )
    assert loaded.keys() == expected.keys()
    for name, answer in expected.items():
        np.testing.assert_allclose(loaded[name], answer, rtol=1e-7, atol=1e-10, err_msg=name)


# 2. One model gives one answer, however it is written.


def assert_same_answer(first, second):
    assert gap(by_unit(first), by_unit(second)) < 0.05
    assert second.info.warnings == first.info.warnings
    summaries = first.summary(), second.summary()
    one, other = (np.array([astuple(s.mean)[:3], astuple(s.new_unit)[:3]]) for s in summaries)
    assert np.abs(one - other).max() < 0.05 * np.median(first.sd)


@over("one model")
def test_a_formula_is_the_model_that_groups_are(case):
    rows = tables(case)[0]
    assert_same_answer(case.fit(rows), case.fit_by_formula(rows))
    if terms := DESIGNS[case.design].terms:
        assert_same_answer(case.fit(rows), case.fit_by_formula(rows, *terms, group=None))


# 3. What carries no information changes nothing.


@over()
def test_order_labels_and_units_change_nothing(case):
    (rows, new), kind, design = tables(case), KINDS[case.kind], DESIGNS[case.design]
    found = results(case, rows, new)
    shuffled = results(case, *(some.sample(frac=1, random_state=0) for some in (rows, new)))
    for name, result in found.items():
        columns = ["estimate"] if name == "contrast" else COLUMNS  # whose intervals are from draws
        assert gap(by_unit(result), by_unit(shuffled[name]), columns) < 0.02, name
    fitted = by_unit(found["fit"])

    backwards = {name: -pd.factorize(rows[name], sort=True)[0] for name in design.labels}
    renamed = rows.assign(**{name: [f"{99 + k}%" for k in x] for name, x in backwards.items()})
    assert gap(fitted, by_unit(case.fit(renamed))) < 0.02

    if kind.powers:
        around = {"around": 1000 * kind.null} if design.options(kind).get("around") else {}
        assert gap(fitted, by_unit(case.fit(kind.rescaled(rows, 1000), **around), 1000)) < 0.02

    if design.forecast:
        spelled = rows.assign(side=[f"FY{year}" for year in rows.side])
        assert gap(fitted, by_unit(case.fit(spelled))) < 0.02
        assert gap(fitted, by_unit(case.fit(rows.assign(side=rows.side - FIRST_YEAR)))) < 0.02


@over("empty row")
def test_an_empty_row_changes_nothing(case):
    rows, new = tables(case)
    longer = pd.concat([rows, new[:1].assign(**KINDS[case.kind].empty)])
    fit = case.fit(rows)
    assert gap(by_unit(fit), by_unit(case.fit(longer))) < 0.02

    if not cases.exempt(case, "new data"):
        others = new[new.unit > new.unit.min()]
        longer = pd.concat([longer[-1:], others])
        assert gap(*(by_unit(case.predict(fit, some)) for some in (others, longer))) < 0.02


# 4. Draws, intervals and chances are one distribution.


def test_draws_intervals_and_chances_are_one_distribution(shared):
    case, found = shared
    if reason := cases.exempt(case, "one distribution"):
        pytest.skip(reason)
    for name, result in found.items():
        scale = np.log if case.kind in RATIOS else np.array  # geometric means
        scale = None if cases.exempt(case, "posterior mean") else scale
        clauses.assert_one_distribution(name, result, scale)


def test_verdicts_are_of_that_distribution(shared):
    case, found = shared
    if reason := cases.exempt(case, "one distribution"):
        pytest.skip(reason)
    for name, result in found.items():
        is_by_time = name != "forecast" and DESIGNS[case.design].contrast
        clauses.assert_verdicts_follow(name, result, graded_together=not is_by_time)


# 5. What is said about a fit follows from that distribution.


def test_a_summary_has_one_value_for_each_quantity(shared):
    case, found = shared
    for name, result in found.items():
        summary = result.summary()
        table, spreads = summary.coefficients, summary.spreads
        clauses.assert_one_value_each(name, summary)

        if list(table.index) == ["intercept"] and case.kind in NORMAL_KINDS:
            scale = np.log if case.kind in RATIOS else np.array
            intercept = table.loc["intercept", ["estimate", "lower", "upper"]]
            np.testing.assert_allclose(scale(astuple(summary.mean)), intercept, rtol=1e-6)
        if name != "forecast" and not cases.may_refuse(case, name, "effects"):
            listed = result.effects().query("level == '(sd)'").estimate
            assert all(np.isclose(sd, listed).any() for sd in spreads.sd), name


def test_a_summary_describes_the_units_own_posterior(shared):
    case, found = shared
    if cases.exempt(case, "population"):
        pytest.skip(cases.exempt(case, "population"))
    for name in found.keys() - {"prediction"}:  # which has the fitted table's
        result, summary = found[name], found[name].summary()
        draws = result.sample(400, rng=0)[:, ~np.isnan(result.estimate)]
        lower, upper = result.prior.interval(0.8)
        assert np.mean((lower <= draws) & (draws <= upper)) == pytest.approx(0.8, abs=0.13), name
        average = np.exp(np.log(draws).mean()) if case.kind in RATIOS else draws.mean()
        average = np.median(draws) if "(median)" in repr(summary) else average
        assert np.min(summary.mean.lower) < average < np.max(summary.mean.upper), name


# 9. Every output works on every result.


def outputs(case, result):
    null = 0.01 if case.kind == "shares" else KINDS[case.kind].null
    return {
        "repr": lambda: (repr(result), result._repr_html_(), repr(result.info)),
        "frame": lambda: (result.to_frame(), result.to_frame(backend="polars")),
        "expected": lambda: result.expected,
        "prior": lambda: (repr(result.prior), result.prior.to_frame(), result.prior.rvs(3, 0)),
        "effects": result.effects,
        "summary": lambda: (repr(result.summary()), result.summary()._repr_html_()),
        "lfsr": lambda: result.lfsr(null),
        "ranks": lambda: result.ranks().to_frame(),
        "flags": result.flags,
        "grades": result.grades,
        "difference": lambda: repr(result.difference(*first_two(result)).to_frame()),
        "test": lambda: result.test(null).to_frame(),
        "expect": lambda: result.expect(np.max),
        "forecast": lambda: result.forecast(FIRST_YEAR + 10),
        "contrast": lambda: result.contrast(DESIGNS[case.design].contrast or {"o0": 1}),
        "records": lambda: result.predict_records(tables(case)[0][:1]),
    }


def answered(output):
    try:
        return output()
    except eb.InputError:
        return None


def test_every_output_answers_or_refuses(shared):
    case, found = shared
    before = process()
    for name, result in found.items():
        given = {what: answered(one) for what, one in outputs(case, result).items()}
        refused = [what for what, answer in given.items() if answer is None]
        assert [what for what in refused if not cases.may_refuse(case, name, what)] == [], name
        assert given["test"] is None or given["test"].qvalue.dropna().between(0, 1).all(), name
        for what in "lfsr", "expected":
            if given[what] is not None and case.method != "mle":
                assert np.isfinite(given[what][~np.isnan(result.estimate)]).all(), (name, what)
        assert "nan" not in given["repr"][0] + (given["summary"] or [""])[0], name
    assert process() == before


def test_every_result_pickles(shared):
    for name, result in shared[1].items():
        again = pickle.loads(pickle.dumps(result))
        pd.testing.assert_frame_equal(again.to_frame(), result.to_frame(), obj=name)
        np.testing.assert_allclose(again.sample(2), result.sample(2))
    case, found = shared
    if "prediction" in found:
        again = case.predict(pickle.loads(pickle.dumps(found["fit"])), tables(case)[1])
        pd.testing.assert_frame_equal(again.to_frame(), found["prediction"].to_frame())


BY_DESIGN = {case.design: case for case in cases.chosen(cases.CASES, METHODS[:1])}


@over(methods=METHODS[:1])
def test_every_plot_has_data_in_its_axes(case, tmp_path):
    """What follows from a fit, and the report, are drawn once for each design."""
    found, is_whole = results(case, *tables(case)), cases.EVERYTHING or case in BY_DESIGN.values()
    for name, result in found.items() if is_whole else [("fit", found["fit"])]:
        figures = {
            kind: answered(lambda k=kind, r=result: r.plot(k)) for kind in [*PLOTS, "effects"]
        }
        assert figures["intervals"] is not None
        assert figures["ranks"] is not None
        for kind, figure in figures.items():
            assert figure is None or has_data_in_view(figure.axes[0]), (name, kind)
        matplotlib.pyplot.close("all")
    if is_whole:
        result.save_report(tmp_path / "report.html")
        assert (tmp_path / "report.html").stat().st_size > 10_000
