"""Whatever a panel can be fitted on, it can be forecast, contrasted and predicted in."""

import datetime
import functools
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ebshuffle as eb
from tests.support import ROOT, warned

pytestmark = pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")
FILES = ROOT / "tests/inputs/times"
PANEL = pd.read_csv(FILES / "panel_years.csv")  # 8 units by 24 periods
STEP = PANEL.i.to_numpy()
# The first unit's forecast for the 25th period: by the default, and by "mixed", which is quicker.
NEXT, NEXT_MIXED = 272.3, 273.2

MONTHS = pd.date_range("2022-01-01", periods=25, freq="MS")
QUARTERS = pd.period_range("2018Q1", periods=25, freq="Q")
HALVES = [divmod(k, 2) for k in range(25)]
WEEKS = pd.date_range("2020-10-05", periods=25, freq="7D")  # 2020 has 53
DAYS = pd.date_range("2023-12-08", periods=25)
MMWR = [(2014, week) for week in range(40, 54)] + [(2015, week) for week in range(1, 12)]


def written(dates, form, kind=str):
    return [kind(text) for text in dates.strftime(form)]


# Each has 25 times: those of the fit, and the next.
SPELLINGS = {
    "202201": written(MONTHS, "%Y%m", int),
    "202201.0": written(MONTHS, "%Y%m", float),
    "'202201'": written(MONTHS, "%Y%m"),
    "2022.01": written(MONTHS, "%Y.%m", float),
    "2022.01 in 32 bits": np.float32(written(MONTHS, "%Y.%m", float)),
    "'2022.1' for January": [f"{x.year}.{x.month}" for x in MONTHS],
    "1.2022": written(MONTHS, "%m.%Y", float),
    "012022": written(MONTHS, "%m%Y"),
    "1012022 with the day first": written(MONTHS, "%d%m%Y", int),
    "12082023 with the month first": written(DAYS, "%m%d%Y", int),
    "199091": [100 * (1990 + k) + (91 + k) % 100 for k in range(25)],
    "20220131": written(MONTHS + pd.offsets.MonthEnd(), "%Y%m%d", int),
    "20231208": written(DAYS, "%Y%m%d", int),
    "2023342": written(DAYS, "%Y%j", int),
    "2023123112": written(pd.date_range("2023-12-31 12:00", periods=25, freq="h"), "%Y%m%d%H", int),
    "20181": written(QUARTERS, "%Y%q", int),
    "201801 for a quarter": written(QUARTERS, "%Y0%q", int),
    "2018.1": written(QUARTERS, "%Y.%q", float),
    "20121 for a half": [10 * (2012 + year) + half + 1 for year, half in HALVES],
    "202041": written(WEEKS, "%G%V", int),
    "2020.41": written(WEEKS, "%G.%V", float),
    "201440 in MMWR weeks": [100 * year + week for year, week in MMWR],
    "2014-W40": [f"{year}-W{week:02}" for year, week in MMWR],
    "2020-41": written(WEEKS, "%G-%V"),
    "decimal years": [2018 + k / 4 for k in range(25)],
    "Jan-22": written(MONTHS, "%b-%y"),
    "22-Jan": written(MONTHS, "%y-%b"),
    "FY2012": [f"FY{2000 + k}" for k in range(25)],
    "FY98": [f"FY{(98 + k) % 100:02}" for k in range(25)],
    "1990-91": [f"{1990 + k}-{(91 + k) % 100:02}" for k in range(25)],
    "FY 1990/91": [f"FY {1990 + k}/{(91 + k) % 100:02}" for k in range(25)],
    "2012-S1": [f"{2012 + year}-S{half + 1}" for year, half in HALVES],
    "2012H1": [f"{2012 + year}H{half + 1}" for year, half in HALVES],
    "2018 Q1": written(QUARTERS, "%Y Q%q"),
    "1Q18": written(QUARTERS, "%qQ%y"),
    "Q1 FY18": written(QUARTERS, "Q%q FY%y"),
    "08/12/2023": written(DAYS, "%d/%m/%Y"),
    "12/08/2023": written(DAYS, "%m/%d/%Y"),
    "dates": list(DAYS.date),
    "zoned": MONTHS.tz_localize("Europe/Berlin"),
    "periods": QUARTERS,
    "weeks as periods": WEEKS.to_period("W"),
    "timedeltas": pd.to_timedelta(np.arange(25), "h"),
    "Python's timedeltas": [datetime.timedelta(weeks=k) for k in range(25)],
    "'3 days'": [f"{k} days" for k in range(25)],
    "polars dates": pl.Series(list(DAYS.date)),
    "polars zoned": pl.Series(MONTHS.to_numpy()).dt.replace_time_zone("Asia/Tokyo"),
    "ordered years": pd.Categorical(range(2000, 2025), ordered=True),
    "ordered dates": pd.Categorical(MONTHS, ordered=True),
    "ordered words": pd.Categorical(words := [f"wave {k}" for k in range(25)], words, ordered=True),
    "polars words": pl.Series(words, dtype=pl.Enum(words)),
}


