import datetime

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from ebshuffle.base.dates import as_dates, as_days, day_comes_first, holds_dates

DAYS = pd.to_datetime(["2023-01-05", "2023-01-22", "2023-04-01", "2023-07-13", "2023-11-30"])
FORMATS = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y"]
FORMATS += ["%d%b%Y", "%d-%b-%y", "%d/%m/%Y 00:00", "%Y-%m-%dT01:00:00+01:00"]
SPELLINGS = [list(DAYS.strftime(one)) for one in FORMATS]
SPELLINGS += [list(DAYS.date), pd.Series(DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo"))]


def days(*texts, **options):
    return as_days("date", np.array(texts, dtype=object), **options)


@pytest.mark.parametrize("dates", SPELLINGS, ids=range(len(SPELLINGS)))
def test_every_option_reads_dates_alike(dates):
    data = eb.Normal([0.1, 0.9, 2.2, 3.1, 5.5], 1)
    for options in lambda x: {"covariates": {"d": x}}, lambda x: {"group": eb.Ordered(x)}:
        found, wanted = (eb.fit(data, **options(x)).estimate for x in (dates, pd.Series(DAYS)))
        np.testing.assert_allclose(found, wanted)
    y, unit = np.cos(np.arange(10)), np.arange(10) % 2
    found, wanted = (
        eb.Normal.from_samples(y, unit, adjust={"d": list(x) * 2}).raw for x in (dates, DAYS)
    )
    np.testing.assert_allclose(found, wanted)


@pytest.mark.parametrize("text", ["Apr 2023", "2023-04", "2023-Q2", "2023Q2", "Q2 2023", "2023M04"])
def test_a_period_is_its_first_day(text):
    assert days(text) == (datetime.date(2023, 4, 1) - datetime.date(1970, 1, 1)).days


def test_day_and_month_are_never_guessed():
    with pytest.raises(eb.InputError, match="--day-first"):
        days("05/01/2023", "06/01/2023")
    with pytest.raises(eb.InputError, match="one way"):
        days("25/01/2023", "01/26/2023")
    assert np.diff(days("05/01/2023", "06/01/2023", day_first=True)) == 1
    assert np.diff(days("05/01/2023", "06/01/2023", day_first=False)) == 31


def test_a_column_gives_its_order_to_other_dates():
    assert day_comes_first("date", ["05/01/2023", None, "25/01/2023"])
    assert not day_comes_first("date", ["05/01/2023", "01/25/2023"])


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("15-Jan-72", "1972-01-15"),
        ("15JAN69", "1969-01-15"),
        ("Sat, 15 January 72 00:00", "1972-01-15"),
        ("15/01/72", "1972-01-15"),
        ("99-Jan-15", "1999-01-15"),
        ("15-Jan-68", "2068-01-15"),
        ("15.01.68", "2068-01-15"),
    ],
)
def test_two_digit_years_run_from_1969_to_2068(text, date):
    assert as_dates(days(text)) == np.datetime64(date)


@pytest.mark.parametrize("date", ["2023-01-25", "25/01/2023", "25 Jan 2023"])
@pytest.mark.parametrize(
    "clock",
    [
        "10:00 UTC+03:00",
        "10:00 GMT+3",
        "10:00:00 GMT+0300 (Moscow Standard Time)",
        "10:00 +0300",
        "10:00 Europe/Moscow",
        "12:30 pm UTC+5:30",
        "04:00 UTC-3",
        "2:00 AM EST",
        "07:00Z",
    ],
)
def test_a_zone_is_taken_to_utc(date, clock):
    assert as_dates(days(f"{date} {clock}")) == np.datetime64("2023-01-25T07:00")


def test_an_unknown_zone_is_never_passed_over():
    with pytest.raises(eb.InputError, match=r"date\[1\].*unknown time zone 'IST'"):
        days("2023-01-25 10:00 UTC", "2023-01-26 10:00 IST")
    with pytest.warns(eb.ShuffleWarning, match="'IST' in 'date' is unknown"):
        assert np.diff(days("2023-01-25 10:00 IST", "2023-01-26 10:00 IST")) == 1


def test_the_command_names_an_unknown_zone(command):
    table = "d,x\n" + "".join(f"2023-01-0{k} 10:00 IST,{k * k}\n" for k in range(1, 6))
    assert "'IST' in 'd'" in command("fit in.csv --estimate x --se 1 --covariate d", table).err


@pytest.mark.parametrize("year", [2014, 2015, 2020, 2025])
def test_week_53_lies_between_its_neighbours(year):
    assert np.diff(days(f"{year}-W52", f"{year}-W53", f"{year + 1}-W01")).tolist() == [7, 7]


@pytest.mark.parametrize("labels", [["FY2012", "FY2013"], ["2016-S1", "2016-S2"], ["Jan-22"]])
def test_times_that_are_categories_as_covariates(labels):
    assert not holds_dates(np.array(labels))


@pytest.mark.parametrize("labels", [["1-4", "5-9"], ["May", "June"], ["2010-11", "2011-12"]])
def test_other_text_is_no_date(labels):
    assert not holds_dates(np.array(labels))


@pytest.mark.parametrize("option", ["--ordered", "--covariate"])
def test_the_command_reads_dates(command, option):
    def table(dates):
        return "d,x\n" + "".join(f"{d},{k * k}\n" for k, d in enumerate(dates))

    call = f"fit in.csv --estimate x --se 1 {option} d"
    wanted = command(call, table(DAYS.date)).frame().estimate
    assert command(call, table(DAYS.strftime("%d.%m.%Y"))).frame().estimate.equals(wanted)
    unclear = table(["01/02/2023", "01/03/2023", "01/04/2023", "01/06/2023"])
    assert "line 2, column 'd'" in command(call, unclear).err
    assert command(f"{call} --day-first").status == 0


@pytest.mark.parametrize("value", ["Under.40", "2023-01-05", "<0.001x"])
def test_a_value_is_never_called_missing(command, value):
    done = command("fit in.csv --estimate x --se 1", f"id,x\na,1\nb,{value}\nc,3\n")
    assert done.status == 2
    assert "--missing" not in done.err