def column(times, steps=STEP):
    return [times[k] for k in steps] if isinstance(times, list) else times[steps]


def fitted(times, rows=slice(None), method="mixed"):
    group = eb.Panel(PANEL.u[rows], column(times, STEP[rows]))
    return eb.fit(eb.Poisson(PANEL.c[rows]), group=group, method=method)


@functools.cache
def fit_of(spelling):
    return fitted(SPELLINGS[spelling])


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_time_is_read_as_its_column_was(spelling):
    times, fit = SPELLINGS[spelling], fit_of(spelling)
    ahead = fit.forecast(times[24])
    assert ahead.estimate[0] == pytest.approx(NEXT_MIXED, rel=0.002)

    change = fit.contrast({times[23]: 1, times[9]: -1})
    np.testing.assert_allclose(change.estimate, fit.estimate[23::24] - fit.estimate[9::24])

    group = eb.Panel(PANEL.u.unique(), column(times, np.full(8, 24)))
    new = fit.predict(eb.Poisson(np.zeros(8), 0), group=group)
    np.testing.assert_allclose(new.estimate, ahead.estimate)


@pytest.mark.parametrize(
    "spelling", ["202201", "20220131", "2014-W40", "1990-91", "2023123112", "zoned", "timedeltas"]
)
def test_the_trend_plot_steps_to_the_next_period(spelling):
    fit = fit_of(spelling)
    _, ahead, _ = fit.plot("trend", show="a0").axes[0].lines
    assert len(ahead.get_ydata()) == 4
    assert ahead.get_ydata()[1] == pytest.approx(fit.forecast(SPELLINGS[spelling][24]).estimate[0])


def test_the_trend_plot_names_words_and_ends_with_them():
    ax = fit_of("ordered words").plot("trend", show="a0").axes[0]
    assert ax.lines[1].get_xdata().tolist() == [23, 24]
    assert ax.get_xticklabels()[0].get_text() == "wave 0"


def test_ordered_years_are_forecast_by_the_default():
    fit = fitted(SPELLINGS["ordered years"], method=None)
    found = fit.forecast(2024)
    assert found.estimate[0] == pytest.approx(NEXT, abs=0.01 * found.sd[0])


def test_two_spellings_give_one_fit():
    coded, text = (fitted(written(MONTHS, form)) for form in ("%Y%m", "%Y-%m"))
    np.testing.assert_array_equal(coded.estimate, text.estimate)
    np.testing.assert_allclose(coded.forecast("2024-01").estimate, text.forecast(202401).estimate)
    assert warned(coded, "were read as a year and a month")
    assert not text.info.warnings


def test_new_rows_share_a_fitted_periods_shock_in_any_spelling():
    shocks = np.random.default_rng(0).normal(size=24)[STEP]
    group = eb.Panel(PANEL.u, column(SPELLINGS["202201"]))
    fit = eb.fit(eb.Normal(PANEL.c / 100 + shocks, 0.1), group=group, method="mixed")
    coded, text = (
        fit.predict(eb.Normal([0], np.inf), group=eb.Panel(["a0"], [time]))
        for time in (202305, "May 2023")
    )
    assert text.estimate == pytest.approx(coded.estimate)
    assert text.to_frame().index.tolist() == [("a0", "May 2023")]


@pytest.mark.parametrize(
    ("first", "later", "steps"),
    [
        (202301, 202401, 1),
        (202301, "2024-02", 2),
        (202301, 202314, 2),
        (202301, "2023-W15", 3),
        (202341, 202401, 1),
        (202041, 202101, 2),
        (202541, 202553, 1),
    ],
)
def test_the_forecasts_time_settles_what_one_year_cannot_show(first, later, steps):
    fit, plain = (fitted(list(range(start, start + 12)), STEP < 12) for start in (first, 1))
    assert not fit.info.warnings
    np.testing.assert_allclose(fit.forecast(later).estimate, plain.forecast(12 + steps).estimate)


def test_a_settled_reading_is_announced():
    fit = fitted(written(MONTHS, "%Y%m", int), STEP >= 12)
    with pytest.warns(eb.ShuffleWarning, match="202401 was read as a year and a month"):
        assert warned(fit.forecast(202401), "a year and a month")
    with warnings.catch_warnings(action="error", category=eb.ShuffleWarning):
        assert len(fit.plot("trend").axes[0].lines[1].get_xdata()) == 4


def test_a_time_without_a_zone_is_in_the_columns():
    for spelling in "zoned", "polars zoned":
        fit = fit_of(spelling)
        change = fit.contrast({"2023-12-01": 1, datetime.date(2022, 1, 1): -1})
        np.testing.assert_allclose(change.estimate, fit.estimate[23::24] - fit.estimate[::24])


def test_fiscal_periods_are_forecast_by_their_own_names():
    fit = fitted(pd.period_range("2018Q1", periods=25, freq="Q-MAR"))
    assert fit.forecast("2024Q1").estimate[0] == pytest.approx(NEXT_MIXED, rel=0.002)
    years = fitted(pd.period_range("2000", periods=25, freq="Y"))
    assert years.forecast(2024).estimate[0] == pytest.approx(NEXT_MIXED, rel=0.002)


def test_records_keep_the_order_of_their_times():
    row = np.arange(len(PANEL)).repeat(2)
    data = eb.Normal.from_samples(
        np.log(PANEL.c[row].to_numpy()) + 0.1 * (-1) ** np.arange(384), row
    )
    by_word, by_number = (
        eb.fit(data, group=eb.Panel(PANEL.u.to_numpy()[row], times), method="mixed")
        for times in (SPELLINGS["ordered words"][STEP[row]], STEP[row])
    )
    np.testing.assert_allclose(
        by_word.forecast("wave 24").estimate, by_number.forecast(24).estimate
    )


@pytest.mark.parametrize(
    ("spelling", "time", "message"),
    [
        ("202201", 202413, "read as a year and a month, as in 202201, and 202413 is not"),
        ("1990-91", 2015, "seasons, such as '1990-91', and 2015 is not"),
        ("ordered words", "wave 30", "'wave 30' is not among the ordered categories"),
        ("ordered years", "2024-01-01", "the times are numbers"),
        ("ordered years", 202401, "lies 200,378 periods after the last of the 24"),
        ("dates", "01/02/2024", "may have the day first or the month first"),
        ("dates", None, "is missing"),
        ("timedeltas", "2024-01-01", "the times are durations"),
    ],
)
def test_a_time_that_does_not_suit_the_column_is_named(spelling, time, message):
    with pytest.raises(eb.InputError, match=message):
        fit_of(spelling).forecast(time)


def test_a_distant_forecast_gets_a_warning():
    with pytest.warns(eb.ShuffleWarning, match="2400 lies 377 periods after"):
        fit_of("ordered years").forecast(2400)


def test_new_rows_at_an_absurd_time_are_refused():
    with pytest.raises(eb.InputError, match="202401 lies 200,378 periods after"):
        fit_of("ordered years").predict(eb.Poisson([1]), group=eb.Panel(["a0"], [202401]))
    new = fit_of("ordered years").predict(eb.Poisson([1]), group=eb.Panel(["a0"], [24]))
    assert warned(new, "24 lies 1,976 periods before")


def test_new_rows_have_no_trend_if_the_fit_had_none():
    fit = fitted(list(range(24)), STEP < 2)
    new = fit.predict(eb.Poisson([0, 0, 0], 0), group=eb.Panel(["a0"] * 3, [2, 3, 4]))
    np.testing.assert_allclose(new.estimate, fit.forecast(2).estimate[0])


def test_the_effects_plot_spaces_coded_months_evenly():
    axes = fit_of("202201").plot("effects").axes
    [curve] = [ax.lines[-1] for ax in axes if ax.get_title() == "Effect of times"]
    assert set(np.diff(curve.get_xdata())) == {1}


def run(command, name, flags):
    return command(f"fit in.csv --count c --panel u t {flags}", (FILES / name).read_text())


@pytest.mark.parametrize(
    ("name", "flags", "first"),
    [
        ("panel_yyyymm.csv", "202401", NEXT),
        ("panel_mmwr.csv", "2015-W11", NEXT),
        ("panel_seasons.csv", "2020-21", 128.2),
        ("panel_day_first.csv", "01/02/2024 --day-first", 278.1),
        ("panel_day_first.csv", "15/01/2024 --method mixed", NEXT_MIXED),
    ],
)
def test_the_command_forecasts(command, name, flags, first):
    done = run(command, name, f"--forecast {flags}")
    assert done.frame().estimate[0] == pytest.approx(first, rel=0.002)
    assert f"At {flags.split()[0]}, " in done.err


def table_of(times, rows=slice(None)):
    return PANEL.assign(t=column(times))[rows].to_csv(index=False)


@pytest.mark.parametrize("form", ["%Y.%m", "%b-%y", "%b %d, %Y", "%m.%Y"])
def test_the_command_contrasts_and_keeps_labels(command, form):
    times, fit = written(MONTHS, form), fit_of("202201")
    line = ["fit", "in.csv", "--count", "c", "--panel", "u", "t", "--method", "mixed"]
    done = command([*line, "--contrast", f"{times[21]}=1,{times[0]}=-1"], table_of(times))
    np.testing.assert_allclose(done.frame().estimate, fit.estimate[21::24] - fit.estimate[::24])
    assert command(line).frame(dtype=str).t[9] == times[9]


def test_the_order_flag_serves_the_forecast_alone(command):
    line = "fit in.csv --count c --panel u t --method mixed --forecast 02/01/2024"
    table = table_of(written(MONTHS, "%Y-%m-%d"))
    assert "--day-first" in command(line, table).err
    assert command(f"{line} --day-first").frame().estimate[0] < 275
    assert command(f"{line} --month-first").frame().estimate[0] > 275


@pytest.mark.parametrize("spelling", ["202201", "08/12/2023", "12/08/2023", "1990-91", "Jan-22"])
def test_learn_from_reads_new_times_by_the_fitted_rule(command, tmp_path, spelling):
    times = SPELLINGS[spelling]
    line = "fit in.csv --count c --exposure e --panel u t --method mixed --learn-from past.csv"
    (tmp_path / "past.csv").write_text(PANEL.assign(t=column(times), e=1).to_csv(index=False))
    done = command(line, f"u,t,c,e\na0,{times[24]},0,0\n")
    assert done.frame().estimate[0] == pytest.approx(NEXT_MIXED, rel=0.002)
    assert "line 3, column 't'" in command(line, f"u,t,c,e\na0,{times[24]},0,0\na1,x,0,0\n").err


@pytest.mark.parametrize("spelling", ["timedeltas", "zoned", "polars words"])
def test_the_command_reads_typed_times(command, tmp_path, spelling):
    times = pl.Series(SPELLINGS[spelling])
    pl.DataFrame({"u": list(PANEL.u), "c": list(PANEL.c), "t": times[STEP]}).write_parquet("in.pq")
    time = {"timedeltas": "24h", "zoned": "2024-01-01", "polars words": "wave 24"}[spelling]
    done = command(
        [
            "fit",
            "in.pq",
            "--count",
            "c",
            "--panel",
            "u",
            "t",
            "--method",
            "mixed",
            "--forecast",
            time,
        ]
    )
    assert done.frame().estimate[0] == pytest.approx(NEXT_MIXED, rel=0.002)


def test_a_season_of_the_panels_own_months_is_forecast():
    times, data = column(SPELLINGS["202201"]), eb.Poisson(PANEL.c)
    coded = eb.fit(data, group=[eb.Panel(PANEL.u, times), eb.Cyclic(times, 12)], method="mixed")
    assert coded.forecast(202401).estimate[0] == pytest.approx(NEXT_MIXED, rel=0.03)


WAVE = eb.Normal(np.sin(np.arange(24) * np.pi / 6) + np.cos(np.arange(24) ** 2) / 3, 0.3)


def along(group):
    return eb.fit(WAVE, group=group, method="mixed")


def test_ordered_reads_codes_and_predicts_by_them():
    coded, text = (along(eb.Ordered(written(MONTHS[:24], form))) for form in ("%Y%m", "%Y-%m"))
    np.testing.assert_array_equal(coded.estimate, text.estimate)
    new = eb.Normal([0], 1)
    found = coded.predict(new, group=eb.Ordered([202401]))
    assert found.estimate == text.predict(new, group=eb.Ordered(["2024-01"])).estimate


@pytest.mark.parametrize(
    ("form", "period"), [("%Y%m", 12), ("%Y%m", 100), ("%Y.%m", 1), ("%Y-%m", 12)]
)
def test_a_circle_of_months_may_be_counted_in_months(form, period):
    found = along(eb.Cyclic(written(MONTHS[:24], form), period))
    np.testing.assert_allclose(found.estimate, along(eb.Cyclic(np.arange(24), 12)).estimate)
    assert warned(found, "was read as 12 months")
    new = found.predict(eb.Normal([0, 0], 1), group=eb.Cyclic(["2022-03", "2030-03"]))
    assert new.estimate[0] == pytest.approx(new.estimate[1])


def test_a_circle_of_months_may_be_measured_in_days():
    coded, dates = (along(eb.Cyclic(x[:24], 365.25)) for x in (SPELLINGS["202201"], MONTHS))
    np.testing.assert_allclose(coded.estimate, dates.estimate)


def test_dates_go_round_a_week_in_days():
    days = (MONTHS[:24] - MONTHS[0]).days
    by_date, by_day = along(eb.Cyclic(MONTHS[:24], 7)), along(eb.Cyclic(days, 7))
    np.testing.assert_allclose(by_date.estimate, by_day.estimate)


def test_ordered_categories_on_a_line_keep_their_ranks_for_new_units():
    doses = np.arange(24) ** 2
    ranked, plain = (
        along(eb.Ordered(pd.Categorical(doses, ordered=True))),
        along(eb.Ordered(range(24))),
    )
    np.testing.assert_array_equal(ranked.estimate, plain.estimate)
    new = eb.Normal([0, 0], 1)
    np.testing.assert_allclose(
        ranked.predict(new, group=eb.Ordered(pd.Categorical([9, 400], ordered=True))).estimate,
        plain.predict(new, group=eb.Ordered([3, 20])).estimate,
    )
